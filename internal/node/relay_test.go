package node_test

import (
	"slices"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/proto"
)

// In a ring of five, n0 reaches n2 through n1, or else in three hops.
func leafCarriesNothing(t *testing.T, algorithm string) {
	for seed := range uint64(4) {
		r := running(t, algorithm, "ring:5", sim.Options{Seed: seed, Configure: func(router *sim.Router, c *config.Config) { c.NoRelay = router.Index == 1 }})
		r.wantHops(time.Second, "n0", "n2", 3)
		r.wantHops(time.Second, "n2", "n0", 3)
		if r.hops(time.Second, "n1", "n3", r.router("n3").Addr) == 0 || r.hops(time.Second, "n3", "n1", r.router("n1").Addr) == 0 {
			t.Errorf("seed %d: the leaf is cut off", seed)
		}
		r.Run(5 * time.Minute)
		whole := r.bytesDuring(time.Minute)
		r.link("n3", "n4").SetCarrier(false)
		r.Run(5 * time.Second)
		r.wantHops(20*time.Second, "n0", "n2", 0)
		r.wantHops(2*time.Second, "n4", "n1", 2)
		r.wantHops(2*time.Second, "n1", "n3", 2)
		r.Run(15 * time.Minute)
		// Attractor's directory forgets routers without a route, and the leaf keeps telling of them.
		if sent := r.bytesDuring(time.Minute); sent > 2*whole && algorithm != "attractor" {
			t.Errorf("%d bytes in a minute while only the leaf joins the halves, and %d before", sent, whole)
		}
		r.router("n1").Config.NoRelay = false
		r.reload(r.router("n1"))
		r.wantHops(5*time.Second, "n0", "n2", 2)
	}
}

func drainsForMaintenance(t *testing.T, algorithm string) {
	for seed := range uint64(4) {
		r := running(t, algorithm, "ring:5", sim.Options{Seed: seed})
		r.wantHops(time.Second, "n0", "n2", 2)
		s := r.stream("n0", "n2")
		r.Run(time.Second)
		r.router("n1").Config.NoRelay = true
		r.reload(r.router("n1"))
		r.Run(4 * time.Second)
		r.wantHops(time.Second, "n0", "n2", 3)
		r.router("n1").PowerOff()
		r.Run(time.Second)
		if lost := r.lost(s); lost > 0 {
			t.Errorf("seed %d: %d packets lost", seed, lost)
		}
	}
}

func avoidsBlockedRelay(t *testing.T, algorithm string) {
	for seed := range uint64(4) {
		r := running(t, algorithm, "ring:5", sim.Options{Seed: seed})
		r.wantHops(time.Second, "n0", "n2", 2)
		r.stream("n0", "n2")
		r.router("n1").Do(func(now proto.Time, n *node.Node) { n.SetBlocked(now, true) })
		r.Run(5 * time.Second)
		r.wantHops(time.Second, "n0", "n2", 3)
		r.wantHops(3*time.Second, "n0", "n1", 1)
		r.link("n3", "n4").SetCarrier(false)
		r.Run(3 * time.Second)
		r.wantHops(3*time.Second, "n0", "n2", 2)
	}
}

func TestEqualPathsAreTheSameBothWays(t *testing.T) {
	for _, algorithm := range []string{"link-state", "static", "distance-vector"} {
		for _, shape := range []string{"ring:10", "grid:4x4"} {
			for seed := range uint64(3) {
				r := running(t, algorithm, shape, sim.Options{Seed: seed})
				for a := range r.Routers {
					for b := range a {
						there, back := r.Trace(a, b), r.Trace(b, a)
						if slices.Reverse(back); len(there) < 2 || !slices.Equal(there, back) {
							t.Fatalf("%s, %s, seed %d: there by %v, and back by %v", algorithm, shape, seed, there, back)
						}
					}
				}
			}
		}
	}
}
