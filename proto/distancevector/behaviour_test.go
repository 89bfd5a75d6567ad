package distancevector_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/testrig/conformance"
	"hopd/internal/testrig/labtest"
	"hopd/internal/testrig/simtest"
	"hopd/proto"
)

var check = labtest.Check

func build(t *testing.T, shape string, options sim.Options) *sim.Mesh {
	options.Algorithm = profile.Algorithm
	return simtest.New(t, simtest.Graph(t, shape, options.Seed), "", options)
}

func settled(t *testing.T, shape string, options sim.Options) *sim.Mesh {
	t.Helper()
	m := build(t, shape, options)
	m.Run(5 * time.Second)
	simtest.Converge(t, m, time.Second)
	return m
}

func expectRoute(t *testing.T, r *sim.Router, want string) {
	t.Helper()
	if got := conformance.RoutesOf(r); !slices.Contains(got, want) {
		t.Errorf("%s has %q, want %q", r.Name, got, want)
	}
}

func TestFailureWithoutAFeasibleRouteHealsInARoundTrip(t *testing.T) {
	m := settled(t, "ring:8", sim.Options{})
	m.Links[0].SetCarrier(false)
	simtest.Converge(t, m, 150*time.Millisecond)
}

func TestBetterRouteDoesNotStarveWhileCostsRise(t *testing.T) {
	// C is farther from B than A has ever been, so its offer is not feasible.
	m := settled(t, `{"A": {"B": 1, "C": 1}, "B": {"C": 5}}`, sim.Options{})
	a := m.Routers[0]
	for _, step := range []struct {
		cost proto.Cost
		want string
	}{{200, "B via B at 200"}, {390, "B via B at 390"}, {590, "B via B at 590"}, {900, "B via C at 600"}, {100, "B via B at 100"}} {
		a.Ports[0].Settings.Cost = step.cost
		check(t, a.Reload())
		m.Run(70 * time.Second)
		expectRoute(t, a, step.want)
	}
}

func TestBackupIsAFeasibleNeighbour(t *testing.T) {
	m := settled(t, conformance.LabReportGraph, sim.Options{})
	// For D, C (at 100) is nearer than A (at 400). For B, C (at 200) is not nearer than A (at 100).
	for _, r := range m.Routers[0].Node().Routes() {
		if r.Name == "D" && (r.Backup == nil || r.Backup.Peer().Name != "C") || r.Name == "B" && r.Backup != nil {
			t.Errorf("A's backup for %s is %v", r.Name, r.Backup)
		}
	}
}

func TestPenalisedLinksAreLastResorts(t *testing.T) {
	m := settled(t, `{"A": {"B": 1, "C": 50}, "B": {"C": 50}}`, sim.Options{})
	a, b := m.Routers[0], m.Routers[1]
	a.Ports[0].Settings.Backup = true
	check(t, a.Reload())
	m.Run(time.Second)
	expectRoute(t, a, "B via C at 10000")
	expectRoute(t, b, "A via C at 10000")
	m.Between(0, 2).Cut = true
	m.Run(10 * time.Second)
	expectRoute(t, a, "C via B at 5100 as a last resort")
	m.Between(1, 2).Cut = true
	m.Run(9 * time.Second)
	// B's link to C is suspect and not yet lost, and there is no other way.
	expectRoute(t, a, "C via B at 5100 as a last resort")
	if cost := a.Node().Routes()[slices.IndexFunc(a.Node().Routes(), func(r node.Route) bool { return r.Name == "C" })].Cost; !cost.Suspect() {
		t.Errorf("the route to C costs %#x, without the suspect penalty", cost)
	}
}

func TestMeasuredCostsAvoidASlowLink(t *testing.T) {
	m := build(t, `{"A": {"B": 1, "C": 1}, "B": {"C": 1}}`, sim.Options{MeasureCosts: true})
	m.Between(0, 1).AB.Delay = 100 * time.Millisecond
	m.Run(time.Minute)
	if trace := m.Trace(0, 1); len(trace) != 3 {
		t.Errorf("A reaches B by %v", trace)
	}
}

func TestRouterThatLostItsCountersIsReachableWithin3s(t *testing.T) {
	for _, away := range []time.Duration{0, 5 * time.Second, time.Minute} {
		m := settled(t, "line:6", sim.Options{})
		r := m.Routers[0]
		for i := range 20 { // each change raises its sequence number
			r.Config.Announce = append(r.Config.Announce, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 1, byte(i), 0}), 24))
			check(t, r.Reload())
		}
		m.Run(time.Second)
		r.PowerOff()
		m.Run(away)
		r.Config.Announce = r.Config.Announce[:1]
		r.Start()
		m.Run(3 * time.Second)
		if s, count := m.Survey(), m.Routers[5].RouteCount(); !s.Converged() || count != 5 {
			t.Errorf("after %s away: %+v, and %d routes at the far end", away, s, count)
		}
	}
}

func TestRelayRestartsAndStopsWithoutLoss(t *testing.T) {
	restart := func(end func(*sim.Router), away time.Duration) func(*sim.Mesh, *sim.Router) {
		return func(m *sim.Mesh, r *sim.Router) {
			end(r)
			m.After(away, r.Start)
		}
	}
	for name, c := range map[string]struct {
		shape string
		act   func(*sim.Mesh, *sim.Router)
	}{
		"crash":   {"line:5", restart((*sim.Router).Kill, time.Second)},
		"upgrade": {"line:5", restart((*sim.Router).Detach, 10*time.Second)},
		"stop":    {"ring:9", func(_ *sim.Mesh, r *sim.Router) { r.Stop() }},
	} {
		for seed := range uint64(3) {
			m := settled(t, c.shape, sim.Options{Seed: seed})
			stream := m.Routers[0].Stream(m.Routers[4].Addr, 100, 2*time.Millisecond)
			m.Run(100 * time.Millisecond)
			c.act(m, m.Routers[2])
			m.Run(17 * time.Second)
			stream.Stop()
			if m.Run(time.Second); stream.Received != stream.Sent {
				t.Errorf("%s, seed %d: %d of %d packets arrived", name, seed, stream.Received, stream.Sent)
			}
		}
	}
}

func TestIdleMeshSendsNothing(t *testing.T) {
	sent := 0
	m := settled(t, "grid:3x3", sim.Options{OnFrame: func(_ *sim.Port, _ proto.LinkAddr, raw []byte) {
		var f proto.Frame
		_, err := f.Decode(raw)
		check(t, err)
		if slices.ContainsFunc(f.Messages, func(m proto.Message) bool { return m.Type >= proto.FirstAlgorithmType }) {
			sent++
		}
	}})
	atStart := sent
	if m.Run(10 * time.Minute); atStart == 0 || sent != atStart {
		t.Errorf("%d frames at the start, and %d more when idle", atStart, sent-atStart)
	}
}

func TestThousandPrefixesCrossSmallLossyLinks(t *testing.T) {
	m := build(t, "line:4", sim.Options{Configure: func(r *sim.Router, c *config.Config) {
		for i := 0; r.Index == 0 && i < 1000; i++ {
			c.Announce = append(c.Announce, netip.PrefixFrom(netip.AddrFrom16([16]byte{0xfd, 14: byte(i >> 8), 15: byte(i)}), 128))
		}
	}})
	for _, l := range m.Links {
		l.AB.MTU, l.BA.MTU, l.AB.Loss, l.BA.Loss = 576, 576, 0.25, 0.25
	}
	far := m.Routers[3]
	if _, ok := m.RunUntil(20*time.Second, time.Second, func() bool { return far.RouteCount() == 1003 }); !ok {
		t.Errorf("the far end has %d of 1003 routes", far.RouteCount())
	}
}

func TestClonesAreToldApart(t *testing.T) {
	for apart := 1; apart < 7; apart++ {
		for seed := range uint64(3) {
			m := build(t, "line:7", sim.Options{Seed: seed, Configure: func(r *sim.Router, _ *config.Config) {
				if r.Index == 0 || r.Index == apart {
					r.ID = 1<<63 | 7
				}
			}})
			if m.Run(40 * time.Second); !m.Survey().Converged() || m.Routers[0].ID == m.Routers[apart].ID {
				t.Errorf("%d hops apart, seed %d: IDs %s and %s, %+v", apart, seed, m.Routers[0].ID, m.Routers[apart].ID, m.Survey())
			}
		}
	}
}

func TestRestartsAreNotTakenForClones(t *testing.T) {
	m := settled(t, "ring:6", sim.Options{})
	r := m.Routers[0]
	m.Routers[2].Kill() // its neighbours go on believing what it last offered
	for range 12 {
		r.Kill()
		r.Start()
		m.Run(2 * time.Second)
		if count := r.Node().Counters()["id_conflicts"]; count > 0 {
			t.Fatalf("%d conflicts at %s", count, m.Now())
		}
	}
}
