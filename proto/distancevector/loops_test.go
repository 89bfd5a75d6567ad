package distancevector_test

import (
	"net/netip"
	"os"
	"strconv"
	"testing"
	"time"

	"hopd/internal/lab/sim"
	"hopd/internal/testrig/conformance"
	"hopd/internal/testrig/simtest"
	"hopd/proto"
)

// watchForLoops fails the test if any change of any route closes a loop.
func watchForLoops(t *testing.T, shape string, seed uint64) (m *sim.Mesh) {
	m = build(t, shape, sim.Options{Seed: seed, OnRouteChange: func(r *sim.Router, p netip.Prefix) {
		for _, dest := range m.Routers {
			if dest.Addr != p.Addr() {
				continue
			}
			if trace := m.Trace(r.Index, dest.Index); len(trace) > len(m.Routers) {
				t.Fatalf("%s, seed %d, at %s: the path to %d is %v", shape, seed, m.Now(), dest.Index, trace)
			}
		}
	}})
	simtest.Converge(t, m, 5*time.Second)
	return m
}

func eachSchedule(t *testing.T, run func(m *sim.Mesh, upTo func(time.Duration) time.Duration)) {
	count, err := strconv.Atoi(os.Getenv(conformance.SchedulesVariable))
	if err != nil {
		count = 6
	}
	for seed := range uint64(count) {
		m := watchForLoops(t, []string{"waxman:12,22", "grid:3x4", "ring:6"}[seed%3], seed)
		run(m, func(d time.Duration) time.Duration {
			f := m.Rand().Float64()
			return time.Duration(f * f * f * float64(d))
		})
		m.Run(30 * time.Second)
		simtest.Converge(t, m, time.Minute)
		if _, ok := m.RunUntil(time.Minute, time.Second, func() bool { return cheapest(m) }); !ok {
			t.Errorf("seed %d: a cheaper route starves", seed)
		}
	}
}

// cheapest checks Bellman's condition: no neighbour leads anywhere for less.
func cheapest(m *sim.Mesh) bool {
	costs := map[proto.NodeID]map[proto.NodeID]proto.Cost{}
	for _, r := range m.Routers {
		costs[r.ID] = map[proto.NodeID]proto.Cost{r.ID: 0}
		for _, route := range r.Node().Routes() {
			costs[r.ID][route.Dest] = route.Cost
		}
	}
	for _, r := range m.Routers {
		for l := range r.Node().Links() {
			for dest, onward := range costs[l.Peer().ID] {
				if l.Usable() && l.Cost()+onward < costs[r.ID][dest] {
					return false
				}
			}
		}
	}
	return true
}

func TestNoLoopAtAnyInstantUnderOverlappingFaults(t *testing.T) {
	eachSchedule(t, func(m *sim.Mesh, upTo func(time.Duration) time.Duration) {
		for range 30 {
			l, r := m.Links[m.Rand().IntN(len(m.Links))], m.Routers[m.Rand().IntN(len(m.Routers))]
			mend := func() { l.Cut, l.AB.Loss, l.BA.Loss = false, 0, 0 }
			switch m.Rand().IntN(6) {
			case 0:
				l.Cut = true
			case 1:
				l.SetCarrier(false)
				mend = func() { l.SetCarrier(true) }
			case 2:
				l.AB.Loss, l.BA.Loss = m.Rand().Float64(), m.Rand().Float64()/2
			case 3:
				l.AB.Delay = upTo(100 * time.Millisecond) // which also reorders frames
			case 4:
				r.Pause(upTo(3 * time.Second))
			case 5:
				r.Ports[0].Settings.Cost = proto.Cost(1 + m.Rand().IntN(2000))
				check(t, r.Reload())
			}
			m.After(upTo(30*time.Second), mend)
			m.Run(upTo(2 * time.Second))
		}
	})
}

// A link fails just as the router comes back without its bounds.
func TestNoLoopAtAnyInstantAcrossRestarts(t *testing.T) {
	eachSchedule(t, func(m *sim.Mesh, upTo func(time.Duration) time.Duration) {
		for range 5 {
			l, r := m.Links[m.Rand().IntN(len(m.Links))], m.Routers[m.Rand().IntN(len(m.Routers))]
			[]func(){r.Kill, r.Detach, r.PowerOff, r.Stop}[m.Rand().IntN(4)]()
			m.After(upTo(2*time.Second), func() { l.SetCarrier(false) })
			m.Run(upTo(3 * time.Second))
			r.Start()
			m.Run(3 * time.Second)
			r.Start() // if it was still leaving
			m.Run(3 * time.Second)
			l.SetCarrier(true)
			m.Run(3 * time.Second)
		}
	})
}

// Poisoned reverse alone would count to infinity around the triangle.
func TestLostRouterIsWithdrawnWithoutCounting(t *testing.T) {
	m := watchForLoops(t, `{"A": {"B": 1, "C": 1}, "B": {"C": 1}, "C": {"D": 1}}`, 1)
	before := m.Routers[0].RouteChanges
	m.Between(2, 3).SetCarrier(false)
	m.Run(100 * time.Millisecond)
	if s, changes := m.Survey(), m.Routers[0].RouteChanges-before; s.Stale > 0 || changes != 1 {
		t.Errorf("A's routes changed %d times, leaving %+v", changes, s)
	}
	m.Run(12 * time.Minute)
	// What remains is B and C, each offered by both.
	if size := m.Routers[0].Node().StateSize(); size != 6 {
		t.Errorf("A holds %d entries after D's expiry, want 6", size)
	}
}
