// Package logging writes the agent's log to the journal, syslog or standard
// error, without ever making the caller wait.
//
// Log limits the rate of each kind of entry, escapes it and queues it. One
// goroutine does the writing, and sleeps unless there is something to say.
package logging

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"hopd/internal/base/units"
)

const (
	// Two kinds can spend their whole burst before the writer has run at all.
	queueLength = 2*burst + 64
	// How long after the first suppressed line the count is reported.
	summaryDelay = 30 * time.Second
	// procd kills a service 5 s after asking it to stop.
	flushTimeout = 2 * time.Second
)

// Logger is safe for concurrent use.
type Logger struct {
	threshold int32
	lost      atomic.Uint32
	queue     chan record
	done      chan struct{}

	mu      sync.Mutex
	limiter limiter
	summary *time.Timer // set only while lines are suppressed
	closed  bool
}

type record struct {
	Entry
	at time.Time
}

// sink is used by the writing goroutine alone, and may block.
type sink interface {
	write(record) error
	close()
}

// Open starts a logger that shows entries of level and above. A log daemon that
// is not running yet is no error: each line looks for it again.
func Open(target Target, level Level) (*Logger, error) {
	s, err := system().open(target)
	if err != nil {
		return nil, err
	}
	return start(s, level), nil
}

func start(s sink, level Level) *Logger {
	l := &Logger{threshold: severity(level), queue: make(chan record, queueLength), done: make(chan struct{})}
	go l.drain(s)
	return l
}

// Log queues e and returns at once. It keeps no reference to e.Fields.
func (l *Logger) Log(e Entry) {
	if severity(e.Level) > l.threshold {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.closed:
	case l.limiter.admit(e, time.Now()):
		l.enqueue(e)
	case l.summary == nil:
		l.summary = time.AfterFunc(summaryDelay, func() {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.summarise()
		})
	}
}

// summarise needs mu. After Close it finds nothing to report.
func (l *Logger) summarise() {
	if l.summary != nil {
		l.summary.Stop()
		l.summary = nil
	}
	for _, e := range l.limiter.summaries() {
		l.enqueue(e)
	}
}

func (l *Logger) enqueue(e Entry) {
	select {
	case l.queue <- record{e.safe(), time.Now()}:
	default:
		l.lost.Add(1)
	}
}

func (l *Logger) drain(s sink) {
	defer close(l.done)
	defer s.close()
	for r := range l.queue {
		if s.write(r) != nil {
			l.lost.Add(1)
		} else if len(l.queue) == 0 {
			l.reportLost(s)
		}
	}
	l.reportLost(s)
}

func (l *Logger) reportLost(s sink) {
	n := l.lost.Swap(0)
	if n == 0 {
		return
	}
	message := fmt.Sprintf("%s lost because the log was stuck or unreachable", units.Count(n, "log line"))
	if s.write(record{Entry{Level: Warning, Kind: "log-lost", Message: message}, time.Now()}) != nil {
		l.lost.Add(n)
	}
}

// Close writes what is queued, and gives up on a stuck log after two seconds.
// Later entries are ignored.
func (l *Logger) Close() error {
	l.mu.Lock()
	if !l.closed {
		l.summarise()
		l.closed = true
		close(l.queue)
	}
	l.mu.Unlock()
	select {
	case <-l.done:
		return nil
	case <-time.After(flushTimeout):
		return errors.New("the log is stuck; its last lines were not written")
	}
}
