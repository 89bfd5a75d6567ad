package pace

import (
	"cmp"
	"time"

	"hopd/proto"
)

// Backoff is a wait that grows each time that it is taken.
type Backoff struct {
	Shortest, Longest time.Duration
	// Growth is in percent of the last wait. Zero means that it doubles.
	Growth int
	// Memory, unless zero, is the calm after a wait that resets it.
	Memory time.Duration

	wait   time.Duration
	endsAt proto.Time
}

// Next starts a wait, and returns its length.
func (b *Backoff) Next(now proto.Time) time.Duration {
	last := b.Last(now)
	grown := last + last*time.Duration(cmp.Or(b.Growth, 100))/100
	b.wait = min(max(grown, b.Shortest), b.Longest)
	b.endsAt = now.Add(b.wait)
	return b.wait
}

// Last is the latest wait, or zero after a reset.
func (b *Backoff) Last(now proto.Time) time.Duration {
	if b.Memory != 0 && now.Sub(b.endsAt) > b.Memory {
		return 0
	}
	return b.wait
}

// Reset makes the next wait the shortest.
func (b *Backoff) Reset() { b.wait = 0 }
