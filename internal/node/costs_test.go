package node_test

import (
	"net/netip"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node/sense"
)

func TestLossyLinkGivesWayToACleanDetour(t *testing.T) {
	for _, lossy := range [][2]string{{"a", "b"}, {"b", "a"}} {
		seeds(t, 3, func(t *testing.T, options sim.Options) {
			r := settled(t, triangle, options)
			r.stream("a", "b")
			r.path(lossy[0], lossy[1]).Loss = 0.3
			r.awaitRoute(15*time.Second, "a c b")
			r.Run(10 * time.Second)
			before := r.router("a").RouteChanges
			r.Run(2 * time.Minute)
			if changes := r.router("a").RouteChanges - before; changes > 0 {
				t.Errorf("the route changed %d more times", changes)
			}
			r.path(lossy[0], lossy[1]).Loss = 0
			r.awaitRoute(3*time.Minute, "a b")
		})
	}
}

// load offers 16 flows of the given total rate, and returns what measures the rate that arrives.
func (r *rig) load(from, to string, bitsPerSecond float64) (streams []*sim.Stream, measure func(time.Duration) float64) {
	const flows, size = 16, 1500
	for range flows {
		streams = append(streams, r.router(from).Stream(r.router(to).Addr, size, time.Duration(flows*size*8/bitsPerSecond*1e9)))
	}
	received := func() (sum int) {
		for _, s := range streams {
			sum += s.Received
		}
		return sum
	}
	return streams, func(d time.Duration) float64 {
		before := received()
		r.Run(d)
		return float64(received()-before) * size * 8 / d.Seconds()
	}
}

func TestLoadFindsHiddenCapacityAndSettles(t *testing.T) {
	cases := map[string]struct {
		shape         string
		first, second float64 // the capacities of a's links to b and c
		least         float64
		policed       bool
	}{
		"unequal paths":   {twoPaths, 0.5e6, 2e6, 2.2e6, false},
		"behind policers": {twoPaths, 0.5e6, 2e6, 2.2e6, true},
		"equal paths":     {diamond, 1e6, 1e6, 1.8e6, false},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			seeds(t, 3, func(t *testing.T, options sim.Options) {
				r := settled(t, c.shape, options)
				r.path("a", "b").Capacity, r.path("a", "c").Capacity = uint64(c.first), uint64(c.second)
				r.path("a", "b").Policed, r.path("a", "c").Policed = c.policed, c.policed
				streams, measure := r.load("a", "d", 2*(c.first+c.second))
				r.Run(20 * time.Second)
				changes, reordered := r.router("a").RouteChanges, 0
				for _, s := range streams {
					reordered -= s.Reordered
				}
				if rate := measure(time.Minute); rate < c.least {
					t.Errorf("%.0f bit/s arrive", rate)
				}
				for _, s := range streams {
					reordered += s.Reordered
				}
				if changes = r.router("a").RouteChanges - changes; changes > 0 || reordered > 0 {
					t.Errorf("under steady load, %d routes changed and %d packets were reordered", changes, reordered)
				}
			})
		})
	}
}

func TestWithoutMultipathOneNextHopSettlesOnTheWiderPath(t *testing.T) {
	r := settled(t, twoPaths, sim.Options{Configure: func(_ *sim.Router, c *config.Config) { c.Kernel.Multipath = false }})
	r.path("a", "b").Capacity, r.path("a", "c").Capacity = 0.5e6, 2e6
	_, measure := r.load("a", "d", 3e6)
	r.Run(45 * time.Second) // in which the narrow path gets its second trial
	changes := r.router("a").RouteChanges
	rate, hops := measure(time.Minute), r.router("a").NextHops(r.router("d").Addr)
	if rate < 1.9e6 || len(hops) != 1 || r.router("a").RouteChanges != changes {
		t.Errorf("%.0f bit/s over %d next hops, with %d changes", rate, len(hops), r.router("a").RouteChanges-changes)
	}
}

func TestParallelLinksShareTheLoad(t *testing.T) {
	r := newRig(t, "line:2", sim.Options{HideCapacity: true})
	r.Connect(topology.Link{A: 0, B: 1})
	r.Run(20 * time.Second)
	r.Links[0].AB.Capacity, r.Links[1].AB.Capacity = 1e6, 1e6
	_, measure := r.load("n0", "n1", 4e6)
	r.Run(20 * time.Second)
	if rate := measure(10 * time.Second); rate < 1.8e6 {
		t.Errorf("two links of 1 Mbit/s carry %.0f bit/s", rate)
	}
}

func TestJitterMovesNoRouteAndDriftDoesInTheEnd(t *testing.T) {
	r := newRig(t, diamond, sim.Options{})
	delay := func(a, b string, d time.Duration) { r.link(a, b).AB.Delay, r.link(a, b).BA.Delay = d, d }
	delay("a", "b", 10*time.Millisecond)
	delay("a", "c", 12*time.Millisecond)
	r.stream("a", "d")
	r.Run(30 * time.Second)
	changes := r.router("a").RouteChanges
	for range 300 {
		delay("a", "b", 10*time.Millisecond+time.Duration(r.Rand().Int64N(int64(4*time.Millisecond))))
		r.Run(400 * time.Millisecond)
	}
	if r.router("a").RouteChanges != changes || r.route("a", "d") != "a b d" {
		t.Errorf("jitter changed %d routes", r.router("a").RouteChanges-changes)
	}
	for step := range 20 {
		delay("a", "b", 10*time.Millisecond+time.Duration(step)*300*time.Microsecond)
		r.Run(5 * time.Second)
	}
	r.awaitRoute(6*time.Minute, "a c d")
	if d := r.details("a", "b"); d.CapacitySource == sense.Learned {
		t.Errorf("the longer path is taken for a full one: %+v", d)
	}
}

func TestFlappingLinkIsHeldDown(t *testing.T) {
	for name, set := range map[string]func(*sim.Link, bool){
		"silently":   func(l *sim.Link, up bool) { l.Cut = !up },
		"by carrier": (*sim.Link).SetCarrier,
	} {
		t.Run(name, func(t *testing.T) {
			r := settled(t, triangle, sim.Options{})
			s := r.stream("a", "b")
			flap := func(times int) {
				for range times {
					set(r.link("a", "b"), false)
					r.Run(1500 * time.Millisecond)
					set(r.link("a", "b"), true)
					r.Run(1500 * time.Millisecond)
				}
			}
			flap(15)
			changes, missing := r.router("a").RouteChanges, s.Sent-s.Received
			flap(20)
			if changes, missing = r.router("a").RouteChanges-changes, s.Sent-s.Received-missing; changes > 4 {
				t.Errorf("twenty more flaps changed %d routes and lost %d packets", changes, missing)
			}
			r.awaitRoute(3*time.Minute, "a b")
		})
	}
}

func TestHeldDownLinkBeatsADeadOne(t *testing.T) {
	r := settled(t, twoPaths, sim.Options{})
	r.stream("a", "d")
	for range 8 {
		r.link("a", "c").SetCarrier(false)
		r.Run(100 * time.Millisecond)
		r.link("a", "c").SetCarrier(true)
		r.Run(500 * time.Millisecond)
	}
	if r.details("a", "c").Fault != sense.Flapping || r.route("a", "c") != "a b d e c" {
		t.Fatalf("the flapping link is used: %+v", r.details("a", "c"))
	}
	r.link("b", "d").Cut = true
	r.awaitRoute(time.Second, "a c e d")
}

func TestBackupLinkIsTheLastResortButBeatsASuspectOne(t *testing.T) {
	r := settled(t, twoPaths, sim.Options{Configure: func(router *sim.Router, c *config.Config) {
		if router.Name == "a" { // one end is enough
			c.Interfaces = parseConfig(t, `interface "eth0" { backup = true }`).Interfaces
		}
	}})
	if there, back := r.route("a", "b"), r.route("b", "a"); there != "a c e d b" || back != "b d e c a" {
		t.Errorf("the routes are %s and %s", there, back)
	}
	r.stream("a", "b")
	r.link("c", "e").Cut = true
	r.awaitRoute(300*time.Millisecond, "a b")
}

func TestConfiguredCostReplacesTheMeasuredOne(t *testing.T) {
	r := settled(t, triangle, sim.Options{})
	r.router("a").Config.Interfaces = parseConfig(t, `interface "eth0" { cost = 201 }`).Interfaces
	r.reload(r.router("a"))
	r.awaitRoute(time.Second, "a c b")
	if back := r.route("b", "a"); back != "b a" {
		t.Errorf("the other direction has its own cost, but goes %s", back)
	}
}

func TestSharedPrefixGoesToTheNearestRouter(t *testing.T) {
	shared := netip.MustParsePrefix("192.0.2.0/24")
	r := settled(t, "line:5", sim.Options{Configure: func(router *sim.Router, c *config.Config) {
		if router.Index == 0 || router.Index == 4 {
			c.Announce = append(c.Announce, shared)
		}
	}})
	for from, want := range map[string]string{"n1": "n0", "n3": "n4", "n4": "n4"} {
		got := ""
		r.router(from).Send(sim.Packet{To: shared.Addr().Next(), Size: 100, Delivered: func(at *sim.Router, _ int) { got = at.Name }})
		if r.Run(time.Second); got != want {
			t.Errorf("from %s it went to %q, want %s", from, got, want)
		}
	}
}

func TestUnevenTrafficIsNotTakenForABottleneck(t *testing.T) {
	r := settled(t, "line:2", sim.Options{Seed: 3})
	for range 4000 {
		stream := r.router("n0").Stream(r.router("n1").Addr, 1500, time.Duration(20+r.Rand().IntN(40))*time.Millisecond)
		r.Run(time.Duration(200+r.Rand().IntN(1500)) * time.Millisecond)
		stream.Stop()
		r.Run(time.Duration(r.Rand().IntN(400)) * time.Millisecond)
		if d := r.details("n0", "n1"); d.CapacitySource == sense.Learned {
			t.Fatalf("after %s a free link is thought to carry %d bit/s", r.Now(), d.Capacity)
		}
	}
}
