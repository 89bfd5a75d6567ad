package fib

import "time"

const (
	maxProblems = 64
	// Several audits long, so that a lasting problem is seen again in time.
	problemMemory = 10 * time.Minute
)

// problems reports each distinct error once for as long as it lasts.
type problems struct {
	report   func(error)
	lastSeen map[string]time.Time
}

func (p *problems) add(err error, now time.Time) {
	_, known := p.lastSeen[err.Error()]
	if !known && len(p.lastSeen) >= maxProblems {
		return
	}
	p.lastSeen[err.Error()] = now
	if !known && p.report != nil {
		p.report(err)
	}
}

func (p *problems) expire(now time.Time) {
	for text, seen := range p.lastSeen {
		if now.Sub(seen) > problemMemory {
			delete(p.lastSeen, text)
		}
	}
}
