package gateway

import (
	"time"

	"hopd/proto"
)

const (
	// Silence is how long an uplink may go without an answer.
	Silence = 3500 * time.Millisecond
	// A returning uplink must answer for a hold, which grows fourfold each time that it falls again.
	firstHold, longestHold = 3 * time.Second, 5 * time.Minute
	// forgiveness is how long it must then stay up for the hold to start afresh.
	forgiveness = 10 * time.Minute
)

// Health judges an uplink by the answers to its checks. Its zero value has had none.
type Health struct {
	up, heard      bool
	heardAt, since proto.Time // the last answer, and the first of its run
	hold           time.Duration
}

// Answered records an answer to a check.
func (h *Health) Answered(now proto.Time) {
	if h.Up(now); !h.heard || now.Sub(h.heardAt) >= Silence {
		h.since = now
	}
	h.heard, h.heardAt = true, now
	h.up = h.up || now.Sub(h.since) >= h.hold
}

// Up reports whether the uplink is to be used.
func (h *Health) Up(now proto.Time) bool {
	if h.up && now.Sub(h.heardAt) >= Silence {
		if h.heardAt.Sub(h.since) >= h.hold+forgiveness {
			h.hold = 0
		}
		h.up, h.hold = false, min(max(4*h.hold, firstHold), longestHold)
	}
	return h.up
}
