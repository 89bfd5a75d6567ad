package pace

import (
	"slices"
	"testing"
	"time"

	"hopd/proto"
)

func at(ms int) proto.Time { return proto.Time(time.Hour).Add(time.Duration(ms) * time.Millisecond) }

func TestThrottleIsPromptAfterACalmAndSlowsInAStorm(t *testing.T) {
	throttle := Throttle{Shortest: 10 * time.Millisecond, Longest: 40 * time.Millisecond}
	var done []int
	for ms := range 1000 {
		if ms < 120 || ms == 900 || ms == 901 {
			throttle.Trigger(at(ms))
		}
		if throttle.Take(at(ms)) {
			done = append(done, ms)
		}
	}
	if want := []int{0, 10, 30, 70, 110, 150, 900, 910}; !slices.Equal(done, want) {
		t.Errorf("worked at %v, want %v", done, want)
	}
}

func TestBucketAllowsABurstThenItsRate(t *testing.T) {
	bucket, allowed := Bucket{Every: 10 * time.Millisecond, Burst: 5}, 0
	for ms := range 101 {
		for range 3 {
			if bucket.Allow(at(ms)) {
				allowed++
			}
		}
	}
	if allowed != 15 {
		t.Errorf("allowed %d in 100 ms, want 5 and 10", allowed)
	}
}
