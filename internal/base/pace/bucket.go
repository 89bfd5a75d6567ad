package pace

import (
	"time"

	"hopd/proto"
)

// Bucket allows one event Every so often on average, and Burst of them at once.
type Bucket struct {
	Every time.Duration
	Burst int

	fullAt proto.Time
}

// Allow reports whether an event may happen now, and if so counts it.
func (b *Bucket) Allow(now proto.Time) bool {
	next := max(b.fullAt, now).Add(b.Every)
	if next.Sub(now) > time.Duration(b.Burst)*b.Every {
		return false
	}
	b.fullAt = next
	return true
}
