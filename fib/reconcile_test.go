package fib

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"hopd/internal/host/rtnl"
)

var (
	prefix4, prefix6 = netip.MustParsePrefix("10.77.0.2/32"), netip.MustParsePrefix("fd77::2/128")
	source4, source6 = netip.MustParseAddr("10.77.0.1"), netip.MustParseAddr("fd77::1")
	defaults         = Config{Table: DefaultTable, Protocol: DefaultProtocol, Metric: DefaultMetric}
)

func via(link, neighbor int) Hop {
	return Hop{Interface: link, MAC: [6]byte{2, 0, 0, 0, byte(neighbor >> 8), byte(neighbor)}}
}

func both(hops ...Hop) State {
	return State{Routes: []Route{{Prefix: prefix4, Hops: hops}, {Prefix: prefix6, Hops: hops}}}
}

func host(i int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 78, byte(i >> 8), byte(i)}), 32)
}

// rig drives a reconciler over a fake kernel, in simulated time.
type rig struct {
	*reconciler
	k       *fakeKernel
	clock   time.Time
	reports []string
}

func newRig(k *fakeKernel, config Config, release string) *rig {
	g := &rig{k: k, clock: time.Unix(1000, 0)}
	config.Report = func(err error) { g.reports = append(g.reports, err.Error()) }
	g.reconciler = newReconciler(k, config, featuresOf(release, true), g.clock)
	g.step(g.clock)
	return g
}

func (g *rig) set(s State) { g.want(s); g.step(g.clock) }

func (g *rig) event(e rtnl.Event) { g.notice(e, g.clock); g.step(g.clock) }

func (g *rig) wait(d time.Duration) {
	end := g.clock.Add(d)
	for !g.deadline().After(end) {
		g.clock = g.deadline()
		g.step(g.clock)
	}
	g.clock = end
}

// forwarding says where the kernel sends each of our prefixes.
func (g *rig) forwarding() map[string]string {
	table := map[string]string{}
	for _, r := range g.k.routes {
		if g.owns(r) {
			var hops []Hop
			for _, h := range r.Hops {
				hops = append(hops, Hop{Interface: int(h.Interface), MAC: g.k.neighbors[gateway{h.Gateway, h.Interface}].MAC, Weight: h.Weight})
			}
			table[r.Prefix.String()] = describe(hops, r.Source)
		}
	}
	return table
}

func describe(hops []Hop, source netip.Addr) string {
	var parts []string
	for _, h := range hops {
		if len(hops) == 1 {
			h.Weight = 1
		}
		parts = append(parts, fmt.Sprintf("%d/%x*%d", h.Interface, h.MAC, max(h.Weight, 1)))
	}
	slices.Sort(parts)
	return fmt.Sprint(parts, source)
}

// expected is the slow and obvious account of what forwarding should be.
func (g *rig) expected(s State, multipath bool) map[string]string {
	table := map[string]string{}
	for _, r := range s.Routes {
		is6, source := r.Prefix.Addr().Is6(), s.Source4
		if is6 {
			source = s.Source6
		}
		if !g.k.local[source] {
			source = netip.Addr{}
		}
		hops := slices.DeleteFunc(slices.Clone(r.Hops), func(h Hop) bool {
			return g.k.down[int32(h.Interface)] || is6 && (g.k.noIPv6 || g.k.disabled6[int32(h.Interface)])
		})
		i := g.k.find(g.route(g.keyFor(r), nil, source))
		if len(hops) == 0 || i >= 0 && !g.owns(g.k.routes[i]) {
			continue
		}
		if !multipath || is6 && hops[0].MAC == [6]byte{} {
			hops = hops[:1]
		} else if is6 {
			hops = slices.DeleteFunc(hops, func(h Hop) bool { return h.MAC == [6]byte{} })
		}
		table[r.Prefix.String()] = describe(hops, source)
	}
	return table
}

var (
	anyPrefix = rapid.SampledFrom([]netip.Prefix{prefix4, prefix6, host(1), netip.MustParsePrefix("::/0"), netip.MustParsePrefix("0.0.0.0/0")})
	anyLink   = rapid.Int32Range(1, 4)
	anyHop    = rapid.Custom(func(t *rapid.T) Hop {
		hop := rapid.SampledFrom([]Hop{via(1, 1), via(1, 2), via(2, 1), via(3, 3), {Interface: 4}}).Draw(t, "hop")
		hop.Weight = rapid.Uint8().Draw(t, "weight")
		return hop
	})
	anyRoute = rapid.Custom(func(t *rapid.T) Route {
		return Route{Prefix: anyPrefix.Draw(t, "prefix"), Hops: rapid.SliceOfNDistinct(anyHop, 0, 3, func(h Hop) Hop { h.Weight = 0; return h }).Draw(t, "hops")}
	})
)

func mishaps(g *rig) map[string]func(*rapid.T) {
	k := g.k
	return map[string]func(*rapid.T){
		"link flips": func(t *rapid.T) {
			link := anyLink.Draw(t, "link")
			if k.down[link] {
				delete(k.down, link)
			} else {
				k.setDown(link)
			}
			g.event(rtnl.Event{Kind: rtnl.LinkEvent, Interface: link})
		},
		"routes flushed": func(*rapid.T) {
			k.routes = nil
			g.event(rtnl.Event{Kind: rtnl.Overflow})
		},
		"neighbours damaged": func(t *rapid.T) {
			permanent := rapid.Bool().Draw(t, "permanent")
			for key := range g.gateways.held {
				k.neighbors[key] = rtnl.Neighbor{Address: key.address, Interface: key.link, MAC: [6]byte{9}, Permanent: permanent}
				g.notice(rtnl.Event{Kind: rtnl.NeighborEvent, Neighbor: k.neighbors[key]}, g.clock)
			}
		},
		"foreign route": func(t *rapid.T) {
			foreign := g.route(g.keyFor(Route{Prefix: anyPrefix.Draw(t, "prefix")}), nil, netip.Addr{})
			foreign.Protocol = unix.RTPROT_STATIC
			if i := k.find(foreign); i >= 0 {
				k.routes = slices.Delete(k.routes, i, i+1)
			}
			k.routes = append(k.routes, foreign)
			g.event(rtnl.Event{Kind: rtnl.RouteEvent, Route: foreign})
		},
		"source flips": func(t *rapid.T) {
			source := rapid.SampledFrom([]netip.Addr{source4, source6}).Draw(t, "source")
			k.local[source] = !k.local[source]
			k.routes = slices.DeleteFunc(k.routes, func(r rtnl.Route) bool { return r.Source == source })
			g.event(rtnl.Event{Kind: rtnl.AddressEvent, Address: source, Deleted: !k.local[source]})
		},
	}
}

func TestKernelReachesWantedStateAfterAnyHistory(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		k := newFakeKernel()
		k.noIPv6, k.noMultipath = rapid.Bool().Draw(t, "noIPv6"), rapid.Bool().Draw(t, "noMultipath")
		k.disabled6[2] = rapid.Bool().Draw(t, "disabled6")
		release := rapid.SampledFrom([]string{"6.1.0-18", "3.3.8"}).Draw(t, "release")
		g := newRig(k, defaults, release)
		g.wait(gracePeriod)
		state := State{Source4: source4, Source6: source6}
		actions := mishaps(g)
		actions["set"] = func(t *rapid.T) {
			state.Routes = rapid.SliceOfDistinct(anyRoute, func(r Route) netip.Prefix { return r.Prefix }).Draw(t, "routes")
			g.set(state)
		}
		actions["restart"] = func(*rapid.T) {
			g.wait(2 * time.Second)
			*g = *newRig(k, defaults, release)
			g.set(state)
			g.wait(gracePeriod)
		}
		actions["settle"] = func(t *rapid.T) {
			g.wait(2 * time.Second)
			if diff := cmp.Diff(g.expected(state, release != "3.3.8" && !k.noMultipath), g.forwarding()); diff != "" {
				t.Fatal(diff)
			}
			if got, want := g.status().Installed, len(g.forwarding()); got != want {
				t.Fatalf("counts %d routes of %d", got, want)
			}
		}
		t.Repeat(actions)
		actions["settle"](t)
		if err := g.clear(g.clock); err != nil || len(g.forwarding()) > 0 || len(k.offences) > 0 {
			t.Fatal(err, g.forwarding(), k.offences)
		}
		for _, n := range k.neighbors {
			if n.Permanent {
				t.Fatal("left behind: ", n)
			}
		}
	})
}

func TestFailoverWritesOnlyWhatChanged(t *testing.T) {
	g := newRig(newFakeKernel(), defaults, "6.1")
	var routes []Route
	for i := range 100 {
		routes = append(routes, Route{Prefix: host(i), Hops: []Hop{via(1, 1)}})
	}
	g.set(State{Routes: routes})
	g.k.writes, g.k.dumps = 0, 0
	routes[7].Hops = []Hop{via(2, 2)}
	g.set(State{Routes: routes})
	g.wait(50 * time.Second)
	if k := g.k; k.writes != 1 || k.deletes != 0 || k.dumps != 0 {
		t.Errorf("%d writes, %d deletes, %d dumps; want one write", k.writes, k.deletes, k.dumps)
	}
}

func TestKernelWithoutIPv6(t *testing.T) {
	for _, hop := range []Hop{via(1, 1), {Interface: 1}} {
		k := newFakeKernel()
		k.noIPv6 = true
		g := newRig(k, defaults, "3.3.8")
		g.set(both(hop))
		if s := g.status(); s != (Status{Installed: 1, Audits: 1}) || len(g.reports) > 0 {
			t.Errorf("%+v, %q", s, g.reports)
		}
	}
}

func TestLastingProblemIsReportedOnceAndRetriedSlowly(t *testing.T) {
	g := newRig(newFakeKernel(), defaults, "6.1")
	g.k.disabled6[1] = true
	g.set(both(via(1, 1)))
	g.wait(time.Hour)
	if len(g.reports) != 1 || !strings.Contains(g.reports[0], "IPv6 is disabled on eth1") || g.k.dumps > 70 || g.status().Failed != 1 {
		t.Errorf("%q, %d dumps, %+v", g.reports, g.k.dumps, g.status())
	}
}

func TestInheritedRoutesLastForTheGracePeriod(t *testing.T) {
	for _, metric := range []uint32{DefaultMetric, 77} {
		k, earlier := newFakeKernel(), defaults
		earlier.Metric = metric
		newRig(k, earlier, "6.1").set(both(via(1, 1)))
		g := newRig(k, defaults, "6.1")
		g.set(State{})
		g.wait(gracePeriod - time.Millisecond)
		if len(k.routes) != 2 || len(k.neighbors) != 2 {
			t.Errorf("metric %d, during the grace period: %v, %v", metric, k.routes, k.neighbors)
		}
		g.wait(time.Millisecond)
		if len(k.routes)+len(k.neighbors)+len(k.offences) != 0 {
			t.Errorf("metric %d, after it: %v, %v, %v", metric, k.routes, k.neighbors, k.offences)
		}
	}
}

func TestCrowdedLinkUsesEveryAddressAndKeepsThemOverARestart(t *testing.T) {
	var state State
	for i := range slots + 1 {
		state.Routes = append(state.Routes, Route{Prefix: host(i), Hops: []Hop{via(1, i)}})
	}
	g := newRig(newFakeKernel(), defaults, "6.1")
	g.set(state)
	if diff := cmp.Diff(g.expected(State{Routes: state.Routes[:slots]}, true), g.forwarding()); diff != "" || len(g.reports) != 1 {
		t.Fatal(diff, g.reports)
	}
	g.k.writes = 0
	newRig(g.k, defaults, "6.1").set(state)
	if g.k.writes != 0 {
		t.Errorf("the restart rewrote %d routes", g.k.writes)
	}
}

func TestTwoAgentsKeepTheirOwnNeighbors(t *testing.T) {
	state := both(via(1, 0))
	for i := range 100 {
		state.Routes = append(state.Routes, Route{Prefix: host(i), Hops: []Hop{via(1, i)}})
	}
	k := newFakeKernel()
	a, b := newRig(k, defaults, "6.1"), newRig(k, Config{Table: 7, Protocol: 105, Metric: 1}, "6.1")
	a.set(state)
	b.set(state)
	clear(k.neighbors) // now each may take addresses that the other had
	for range 3 {
		b.wait(time.Minute)
		a.wait(time.Minute)
	}
	if err := newRig(k, defaults, "6.1").clear(a.clock); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(b.expected(state, true), b.forwarding()); diff != "" || len(k.neighbors) != 101 {
		t.Errorf("%d entries; %s", len(k.neighbors), diff)
	}
}

func TestMultipathFollowsTheKernelVersion(t *testing.T) {
	for release, want := range map[string][2]bool{"": {}, "3.18.23": {}, "4.9.109+": {true, false}, "4.16": {true, true}, "5.0.0-rc1": {true, true}} {
		if got := featuresOf(release, true).multipath; got != want {
			t.Errorf("%q: %v, want %v", release, got, want)
		}
	}
}
