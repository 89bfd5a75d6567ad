package main

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"hopd/internal/base/units"
)

// progress tells how far a long run has come: on a terminal in one line that
// is rewritten, and elsewhere in a line now and then. A short run stays silent.
type progress struct {
	out      io.Writer
	rewrites bool
	start    time.Time
	timer    *time.Timer

	mu          sync.Mutex
	text        string
	shown, over bool
}

func startProgress() *progress {
	if isTerminal(os.Stderr) {
		return newProgress(os.Stderr, true, time.Second)
	}
	return newProgress(os.Stderr, false, 10*time.Second)
}

func newProgress(out io.Writer, rewrites bool, every time.Duration) *progress {
	p := &progress{out: out, rewrites: rewrites, start: time.Now(), text: "starting"}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.timer = time.AfterFunc(every, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if !p.over {
			p.show()
			p.timer.Reset(every)
		}
	})
	return p
}

const eraseLine = "\r\x1b[K"

func (p *progress) show() {
	line := fmt.Sprintf("[%s] %s", units.FormatDuration(time.Since(p.start).Round(time.Second)), p.text)
	if p.shown = true; p.rewrites {
		fmt.Fprint(p.out, eraseLine, line)
	} else {
		fmt.Fprintln(p.out, line)
	}
}

func (p *progress) set(text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.text = text
}

// step is set for work that is counted.
func (p *progress) step(done, total int, what string) {
	p.set(fmt.Sprintf("%d/%d %s", done, total, what))
}

func (p *progress) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.shown && p.rewrites && !p.over {
		fmt.Fprint(p.out, eraseLine)
	}
	p.over = true
	p.timer.Stop()
}
