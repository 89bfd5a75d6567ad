package node_test

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/testrig/conformance"
	"hopd/proto"
)

func seeds(t *testing.T, count uint64, test func(t *testing.T, options sim.Options)) {
	t.Helper()
	for seed := range count {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { test(t, sim.Options{Seed: seed}) })
	}
}

// long is the given time under `make chaos`, and a twelfth of it otherwise.
func long(d time.Duration) time.Duration {
	if os.Getenv(conformance.SchedulesVariable) == "" {
		return d / 12
	}
	return d
}

func TestBusyLinkFailsOverQuickly(t *testing.T) {
	failures := map[string]struct {
		fail  func(r *rig)
		limit time.Duration
	}{
		"silent":        {func(r *rig) { r.link("b", "d").Cut = true }, 180 * time.Millisecond},
		"one way":       {func(r *rig) { r.path("b", "d").Loss = 1 }, 180 * time.Millisecond},
		"carrier":       {func(r *rig) { r.link("b", "d").SetCarrier(false) }, 15 * time.Millisecond},
		"router is off": {func(r *rig) { r.router("b").PowerOff() }, 180 * time.Millisecond},
	}
	for name, f := range failures {
		for _, bothWays := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", both ways ", bothWays), func(t *testing.T) {
				seeds(t, 3, func(t *testing.T, options sim.Options) {
					r := settled(t, twoPaths, options)
					s := r.stream("a", "d")
					if bothWays {
						r.stream("d", "a")
					}
					r.Run(2 * time.Second)
					f.fail(r)
					r.Run(time.Second)
					if s.LongestGap > f.limit || r.route("a", "d") != "a c e d" {
						t.Errorf("out for %s, and now by %s", s.LongestGap, r.route("a", "d"))
					}
				})
			})
		}
	}
}

func TestIdleLinkFailureIsFoundByTheMissingHello(t *testing.T) {
	r := settled(t, triangle, sim.Options{})
	r.link("a", "b").Cut = true
	r.awaitRoute(8*time.Second, "a c b")
	r.link("a", "b").Cut = false
	r.awaitRoute(2*time.Second, "a b")
}

func TestADatagramFindsAnIdleLinksFailureAtOnce(t *testing.T) {
	r := settled(t, triangle, sim.Options{})
	r.link("a", "b").Cut = true
	r.router("a").Do(func(now proto.Time, n *node.Node) {
		n.Ping(now, r.router("b").ID, false, time.Second, func(node.Echo, error) {})
	})
	r.awaitRoute(200*time.Millisecond, "a c b")
}

func TestBackupIsLoopFree(t *testing.T) {
	r := settled(t, twoPaths, sim.Options{})
	backups := map[string]string{}
	for _, route := range r.router("a").Node().Routes() {
		if route.Backup != nil {
			backups[route.Name] = route.Backup.Peer().Name
		}
	}
	// On a ring of five, a neighbour reaches our other neighbour through us.
	if want := map[string]string{"d": "c", "e": "b"}; fmt.Sprint(backups) != fmt.Sprint(want) {
		t.Errorf("backups are %v, want %v", backups, want)
	}
}

func TestIdleTrafficIsSmallAndDoesNotGrowWithTheMesh(t *testing.T) {
	perLink := func(shape string) float64 {
		r := settled(t, shape, sim.Options{})
		return float64(r.bytesDuring(2*time.Minute)) / 120 / float64(len(r.Links))
	}
	if small, large := perLink("grid:2x2"), perLink("grid:5x5"); small > 19 || large > 1.05*small {
		t.Errorf("a link idles at %.1f bytes a second in a small mesh and %.1f in a larger", small, large)
	}
}

func TestProbesOnABusyLink(t *testing.T) {
	r := settled(t, "line:2", sim.Options{})
	r.stream("n0", "n1")
	if rate := r.bytesDuring(10*time.Second) / 10; rate > 1000 {
		t.Errorf("data one way draws %d bytes a second", rate)
	}
	r.stream("n1", "n0")
	if rate := r.bytesDuring(10*time.Second) / 10; rate > 200 {
		t.Errorf("data both ways draws %d bytes a second", rate)
	}
}

func TestLossyLinkRaisesNoFalseAlarms(t *testing.T) {
	for _, knownBefore := range []bool{true, false} {
		r := newRig(t, "line:2", sim.Options{Seed: 1})
		if !knownBefore {
			r.Run(20 * time.Second)
		}
		r.Links[0].AB.Loss, r.Links[0].BA.Loss = 0.3, 0.3
		r.router("n0").Stream(r.router("n1").Addr, 100, 20*time.Millisecond)
		r.Run(long(time.Hour))
		if alarms := r.count("neighbor-suspect"); alarms > 1 {
			t.Errorf("%d false alarms, with the loss known before: %t", alarms, knownBefore)
		}
		if d := r.details("n0", "n1"); d.LossIn < 0.2 || d.LossIn > 0.4 || d.LossOut < 0.2 || d.LossOut > 0.4 {
			t.Errorf("30%% loss is measured as %+v", d)
		}
	}
}

func TestSaturatedLinkIsNotTakenForDead(t *testing.T) {
	// Nearly four times what fits. At exactly four, a packet can take each free place in the very instant that it opens.
	const gap = 3070 * time.Microsecond
	for _, bothWays := range []bool{false, true} {
		r := settled(t, "line:2", sim.Options{Queue: 500 * time.Millisecond})
		r.Links[0].AB.Capacity, r.Links[0].BA.Capacity = 1e6, 1e6
		r.router("n0").Stream(r.router("n1").Addr, 1500, gap)
		if bothWays {
			r.router("n1").Stream(r.router("n0").Addr, 1500, gap)
		}
		r.Run(time.Minute)
		if alarms := r.count("neighbor-suspect") + r.count("neighbor-lost"); alarms > 0 {
			t.Errorf("%d false alarms, full both ways: %t", alarms, bothWays)
		}
	}
}

func TestPausedAgentDoesNotBlameItsNeighbours(t *testing.T) {
	r := settled(t, "line:3", sim.Options{})
	there, back := r.stream("n0", "n2"), r.stream("n2", "n0")
	paused := r.router("n1")
	for _, pause := range []time.Duration{30, 70, 110, 150, 400, 3000, 15000} {
		paused.Pause(pause * time.Millisecond)
		r.Run(pause*time.Millisecond + 1013*time.Millisecond)
	}
	back.Stop() // now it has to wait for beats
	for _, pause := range []time.Duration{30, 70, 110, 150, 400, 3000, 15000} {
		paused.Pause(pause * time.Millisecond)
		r.Run(pause*time.Millisecond + 1013*time.Millisecond)
	}
	for _, e := range r.events {
		if e.router == paused && e.Kind != "neighbor-up" {
			t.Errorf("it logged: %s", e.Text)
		}
	}
	if lost := r.lost(there); lost > 0 {
		t.Errorf("%d packets were lost", lost)
	}
}

func TestRestartsLoseNothing(t *testing.T) {
	for name, end := range map[string]func(*sim.Router){"killed": (*sim.Router).Kill, "upgraded": (*sim.Router).Detach} {
		t.Run(name, func(t *testing.T) {
			seeds(t, 4, func(t *testing.T, options sim.Options) {
				r := settled(t, "line:5", options)
				s := r.stream("n0", "n4")
				r.Run(time.Second)
				end(r.router("n2"))
				r.Run(2 * time.Second)
				r.router("n2").Start()
				r.Run(10 * time.Second)
				if lost := r.lost(s); lost > 0 {
					t.Errorf("%d packets were lost", lost)
				}
			})
		})
	}
}

func TestStoppingARelayLosesNothing(t *testing.T) {
	seeds(t, 4, func(t *testing.T, options sim.Options) {
		// On a ring, the way round starts with routers that would send the packet back.
		r := settled(t, "ring:9", options)
		s := r.router("n0").Stream(r.router("n3").Addr, 100, 200*time.Microsecond)
		r.Run(100 * time.Millisecond)
		r.router("n2").Stop()
		r.Run(1500 * time.Millisecond)
		if lost := r.lost(s); lost > 0 || r.route("n0", "n3") != "n0 n8 n7 n6 n5 n4 n3" {
			t.Errorf("%d packets were lost; the route is %s", lost, r.route("n0", "n3"))
		}
	})
}

// n's own link to d is full, so it sends a share of its traffic through s. Were n the backup
// of s, which RFC 5286 allows, that share would bounce between the two until n heard of the failure.
func TestBackupDoesNotLoopThroughANeighbourThatSharesLoad(t *testing.T) {
	const lopsided = `{"s": {"d": 1, "n": 1}, "n": {"d": 1.5}}`
	seeds(t, 3, func(t *testing.T, options sim.Options) {
		g, err := topology.Parse([]byte(lopsided))
		if err != nil {
			t.Fatal(err)
		}
		r := &rig{t: t}
		if r.Mesh, err = sim.New(g, options); err != nil { // with the costs as given
			t.Fatal(err)
		}
		s, n, d := r.router("s"), r.router("n"), r.router("d")
		hasBackup := func() bool {
			return slices.ContainsFunc(s.Node().Routes(), func(route node.Route) bool { return route.Dest == d.ID && route.Backup != nil })
		}
		r.Run(20 * time.Second)
		if !hasBackup() {
			t.Fatal("n is no backup even while it shares nothing")
		}
		r.path("n", "d").Capacity = 1e6
		streams, _ := r.load("n", "d", 3e6)
		r.within(time.Minute, "n shares its load with s", func() bool { return len(n.NextHops(d.Addr)) == 2 })
		r.Run(time.Second)

		searches := func() uint64 { return s.Node().Counters()["route_computations"] }
		before := searches()
		r.link("s", "d").SetCarrier(false)
		const step = 10 * time.Microsecond
		var looped time.Duration
		for range 20 * time.Millisecond / step {
			if r.Run(step); r.Survey().Looping > 0 {
				if looped += step; searches() == before {
					t.Fatal("the backup loops")
				}
			}
		}
		// What remains is that n searches later than s, by the time that the news takes.
		atMost(t, "milliseconds with a loop", looped.Seconds()*1000, 0.2)
		r.awaitRoute(time.Second, "s n d")
		for _, stream := range streams {
			if stream.Expired > 0 {
				t.Errorf("%d packets looped", stream.Expired)
			}
		}
	})
}
