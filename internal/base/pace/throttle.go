// Package pace limits how often things happen, on a node's own clock.
package pace

import (
	"time"

	"hopd/proto"
)

// Throttle schedules work that is triggered by change. The first change after
// a calm is handled at once; in a storm the gap doubles, so that changes are
// handled in batches.
type Throttle struct {
	Shortest, Longest time.Duration

	pending bool
	dueAt   proto.Time
	doneAt  proto.Time
	gap     time.Duration
}

// Trigger asks for the work, at the given time or as soon after as the gap allows.
func (t *Throttle) Trigger(at proto.Time) {
	if at.Sub(t.doneAt) > 2*t.gap {
		t.gap = 0
	}
	t.Force(max(at, t.doneAt.Add(t.gap)))
}

// Force asks for the work by the given time, whatever the gap.
func (t *Throttle) Force(at proto.Time) {
	if !t.pending || at < t.dueAt {
		t.pending, t.dueAt = true, at
	}
}

// Deadline is when the work is due.
func (t *Throttle) Deadline() proto.Time {
	if !t.pending {
		return proto.Never
	}
	return t.dueAt
}

// Take reports whether the work is due, and if so counts it as done.
func (t *Throttle) Take(now proto.Time) bool {
	if now < t.Deadline() {
		return false
	}
	t.pending, t.doneAt = false, now
	t.gap = min(max(2*t.gap, t.Shortest), t.Longest)
	return true
}
