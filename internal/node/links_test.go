package node_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node/sense"
	"hopd/proto"
)

func TestSlowLinkBehindAFastPortIsMeasuredAndAvoided(t *testing.T) {
	seeds(t, 3, func(t *testing.T, options sim.Options) {
		r := newRig(t, triangle, options)
		slow := r.link("a", "b")
		slow.AB.Capacity, slow.BA.Capacity = 20e6, 20e6
		r.Run(10 * time.Second)
		d := r.details("a", "b")
		if d.CapacitySource != sense.Probed || math.Abs(float64(d.Capacity)/20e6-1) > 0.15 || r.route("a", "b") != "a c b" {
			t.Fatalf("the route is %s, and the link %+v", r.route("a", "b"), d)
		}
		if d := r.details("a", "c"); d.CapacitySource != sense.FromDriver {
			t.Errorf("a true wire is %+v", d)
		}
		// No traffic comes to show that it has changed.
		slow.AB.Capacity, slow.BA.Capacity = 8e6, 8e6
		r.within(5*time.Minute, "it is found slower", func() bool { return r.details("a", "b").Capacity < 10e6 })
		slow.AB.Capacity, slow.BA.Capacity = 0, 0
		r.awaitRoute(10*time.Minute, "a b")
	})
}

func TestUnmeasuredTunnelIsNotTheCheapest(t *testing.T) {
	r := newRig(t, triangle, sim.Options{})
	for _, h := range []*sim.Path{r.path("a", "b"), r.path("b", "a")} {
		h.From().Settings.Medium, h.From().Settings.Capacity = sense.Tunnel, 0
	}
	r.converge(time.Second / 2)
	if d := r.details("a", "b"); d.CapacitySource != sense.Assumed || r.route("a", "b") != "a c b" {
		t.Errorf("the route is %s, and the link %+v", r.route("a", "b"), d)
	}
	r.awaitRoute(10*time.Second, "a b")
}

func TestSpellOfDelayDoesNotWriteALinkOff(t *testing.T) {
	seeds(t, 3, func(t *testing.T, options sim.Options) {
		r := settled(t, triangle, options)
		r.router("a").Stream(r.router("b").Addr, 1000, 8*time.Millisecond)
		r.Run(5 * time.Second)
		l := r.link("a", "b")
		usual := l.AB.Delay
		l.AB.Delay, l.BA.Delay = 15*time.Millisecond, 15*time.Millisecond
		r.Run(5 * time.Second)
		l.AB.Delay, l.BA.Delay = usual, usual
		r.Run(25 * time.Second)
		if d := r.details("a", "b"); d.CapacitySource != sense.FromDriver || r.route("a", "b") != "a b" {
			t.Errorf("the route is %s, and the link %+v", r.route("a", "b"), d)
		}
	})
}

func TestLinkThatPassesNoIPIsAvoidedAndTriedAgain(t *testing.T) {
	for _, gap := range []time.Duration{5 * time.Millisecond, time.Second} {
		for _, algorithm := range []string{"link-state", "distance-vector"} {
			r := settled(t, triangle, sim.Options{Algorithm: algorithm})
			s := r.router("a").Stream(r.router("b").Addr, 500, gap)
			r.Run(5 * time.Second)
			r.path("a", "b").NoData = true
			r.awaitRoute(6*time.Second+10*gap, "a c b")
			r.Run(20 * time.Minute)
			if lost := float64(s.Sent-s.Received) / float64(s.Sent); lost > 0.04 || r.details("a", "b").Fault != sense.NoIP {
				t.Errorf("%s, every %s: %.1f%% lost; %+v", algorithm, gap, 100*lost, r.details("a", "b"))
			}
			r.path("a", "b").NoData = false
			r.awaitRoute(30*time.Minute, "a b")
		}
	}
}

func TestNeighbourThatDoesNotWatchIsNotTakenForAFilter(t *testing.T) {
	r := settled(t, triangle, sim.Options{Configure: func(router *sim.Router, c *config.Config) { c.FastFailover = router.Name != "b" }})
	r.stream("a", "b")
	r.Run(time.Minute)
	if r.count("no-ip") > 0 {
		t.Error("it is flagged")
	}
}

func TestLoopedSwitchIsAvoidedWhileItLoops(t *testing.T) {
	for _, keys := range [][]config.Key{nil, keysNamed(t, "a")} {
		var r *rig
		copies := 0
		r = settled(t, triangle, sim.Options{
			Configure: func(_ *sim.Router, c *config.Config) { c.Keys = keys },
			OnFrame: func(from *sim.Port, to proto.LinkAddr, frame []byte) {
				for i := 0; i < copies && to.IsGroup() && from == r.path("a", "b").From(); i++ {
					r.After(time.Millisecond, func() { from.Inject(from.MAC, frame) })
				}
			},
		})
		copies = 1 // as a bridge in hairpin mode does
		r.Run(time.Minute)
		if r.route("a", "b") != "a b" {
			t.Error("one reflection is taken for a loop")
		}
		copies = 50
		r.awaitRoute(7*time.Second, "b c a")
		changes := r.router("a").RouteChanges
		r.Run(5 * time.Minute)
		if r.count("switch-loop") != 1 || r.router("a").RouteChanges > changes+1 {
			t.Errorf("%d warnings, and %d more changes", r.count("switch-loop"), r.router("a").RouteChanges-changes)
		}
		copies = 0
		r.awaitRoute(20*time.Second, "a b")
	}
}

func TestHubSearchesAsSoonAsItsLeaves(t *testing.T) {
	g := &topology.Graph{Nodes: make([]topology.Node, 82)}
	for leaf := 1; leaf <= 80; leaf++ {
		g.Links = append(g.Links, topology.Link{B: leaf})
	}
	for leaf := 3; leaf < 80; leaf += 2 {
		g.Links = append(g.Links, topology.Link{A: leaf, B: leaf + 1})
	}
	const far = 81
	g.Links = append(g.Links, topology.Link{A: 1, B: far}, topology.Link{A: 2, B: far})
	m, err := sim.New(g, sim.Options{})
	if err != nil {
		t.Fatal(err)
	}
	m.Run(5 * time.Second)
	s := m.Routers[3].Stream(m.Routers[far].Addr, 100, time.Millisecond)
	for leaf := 5; leaf < 80; leaf += 2 {
		m.Between(leaf, leaf+1).SetCarrier(false)
		m.Run(20 * time.Millisecond)
	}
	m.Between(m.Trace(0, far)[1], far).SetCarrier(false)
	m.Run(time.Second)
	atMost(t, "outage", s.LongestGap.Seconds(), 0.1)
}

func TestRadioRoutesTakeLittleMoreTimeThanTheBest(t *testing.T) {
	t.Parallel()
	for _, stations := range []bool{false, true} {
		// The ends hear nearly all of each other's hellos, but only at a third of the rate of the hops between them.
		short := 0
		for seed := range uint64(8) {
			c := newChannel(t, []topology.Point{{}, {X: 0.31}, {X: 0.62}}, sim.Options{Seed: seed, StationFigures: stations})
			c.Run(time.Minute)
			if c.details("n0", "n1").Capacity > c.details("n0", "n2").Capacity*5/4 {
				short++
			}
		}
		if short < 7 {
			t.Errorf("with station figures %t, the short link is the faster in %d of 8", stations, short)
		}
	}
}

func TestEqualRadiosRouteDirectly(t *testing.T) {
	t.Parallel()
	for _, stations := range []bool{false, true} {
		seeds(t, 5, func(t *testing.T, options sim.Options) {
			options.StationFigures = stations
			c := newChannel(t, scattered(3, 0.1, options.Seed), options)
			c.Run(30 * time.Second)
			for _, route := range []string{"n0 n1", "n1 n2", "n2 n0"} {
				if ends := strings.Fields(route); c.route(ends[0], ends[1]) != route {
					t.Errorf("%s goes %s", route, c.route(ends[0], ends[1]))
				}
			}
		})
	}
}

// carried offers so many bit/s in so many flows, and returns the bit/s that arrive once that has settled.
func (c *channel) carried(from, to, flows int, offered float64) float64 {
	const size, window = 1500, 2 * time.Second
	var streams []*sim.Stream
	for range flows {
		streams = append(streams, c.Routers[from].Stream(c.Routers[to].Addr, size, time.Duration(float64(flows)*size*8/offered*1e9)))
	}
	c.Run(8 * time.Second)
	packets := 0
	for _, s := range streams {
		packets -= s.Received
	}
	c.Run(window)
	for _, s := range streams {
		packets += s.Received
	}
	return float64(packets) * size * 8 / window.Seconds()
}

func TestSecondRadioAddsCapacity(t *testing.T) {
	t.Parallel()
	pair, line := []topology.Point{{}, {X: 0.2}}, []topology.Point{{}, {X: 0.5}, {X: 1}}
	for name, c := range map[string]struct {
		places  []topology.Point
		flows   int
		offered float64 // what two channels could just carry
	}{"to a neighbour": {pair, 16, 55e6}, "over a relay": {line, 16, 11e6}, "of one flow over a relay": {line, 1, 11e6}} {
		var rates [2]float64
		const runs = 3
		for i := range 2 * runs {
			mesh := newChannel(t, c.places, sim.Options{Seed: uint64(i / 2), Channels: i%2 + 1})
			mesh.Run(30 * time.Second)
			rates[i%2] += mesh.carried(0, len(c.places)-1, c.flows, c.offered) / runs
		}
		t.Log(name, rates)
		if rates[1] < 1.5*rates[0] {
			t.Errorf("%s: one channel carries %.0f bit/s, and two %.0f", name, rates[0], rates[1])
		}
	}
}

func TestPathThatChangesChannelIsPreferred(t *testing.T) {
	t.Parallel()
	for _, relay := range []int{1, 2} {
		seeds(t, 3, func(t *testing.T, options sim.Options) {
			// Only one of the two relays, and the far end, have a second radio.
			options.Channels, options.Tuned = 2, map[int][]int{0: {0}, 3 - relay: {0}}
			options.Configure = func(_ *sim.Router, c *config.Config) {
				c.Interfaces = parseConfig(t, `interface "wlan*" { capacity = "10mbit" }`).Interfaces
			}
			c := newChannel(t, []topology.Point{{}, {X: 0.48, Y: 0.05}, {X: 0.48, Y: -0.05}, {X: 0.96}}, options)
			c.Run(30 * time.Second)
			if trace := c.Trace(0, 3); trace[1] != relay {
				t.Errorf("the path is %v, and n%d has two radios", trace, relay)
			}
		})
	}
}

func TestSparseDataAgainstAStreamIsNotTakenForAFilter(t *testing.T) {
	for _, gap := range []time.Duration{4 * time.Second, 10 * time.Second} {
		r := settled(t, triangle, sim.Options{})
		r.router("a").Stream(r.router("b").Addr, 64, 20*time.Millisecond)
		r.router("b").Stream(r.router("a").Addr, 64, gap)
		r.Run(20 * time.Minute)
		if n := r.count("no-ip"); n > 0 {
			t.Errorf("every %s: flagged %d times", gap, n)
		}
	}
}
