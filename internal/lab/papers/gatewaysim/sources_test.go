package gatewaysim

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/node/gateway"
)

// The second lies within the first.
var providers = []netip.Prefix{netip.MustParsePrefix("2001:db8:100::/48"), netip.MustParsePrefix("2001:db8:100:100::/56"), netip.MustParsePrefix("2001:db8:200::/56")}

const dropped, looped = -1, -2

func offer(prefixes ...netip.Prefix) gateway.Sources {
	return gateway.Sources{Offered: prefixes, Routed: prefixes, Uplink: gateway.Uplink{Up: true, Capacity: 1e7}}
}

// exitFor follows a packet by the longest source prefix that each router has a route for.
func (m *Mesh) exitFor(at int, source netip.Addr, sources []gateway.Sources) int {
	for range m.Routers {
		own, best := sources[at], node.Exit{}
		for _, exit := range m.Routers[at].Node().SpecificExits() {
			if exit.Source.Contains(source) && exit.Source.Bits() > best.Source.Bits() {
				best = exit
			}
		}
		switch {
		case slices.ContainsFunc(own.Routed, func(p netip.Prefix) bool { return p.Contains(source) && p.Bits() >= best.Source.Bits() }):
			return at
		case !best.Source.IsValid() || best.Refuse:
			return dropped
		}
		at = m.index(best.Tables[node.DownTable][0].Link.Peer().ID)
	}
	return looped
}

func TestPacketsLeaveByTheGatewayOfTheirSource(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := build(t, "waxman:8,13", sim.Options{Seed: rapid.Uint64().Draw(t, "seed"), Radio: rapid.Bool().Draw(t, "radio")}, nil)
		sources := make([]gateway.Sources, len(m.Routers))
		anyLoop := func() bool {
			return slices.ContainsFunc(providers, func(p netip.Prefix) bool {
				return slices.ContainsFunc(m.Routers, func(r *sim.Router) bool { return m.exitFor(r.Index, p.Addr(), sources) == looped })
			})
		}
		for range 8 {
			i, link := rapid.IntRange(0, 2).Draw(t, "gateway"), m.Links[rapid.IntRange(0, len(m.Links)-1).Draw(t, "link")]
			switch rapid.IntRange(0, 5).Draw(t, "event") {
			case 0, 1, 2:
				sources[i] = offer(rapid.SampledFrom(providers).Draw(t, "prefix"))
			case 3:
				sources[i].Uplink.Up, sources[i].Routed = false, nil
			case 4:
				sources[i] = gateway.Sources{}
			case 5:
				link.SetCarrier(!link.Works())
			}
			m.Routers[i].SetSources(sources[i])
			m.Run(rapid.SampledFrom([]time.Duration{0, 50 * time.Millisecond, 5 * time.Second}).Draw(t, "pause"))
		}
		if m.Run(time.Minute); anyLoop() {
			t.Fatal("a loop")
		}
		parts := m.Components()
		for _, p := range providers {
			accepts := func(g int) bool {
				return slices.ContainsFunc(sources[g].Routed, func(own netip.Prefix) bool { return own.Contains(p.Addr()) })
			}
			for i := range m.Routers {
				served := slices.ContainsFunc([]int{0, 1, 2}, func(g int) bool { return accepts(g) && parts[g] == parts[i] })
				if exit := m.exitFor(i, p.Addr(), sources); served != (exit >= 0) {
					t.Fatalf("packets of %d from %s end at %d", i, p, exit)
				}
			}
		}
	})
}

func TestRenumberingLeavesNothingBehind(t *testing.T) {
	count := 0
	m := build(t, "grid:3x3", sim.Options{OnFrame: countMessages(&count)}, nil)
	sources := make([]gateway.Sources, len(m.Routers))
	for _, step := range [][2]int{{0, 2}, {2, 0}, {0, 2}} {
		now, former := providers[step[0]], providers[step[1]]
		sources[0] = offer(now)
		m.Routers[0].SetSources(sources[0])
		if m.Run(time.Second); m.exitFor(8, now.Addr(), sources) != 0 {
			t.Fatalf("%s is not routed after a second", now)
		}
		m.Run(10 * time.Second)
		if left := m.Routers[8].Node().Gateways(gateway.IPv6); slices.ContainsFunc(left, func(e gateway.Entry) bool { return e.Source == former }) {
			t.Fatalf("%s is left in %v", former, left)
		}
	}
	m.Routers[0].SetSources(gateway.Sources{})
	m.Run(time.Minute)
	count = 0
	if m.Run(5 * time.Minute); count != 0 {
		t.Errorf("%d messages after the last offer has gone", count)
	}
}

// A packet that fell back on the plain default route could be sent to the very neighbour that it came from.
func TestWithdrawnSourceIsRefusedUntilNeighboursKnow(t *testing.T) {
	m := build(t, "grid:3x1", sim.Options{}, nil)
	m.Routers[0].SetSources(offer(providers[0]))
	m.Run(time.Second)
	m.Between(1, 2).AB.Delay = 20 * time.Millisecond
	m.Between(0, 1).SetCarrier(false)
	routes := func(i int) []node.Exit { return m.Routers[i].Node().SpecificExits() }
	refused := false
	_, gone := m.RunUntil(time.Second, time.Millisecond, func() bool {
		refused = refused || len(routes(1)) > 0 && routes(1)[0].Refuse
		return len(routes(1)) == 0
	})
	if !gone || !refused || len(routes(2)) > 0 && !routes(2)[0].Refuse {
		t.Errorf("gone %t, refused %t; the router behind has %v", gone, refused, routes(2))
	}
}

func TestSourcesAreKeptFromRoutersThatCannotOrNeedNot(t *testing.T) {
	for name, own := range map[string]gateway.Sources{
		"no subtrees":          {Unsupported: true},
		"own wider route":      {Routed: providers[:1]},
		"own uplink's address": {Implied: []netip.Prefix{netip.MustParsePrefix("2001:db8:100:100::2/128")}},
	} {
		m := build(t, "grid:3x1", sim.Options{}, nil)
		m.Routers[1].SetSources(own)
		m.Routers[0].SetSources(offer(providers[1], providers[2]))
		m.Run(2 * time.Second)
		for _, i := range []int{1, 2} {
			if exits := m.Routers[i].Node().SpecificExits(); own.Unsupported != (len(exits) == 0) || len(exits) > 0 && exits[0].Source != providers[2] {
				t.Errorf("%s: router %d has %v", name, i, exits)
			}
		}
	}
}

func TestReturningNeighbourLearnsEverySource(t *testing.T) {
	m := build(t, "grid:2x1", sim.Options{}, nil)
	m.Routers[0].SetSources(offer(providers...))
	m.Run(2 * time.Second)
	for _, flap := range []func(){
		func() { m.Routers[1].PowerOff(); m.Routers[1].Start() },
		func() { m.Links[0].SetCarrier(false); m.Run(time.Second); m.Links[0].SetCarrier(true) },
	} {
		flap()
		if m.Run(3 * time.Second); len(m.Routers[1].Node().SpecificExits()) != len(providers) {
			t.Fatalf("it has %v", m.Routers[1].Node().SpecificExits())
		}
	}
}
