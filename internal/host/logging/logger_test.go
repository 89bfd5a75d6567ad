package logging

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"unicode"
	"unicode/utf8"

	"hopd/internal/base/words"
)

// memorySink keeps messages, and is stuck until gate is closed, if it has one.
type memorySink struct {
	gate     chan struct{}
	mu       sync.Mutex
	messages []string
}

func (s *memorySink) write(r record) error {
	if s.gate != nil {
		<-s.gate
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.messages = append(s.messages, r.Message)
	return nil
}

func (s *memorySink) close() {}

func (s *memorySink) take() (messages []string) {
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	messages, s.messages = s.messages, nil
	return messages
}

func TestRateLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &memorySink{}
		l := start(s, Info)
		flood := func(n int) {
			for i := range n {
				l.Log(Entry{Kind: "flap", Message: fmt.Sprint("flap ", i)})
			}
		}
		flood(1000)
		l.Log(Entry{Kind: "rare", Message: "rare"})
		if got := s.take(); len(got) != burst+1 || got[burst] != "rare" {
			t.Errorf("got %d lines; want the burst and the other kind", len(got))
		}
		time.Sleep(summaryDelay)
		if got := s.take(); !slices.Equal(got, []string{"872 similar lines suppressed; the last: flap 999"}) {
			t.Errorf("got %q", got)
		}
		if l.summary != nil {
			t.Error("a timer is set while idle")
		}
		flood(4)
		_ = l.Close()
		flood(1000)
		if got := s.take(); !slices.Equal(got, []string{"flap 0", "flap 1", "flap 2", "1 similar line suppressed; the last: flap 3"}) {
			t.Errorf("got %q", got)
		}
	})
}

func TestStuckLogBlocksNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &memorySink{gate: make(chan struct{})}
		l := start(s, Info)
		const total = maxKinds + burst - 10
		for i := range total {
			l.Log(Entry{Kind: fmt.Sprint(i)})
		}
		if l.Close() == nil {
			t.Error("Close did not report the stuck log")
		}
		close(s.gate)
		got := s.take()
		written := len(got) - 1
		if written > queueLength+1 || !strings.HasPrefix(got[written], fmt.Sprintf("%d log lines lost", total-written)) {
			t.Errorf("%d lines, then %q", written, got[written])
		}
		if len(l.limiter.kinds) > maxKinds+1 {
			t.Errorf("%d kinds are tracked", len(l.limiter.kinds))
		}
	})
}

func TestLevels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &memorySink{}
		l := start(s, Warning)
		for _, level := range []Level{Debug, Info, Warning, Error} {
			l.Log(Entry{Level: level, Message: string(level)})
		}
		_ = l.Close()
		if got := s.take(); !slices.Equal(got, []string{"warning", "error"}) {
			t.Errorf("got %q", got)
		}
	})
}

func FuzzSafeText(f *testing.F) {
	for _, text := range []string{"Café 屋根", "a\nb\x00", "\x1b[2J\x7f", "\u009b\x9b", "\u202e\u2028", "\xc3", "\U000e0041"} {
		f.Add(text)
		f.Add(strings.Repeat(text, 500))
	}
	f.Fuzz(func(t *testing.T, text string) {
		got := safeText(text)
		harmful := func(r rune) bool { return unicode.In(r, unicode.C, unicode.Zl, unicode.Zp) }
		if !utf8.ValidString(got) || strings.ContainsFunc(got, harmful) || len(got) > maxText+len("...") || words.Printable(got) != got {
			t.Errorf("got %q", got)
		}
	})
}
