package node_test

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/node/explain"
	"hopd/internal/node/policy"
	"hopd/internal/node/why"
	"hopd/proto"
)

// An observer keeps one router's history, as its agent would.
type observer struct {
	*rig
	at      *sim.Router
	history why.History
	heard   int
}

func (r *rig) observe(name string) *observer {
	o := &observer{rig: r, at: r.router(name)}
	o.watch(time.Millisecond)
	return o
}

func (o *observer) watch(d time.Duration) {
	o.RunUntil(d, 10*time.Millisecond, func() bool {
		for ; o.heard < len(o.events); o.heard++ {
			if e := o.events[o.heard]; e.router == o.at && o.history.Moves > 0 {
				o.history.Hear(o.at.Clock(), e.Event)
			}
		}
		o.history.Note(o.at.Clock(), o.at.Node().View(), o.at.Node().Routes())
		return false
	})
}

func (o *observer) why(t proto.Target) (explain.Why, *node.Route) {
	o.t.Helper()
	w, route, err := why.Explain(o.at.Clock(), o.at.Node().View(), t, &o.history)
	if err != nil {
		o.t.Fatal(err)
	}
	return w, route
}

// says fails unless the account of a target holds each phrase.
func (o *observer) says(t proto.Target, phrases ...string) {
	o.t.Helper()
	w, _ := o.why(t)
	for _, phrase := range phrases {
		if text := fmt.Sprintf("%+v", w); !strings.Contains(text, phrase) {
			o.t.Errorf("why %s lacks %q: %s", t, phrase, text)
		}
	}
}

func (r *rig) addressOf(name string) proto.Target { return proto.Target{Addr: r.router(name).Addr} }

func pathNames(legs []explain.Leg) (names []string) {
	for _, l := range legs {
		names = append(names, l.To)
	}
	return names
}

func TestWhyUnderEveryAlgorithm(t *testing.T) {
	for _, algorithm := range node.FrameAlgorithmNames() {
		t.Run(algorithm, func(t *testing.T) {
			r := newRig(t, twoPaths, sim.Options{Algorithm: algorithm})
			r.Run(20 * time.Second)
			r.stream("a", "d")
			r.Run(2 * time.Second)
			o := r.observe("a")
			w, route := o.why(r.addressOf("d"))
			if r.router("a").Node().Trap().Carried {
				o.says(r.addressOf("d"), "carries the packets itself", "every neighbour (2 now)")
				return
			}
			if algorithm == "static" { // which has no file here
				o.says(r.addressOf("d"), "no working path", "not in the topology file")
				return
			}
			if route == nil || w.Router != "d" || len(w.Candidates) != 1 || w.Candidates[0].Reason == "" || len(w.Changes) == 0 {
				t.Fatalf("route %+v, account %+v", route, w)
			}
			if taken := strings.Fields(r.route("a", "d"))[1:]; !slices.Equal(pathNames(w.Path), taken[:len(w.Path)]) || w.Candidates[0].Neighbor == taken[0] {
				t.Errorf("packets go by %v, but the account is %+v", taken, w)
			}
			if algorithm == "consensus" && !strings.Contains(fmt.Sprint(w.Notes), "the winner is") {
				t.Error("the vote is not shown")
			}
			if named, _ := o.why(proto.Target{Name: "d"}); named.Address != w.Address || !slices.Equal(named.Path, w.Path) {
				t.Errorf("by name: %+v", named)
			}
			o.says(r.addressOf("a"), "announces 10.77.0.1/32 itself")
			if w, route := o.why(proto.Target{Addr: netip.MustParseAddr("192.0.2.1")}); route != nil || w.Cause == "" {
				t.Errorf("a stranger's address: %+v", w)
			}
		})
	}
}

func TestWhyTellsThePathThatPacketsTake(t *testing.T) {
	rapid.Check(t, func(draw *rapid.T) {
		shape := rapid.SampledFrom([]string{"grid:3x3", "ring:6"}).Draw(draw, "shape")
		r := newRig(t, shape, sim.Options{Seed: rapid.Uint64().Draw(draw, "seed")})
		r.converge(3 * time.Second)
		r.Run(time.Second)
		o := r.observe(rapid.SampledFrom(r.Routers).Draw(draw, "from").Name)
		for _, to := range r.Routers {
			w, route := o.why(proto.Target{Addr: to.Addr})
			if want := strings.Fields(r.route(o.at.Name, to.Name))[1:]; !slices.Equal(pathNames(w.Path), want) {
				draw.Fatalf("to %s: told %v, taken %v", to.Name, w.Path, want)
			}
			for _, candidate := range w.Candidates {
				if candidate.Cost != 0 && candidate.Cost < route.Cost.Measured() || slices.Contains(pathNames(candidate.Path), o.at.Name) {
					draw.Fatalf("to %s at cost %d: candidate %+v", to.Name, route.Cost, candidate)
				}
			}
		}
	})
}

func TestWhyFollowsARouteThroughItsLife(t *testing.T) {
	r := settled(t, twoPaths, sim.Options{})
	o, d := r.observe("a"), r.addressOf("d")
	o.says(d, "found through b", "Backup:true", "more")
	o.says(r.addressOf("b"), "may send the packets back")

	r.link("b", "d").SetCarrier(false)
	o.watch(time.Second)
	o.says(d, "moved from b on eth0 to c on eth1", "failed further on", "offers no way there")

	r.link("b", "d").SetCarrier(true)
	o.watch(5 * time.Second)
	o.says(d, "moved from c on eth1 to b on eth0", "cheaper")

	r.link("a", "b").SetCarrier(false)
	o.watch(time.Second)
	o.says(d, "neighbour b on eth0 is lost")

	r.link("e", "d").SetCarrier(false)
	o.watch(time.Second)
	o.says(d, "Router:d", "the mesh is split", "lost; it went through c")
	o.says(proto.Target{Name: "nobody"}, "no router within reach (2)")

	r.link("a", "c").SetCarrier(false)
	o.watch(time.Second)
	o.says(d, "no mesh interface is up")
}

func TestWhyNamesOtherOwnersAndFilters(t *testing.T) {
	shared, refused := netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("198.51.100.0/24")
	r := settled(t, twoPaths, sim.Options{Configure: func(_ *sim.Router, c *config.Config) {
		c.Import = policy.NewFilter(nil, []netip.Prefix{refused})
	}})
	for _, name := range []string{"b", "e"} {
		r.router(name).Do(func(now proto.Time, n *node.Node) {
			n.Announce(now, []proto.Announcement{{Prefix: shared}, {Prefix: refused}})
		})
	}
	r.Run(time.Second)
	o := r.observe("a")
	o.says(proto.Target{Addr: shared.Addr().Next()}, "Router:b", "leads to e, which announces 192.0.2.0/24, but it costs")
	o.says(proto.Target{Addr: refused.Addr().Next()}, "import filter refuses it")
}

func TestAWithheldRouteIsNoChange(t *testing.T) {
	r := newRig(t, twoPaths, sim.Options{Algorithm: "consensus"})
	r.Run(10 * time.Second)
	stream := r.stream("a", "d")
	r.Run(time.Second)
	stream.Stop()
	o := r.observe("a")
	before := o.history.Moves
	if o.watch(proto.UseInterval + time.Second); o.history.Moves != before {
		t.Errorf("%d changes", o.history.Moves-before)
	}
	o.says(r.addressOf("d"), "kept from the kernel")
}

func TestTopologyReadsBack(t *testing.T) {
	for algorithm, want := range map[string]struct{ nodes, links int }{
		"link-state": {9, 12}, "distance-vector": {9, 2}, "attractor": {9, 2}, "flooding": {3, 2},
	} {
		r := newRig(t, "grid:3x3", sim.Options{Algorithm: algorithm})
		r.path("n0", "n1").Loss = 0.3
		r.Run(20 * time.Second)
		text, err := json.Marshal(r.Routers[0].Node().Topology(r.Routers[0].Clock()))
		if err != nil {
			t.Fatal(err)
		}
		g, err := topology.Parse(text)
		if err != nil || len(g.Nodes) != want.nodes || len(g.Links) != want.links {
			t.Fatalf("%s: want %+v, have %s (%v)", algorithm, want, text, err)
		}
		if l := g.Links[0]; l.LossAB < 0.1 || l.LossBA > 0.02 || l.Capacity == 0 {
			t.Errorf("%s: the lossy link reads back as %+v", algorithm, l)
		}
	}
}

// BenchmarkHistory sets noting a table beside building it.
func BenchmarkHistory(b *testing.B) {
	g, _ := topology.Load("grid:15x15", 1)
	mesh, err := sim.New(g, sim.Options{IPv6: true})
	if err != nil {
		b.Fatal(err)
	}
	mesh.Run(5 * time.Second)
	n := mesh.Routers[0].Node()
	routes := n.Routes()
	var h why.History
	b.Run("build", func(b *testing.B) {
		for b.Loop() {
			n.Routes()
		}
	})
	b.Run("note", func(b *testing.B) {
		for b.Loop() {
			h.Note(0, n.View(), routes)
		}
	})
	b.Run("first", func(b *testing.B) {
		for b.Loop() {
			new(why.History).Note(0, n.View(), routes)
		}
	})
}
