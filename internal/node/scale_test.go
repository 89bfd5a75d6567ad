package node_test

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"testing"
	"time"

	"hopd/internal/lab/sim"
	"hopd/proto"
)

func TestSharedMemoryChangesNoResult(t *testing.T) {
	story := func(options sim.Options) []byte {
		digest := sha256.New()
		options.OnFrame = func(from *sim.Port, _ proto.LinkAddr, frame []byte) { fmt.Fprintf(digest, "%x %x\n", from.MAC, frame) }
		r := newRig(t, "grid:4x4", options)
		for step := range 12 {
			// Faults overlap, so that the routers' maps differ when they search.
			link, router := r.Links[r.Rand().IntN(len(r.Links))], r.Routers[r.Rand().IntN(len(r.Routers))]
			link.SetCarrier(step%3 == 0)
			if router.Start(); step%4 == 3 {
				router.Stop()
			}
			for _, d := range []time.Duration{3 * time.Millisecond, time.Second} {
				r.Run(d)
				for _, router := range r.Routers {
					if router.Running() {
						fmt.Fprintln(digest, r.Trace(router.Index, 0), router.RouteChanges, router.Node().InTree())
					}
				}
			}
		}
		return digest.Sum(nil)
	}
	for _, options := range []sim.Options{{Seed: 1}, {Seed: 2, Radio: true}, {Seed: 3, Algorithm: "attractor"}} {
		shared := story(options)
		if options.Unshared = true; !slices.Equal(shared, story(options)) {
			t.Errorf("%+v gives another run", options)
		}
	}
}
