package consensus_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
	"hopd/internal/testrig/labtest"
	"hopd/internal/testrig/simtest"
	"hopd/proto"
)

type mesh struct {
	*sim.Mesh
	t *testing.T
}

// build makes a mesh of a generator, a file or a literal graph, with a millisecond on each link.
func build(t *testing.T, source string, configure func(*sim.Router, *config.Config)) mesh {
	t.Helper()
	g := simtest.Graph(t, source, 1)
	for i := range g.Links {
		g.Links[i].Delay, g.Links[i].Capacity = time.Millisecond, 10_000_000
	}
	m := simtest.New(t, g, "", sim.Options{Algorithm: "consensus", Configure: configure})
	m.Run(3 * time.Second)
	return mesh{m, t}
}

func (m mesh) router(name string) *sim.Router { return simtest.Router(m.Mesh, name) }
func (m mesh) link(a, b string) *sim.Link     { return simtest.Link(m.Mesh, a, b) }

// send gives the hops that one packet took, or zero if it was refused.
func (m mesh) send(from string, to netip.Addr) (hops int) {
	m.t.Helper()
	done := false
	m.router(from).Send(sim.Packet{
		To: to, Size: 100, Lucky: true, Unreachable: func() { done = true },
		Delivered: func(_ *sim.Router, n int) { hops, done = n, true },
	})
	if _, ok := m.RunUntil(6*time.Second, 5*time.Millisecond, func() bool { return done }); !ok {
		m.t.Fatalf("a packet from %s to %s vanished", from, to)
	}
	return hops
}

// wantPath sends a packet from the first router of one of the paths to its last.
func (m mesh) wantPath(paths ...string) {
	m.t.Helper()
	names := strings.Fields(paths[0])
	from, to := m.router(names[0]), m.router(names[len(names)-1])
	hops := m.send(from.Name, to.Addr)
	var got []string
	for _, i := range m.Trace(from.Index, to.Index) {
		got = append(got, m.Routers[i].Name)
	}
	if !slices.Contains(paths, strings.Join(got, " ")) || hops != len(got)-1 {
		m.t.Errorf("the path is %v and the packet took %d hops, want one of %q", got, hops, paths)
	}
}

func (m mesh) count(c proto.Counter) uint64 { return simtest.Count(m.Mesh, c) }

const diamond = `{"s": {"a": 1, "b": 1}, "a": {"t": 1}, "b": {"t": 1}}`

func TestTwoHopsAreSearchedWithoutTroublingOthers(t *testing.T) {
	m := build(t, `{"s": {"a": 1, "b": 1}, "a": {"x": 1}, "b": {"t": 1, "y": 1}}`, nil)
	before := m.router("x").Node().StateSize() + m.router("y").Node().StateSize()
	m.wantPath("s b t")
	if after := m.router("x").Node().StateSize() + m.router("y").Node().StateSize(); after != before || m.count("search_hand_overs") != 2 {
		t.Errorf("%d hand-overs, and others' state went from %d to %d", m.count("search_hand_overs"), before, after)
	}
	if m.router("t").NextHops(m.router("s").Addr) != nil {
		t.Error("the way back was not left to a search of its own")
	}
}

func TestLoadedLinkLosesTheVote(t *testing.T) {
	for busy, idle := range map[string]string{"a": "b", "b": "a"} {
		m := build(t, diamond, nil)
		m.router("s").Stream(m.router(busy).Addr, 1000, time.Millisecond)
		m.Run(3 * time.Second)
		m.wantPath("s " + idle + " t")
	}
}

func TestShortContactsLoseTheVote(t *testing.T) {
	for fickle, steady := range map[string]string{"a": "b", "b": "a"} {
		m := build(t, diamond, nil)
		for range 3 {
			m.Run(10 * time.Second)
			m.link("s", fickle).SetCarrier(false)
			m.Run(time.Second)
			m.link("s", fickle).SetCarrier(true)
		}
		m.Run(3 * time.Second)
		m.wantPath("s " + steady + " t")
	}
}

func TestSearchBacktracksOutOfADeadEnd(t *testing.T) {
	// With more neighbours, a wins the first vote.
	m := build(t, `{"s": {"a": 1, "b": 1}, "a": {"c": 1, "d": 1}, "c": {"e": 1}, "b": {"f": 1}, "f": {"t": 1}}`, nil)
	if m.wantPath("s b f t"); m.count("search_backtracks") != 2 {
		t.Errorf("%d backtracks, want those of c and a", m.count("search_backtracks"))
	}
}

func TestDetourIsCutOut(t *testing.T) {
	// The search goes s a c f, since a and c have more neighbours than b. Only f's poll finds the way by b.
	m := build(t, `{"s": {"a": 1, "b": 1}, "a": {"c": 1, "x": 1}, "c": {"f": 1}, "b": {"f": 1}, "f": {"g": 1}, "g": {"t": 1}}`, nil)
	if m.wantPath("s b f g t"); m.router("c").Node().Counters()["search_hand_overs"] != 1 {
		t.Error("the search took no detour")
	}
}

func TestSearchOutgrowsItsListOfVisited(t *testing.T) {
	m := build(t, "grid:10x10", nil)
	if m.send("n0", netip.MustParseAddr("10.77.200.1")) != 0 || m.count("search_passes") != 1 || m.count("search_backtracks") <= 2*proto.MaxTrail {
		t.Errorf("%d passes and %d backtracks", m.count("search_passes"), m.count("search_backtracks"))
	}
	if m.send("n0", m.router("n99").Addr) == 0 {
		t.Error("the far corner was not found")
	}
}

func TestSearchSurvivesLoss(t *testing.T) {
	m := build(t, "line:10", nil)
	for _, l := range m.Links {
		l.AB.Loss, l.BA.Loss = 0.2, 0.2
	}
	for _, to := range m.Routers[1:] {
		if hops := m.send("n0", to.Addr); hops != to.Index {
			t.Errorf("%s was reached in %d hops", to.Name, hops)
		}
	}
}

func TestBreakIsRepairedLocally(t *testing.T) {
	for name, sever := range map[string]func(*sim.Link){
		"carrier": func(l *sim.Link) { l.SetCarrier(false) },
		"silence": func(l *sim.Link) { l.Cut = true },
	} {
		m := build(t, `{"s": {"a": 1}, "a": {"b": 1}, "b": {"t": 1, "c": 1}, "c": {"t": 1}}`, nil)
		s := m.router("s")
		stream := s.Stream(m.router("t").Addr, 100, 10*time.Millisecond)
		m.Run(2 * time.Second)
		changes := s.RouteChanges
		sever(m.link("b", "t"))
		m.Run(5 * time.Second)
		m.wantPath("s a b c t")
		if s.Node().Counters()["search_passes"] != 1 || s.RouteChanges != changes || m.router("b").Node().Counters()["local_repairs"] == 0 {
			t.Errorf("%s: the source took part in the repair: %v", name, s.Node().Counters())
		}
		if t.Logf("%s: a gap of %s", name, stream.LongestGap); stream.LongestGap > time.Second {
			t.Errorf("%s: traffic stopped for too long", name)
		}
	}
}

func TestFailedRepairWithdrawsTheRoute(t *testing.T) {
	m := build(t, "line:4", nil)
	m.wantPath("n0 n1 n2 n3")
	m.link("n2", "n3").SetCarrier(false)
	if m.Run(2 * time.Second); m.Survey().Stale != 0 || m.send("n0", m.router("n3").Addr) != 0 {
		t.Errorf("%+v", m.Survey())
	}
}

func TestBackupLinkIsALastResort(t *testing.T) {
	for _, end := range []string{"n0", "n1"} {
		m := build(t, "ring:5", nil)
		port := m.link("n0", "n1").AB.From()
		if port.Router.Name != end {
			port = m.link("n0", "n1").AB.To()
		}
		parsed, err := simtest.Parse(fmt.Sprintf("interface %q { backup = true }", port.Settings.Name))
		labtest.Check(t, err)
		port.Router.Config.Interfaces = append(parsed.Interfaces, port.Router.Config.Interfaces...)
		labtest.Check(t, port.Router.Reload())
		m.Run(3 * time.Second)
		m.wantPath("n0 n4 n3 n2 n1")
		m.link("n2", "n3").SetCarrier(false)
		m.Run(2 * time.Second)
		m.wantPath("n0 n1")
	}
}

func TestSuspectLinkIsALastResort(t *testing.T) {
	m := build(t, "line:3", nil)
	m.link("n1", "n2").Cut = true
	suspected := func() bool {
		for l := range m.router("n1").Node().Links() {
			if l.Cost().Suspect() {
				return true
			}
		}
		return false
	}
	if _, ok := m.RunUntil(time.Minute, 10*time.Millisecond, suspected); !ok {
		t.Fatal("the link is not suspect")
	}
	m.send("n0", m.router("n2").Addr)
	if passes := m.router("n0").Node().Counters()["search_passes"]; passes != 2 || m.router("n1").Node().Counters()["search_hand_overs"] != 1 {
		t.Errorf("%d passes, want one without the link and one with it", passes)
	}
}

func TestRebootedRouterIsReachedWithin3s(t *testing.T) {
	// The longer outages find the source in its pause after failed searches.
	for _, outage := range []time.Duration{0, time.Second, 9 * time.Second, 20 * time.Second, time.Minute, 70 * time.Second} {
		m := build(t, "grid:3x3", nil)
		far := m.router("n8")
		stream := m.router("n0").Stream(far.Addr, 100, 100*time.Millisecond)
		m.Run(time.Second)
		far.PowerOff()
		m.Run(outage)
		far.Start()
		before := stream.Received
		if _, ok := m.RunUntil(3*time.Second, 10*time.Millisecond, func() bool { return stream.Received > before }); !ok {
			t.Errorf("not reached after an outage of %s", outage)
		}
	}
}

func TestRoutesInUseStayAndIdleOnesExpire(t *testing.T) {
	m := build(t, "line:4", nil)
	stream := m.router("n0").Stream(m.router("n3").Addr, 100, time.Second)
	m.Run(200 * time.Second)
	stream.Stop()
	if m.Run(time.Minute); stream.Received != stream.Sent || m.count("searches") != 1 {
		t.Errorf("%+v, with %d packets that had to wait for a search", stream, m.count("searches"))
	}
	for _, r := range m.Routers {
		if r.Node().StateSize() != len(r.Ports) {
			t.Errorf("%s keeps %d entries", r.Name, r.Node().StateSize())
		}
	}
}

func TestManyPrefixesAndOneAroundTheMesh(t *testing.T) {
	host := func(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 77, byte(100 + i/128), byte(i)}) }
	m := build(t, "line:5", func(r *sim.Router, c *config.Config) {
		for i := range 2000 {
			// They alternate, so that n2's card speaks of n4's addresses too.
			if r.Index == 2+i%2*2 {
				c.Announce = append(c.Announce, netip.PrefixFrom(host(i), 32))
			}
		}
		if r.Index == 1 {
			c.Announce = append(c.Announce, netip.MustParsePrefix("10.0.0.0/8"))
		}
	})
	for _, i := range []int{0, 1, 1000, 1001, 1998, 1999} {
		if hops := m.send("n0", host(i)); hops != 2+i%2*2 {
			t.Errorf("%s was reached in %d hops", host(i), hops)
		}
	}
}

func TestSettings(t *testing.T) {
	if _, err := simtest.Parse("consensus {\nweights = printed\np = 2\nq = 1.5\nbandwidth = \"1mbit\"\ncontact_time = \"5s\"\n}"); err != nil {
		t.Error(err)
	}
	for _, line := range []string{"weights = equal", "p = 0", `q = "NaN"`, "bandwidth = wide", `contact_time = "0s"`} {
		if _, err := simtest.Parse("consensus {\n" + line + "\n}"); err == nil || !strings.Contains(err.Error(), "hopd.hcl:2") {
			t.Errorf("%s gave %v", line, err)
		}
	}
}

func TestRouteIsShortenedByCost(t *testing.T) {
	m := build(t, `{"s": {"a": 1, "b": 3}, "a": {"b": 1}, "b": {"c": 1}, "c": {"t": 1}}`, nil)
	m.wantPath("s a b c t")
}

func TestADearLinkToTheTargetIsNoShortCut(t *testing.T) {
	build(t, `{"s": {"a": 1, "t": 10}, "a": {"t": 1}}`, nil).wantPath("s a t")
	build(t, `{"s": {"a": 1, "t": 10}, "a": {"b": 1}}`, nil).wantPath("s t")
}
