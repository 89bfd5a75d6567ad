package node_test

import (
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
)

// newLopsided has a link that passes all frames from a to b and 1% back, and a detour over c that loses some each way.
func newLopsided(t *testing.T, options sim.Options, detourLoss float64) *rig {
	t.Helper()
	r := newRig(t, triangle, options)
	r.path("b", "a").Loss = 0.99
	r.path("a", "c").Loss, r.path("c", "a").Loss = detourLoss, detourLoss
	return r
}

func TestLopsidedLinkCarriesItsGoodDirection(t *testing.T) {
	for seed := range uint64(5) {
		r := newLopsided(t, sim.Options{Seed: seed}, 0.4)
		r.within(time.Hour, "both ends know the link", func() bool { return r.details("a", "b").Lopsided && r.details("b", "a").Lopsided })
		r.Run(15 * time.Second)
		stream := r.stream("a", "b")
		r.Run(time.Minute)
		if lost, back := r.lost(stream), r.route("b", "a"); lost > 0 || back != "b c a" {
			t.Errorf("seed %d: %d of %d packets are lost, and the way back is %s", seed, lost, stream.Sent, back)
		}
		// Only b can tell.
		r.path("a", "b").Loss = 1
		r.awaitRoute(8*time.Second, "a c b")
	}
}

func TestLopsidedLinkGivesWayToACleanDetour(t *testing.T) {
	r := newLopsided(t, sim.Options{}, 0)
	r.within(time.Hour, "a knows the link", func() bool { return r.details("a", "b").Lopsided })
	r.Run(15 * time.Second)
	if there, back := r.route("a", "b"), r.route("b", "a"); there != "a c b" || back != "b c a" {
		t.Errorf("the routes are %s and %s", there, back)
	}
	r.path("b", "a").Loss = 0
	r.awaitRoute(3*time.Minute, "a b")
	r.awaitRoute(3*time.Minute, "b a")
}

// Without a map, a would not learn that the link has failed.
func TestLopsidedLinkIsNotTrustedWithoutAMap(t *testing.T) {
	r := newLopsided(t, sim.Options{Configure: func(_ *sim.Router, c *config.Config) { c.Algorithm = "distance-vector" }}, 0.4)
	for range 30 {
		r.Run(10 * time.Second)
		if r.details("a", "b").Lopsided {
			t.Fatal("a leaves the watch to b")
		}
	}
}
