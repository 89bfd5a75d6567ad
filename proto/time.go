package proto

import (
	"math"
	"time"
)

// Time is a reading of one router's monotonic clock, in nanoseconds. It is
// never negative and cannot be compared between routers.
type Time int64

// Never is the deadline of something that has nothing to wait for.
const Never Time = math.MaxInt64

// Add returns the time d after t. Never stays Never.
func (t Time) Add(d time.Duration) Time {
	if t == Never {
		return Never
	}
	return t + Time(d)
}

// Sub returns the time from u to t.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }
