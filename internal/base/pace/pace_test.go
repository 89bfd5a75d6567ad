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

func TestBackoffGrowsToItsLimitAndForgetsAfterACalm(t *testing.T) {
	b := Backoff{Shortest: time.Second, Longest: 10 * time.Second, Growth: 200, Memory: time.Minute}
	for _, want := range []time.Duration{1, 3, 9, 10} {
		if got := b.Next(0); got != want*time.Second {
			t.Errorf("%s, want %d s", got, want)
		}
	}
	if soon, later := b.Last(proto.Time(70*time.Second)), b.Next(proto.Time(71*time.Second)); soon != 10*time.Second || later != time.Second {
		t.Errorf("%s within its memory, and %s after", soon, later)
	}
}
