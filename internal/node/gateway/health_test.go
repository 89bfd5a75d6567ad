package gateway

import (
	"testing"
	"time"

	"hopd/proto"
)

func TestHoldGrowsWithEachFallAndIsForgiven(t *testing.T) {
	var h Health
	var now proto.Time
	answer := func() bool {
		now = now.Add(time.Second)
		h.Answered(now)
		return h.Up(now)
	}
	fall := func(want time.Duration) {
		t.Helper()
		if !h.Up(now.Add(3*time.Second)) || h.Up(now.Add(4*time.Second)) {
			t.Fatal("want two lost checks forgiven, and three not")
		}
		now = now.Add(4 * time.Second)
		var held time.Duration
		for !answer() {
			held += time.Second
		}
		if held != want {
			t.Errorf("held down for %s, want %s", held, want)
		}
	}
	if h.Up(now) || !answer() {
		t.Fatal("want it up at the first answer, and not before")
	}
	for _, seconds := range []time.Duration{3, 12, 48, 192, 300, 300} {
		fall(seconds * time.Second)
	}
	for range 600 {
		answer()
	}
	fall(3 * time.Second)
}
