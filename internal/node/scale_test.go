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

func TestColdStartTakesOneAdvertAndFewSearches(t *testing.T) {
	const typeRecord = proto.FirstAlgorithmType
	var frame proto.Frame
	versions := map[string]bool{}
	r := newRig(t, "waxman:100,200", sim.Options{OnFrame: func(_ *sim.Port, _ proto.LinkAddr, raw []byte) {
		if _, err := frame.Decode(raw); err != nil {
			t.Fatal(err)
		}
		for _, m := range frame.Messages {
			if m.Type == typeRecord {
				versions[string(m.Body)] = true
			}
		}
	}})
	r.converge(200 * time.Millisecond)
	r.Run(time.Second)
	var searches uint64
	for _, router := range r.Routers {
		searches += router.Node().Counters()["route_computations"]
	}
	atMost(t, "adverts a router", float64(len(versions))/100, 1)
	atMost(t, "searches a router", float64(searches)/100, 3.5)
}
