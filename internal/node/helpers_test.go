package node_test

import (
	"strings"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/node/sense"
	"hopd/proto"
)

// Shapes whose routers are numbered in the order in which they appear.
const (
	triangle = `{"a": {"b": 1, "c": 1}, "b": {"c": 1}}`
	// a reaches d over b in two hops, or over c and e in three.
	twoPaths = `{"a": {"b": 1, "c": 1}, "b": {"d": 1}, "c": {"e": 1}, "e": {"d": 1}}`
	diamond  = `{"a": {"b": 1, "c": 1}, "b": {"d": 1}, "c": {"d": 1}}`
)

// A rig is a simulated mesh and all that its routers have logged.
type rig struct {
	*sim.Mesh
	t      *testing.T
	events []logged
	// news counts the bytes of all frames but the full-size ones that measure links.
	news int
}

type logged struct {
	proto.Event
	router *sim.Router
}

func newRig(t *testing.T, shape string, options sim.Options) *rig {
	t.Helper()
	g, err := topology.Load(shape, options.Seed)
	if strings.HasPrefix(shape, "{") {
		g, err = topology.Parse([]byte(shape))
	}
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{t: t}
	options.MeasureCosts = true
	onFrame := options.OnFrame
	options.OnFrame = func(from *sim.Port, to proto.LinkAddr, frame []byte) {
		if len(frame) < sense.MaxFrame {
			r.news += len(frame) + 14
		}
		if onFrame != nil {
			onFrame(from, to, frame)
		}
	}
	options.OnEvent = func(router *sim.Router, e proto.Event) { r.events = append(r.events, logged{e, router}) }
	if r.Mesh, err = sim.New(g, options); err != nil {
		t.Fatal(err)
	}
	return r
}

// settled returns a rig that has converged, and measured its links.
func settled(t *testing.T, shape string, options sim.Options) *rig {
	t.Helper()
	r := newRig(t, shape, options)
	r.converge(3 * time.Second)
	r.Run(20 * time.Second)
	return r
}

func (r *rig) within(limit time.Duration, what string, holds func() bool) {
	r.t.Helper()
	if _, ok := r.RunUntil(limit, min(limit/100, 100*time.Millisecond), holds); !ok {
		r.t.Fatalf("not within %s: %s (%+v)", limit, what, r.Survey())
	}
}

func (r *rig) converge(limit time.Duration) {
	r.t.Helper()
	r.within(limit, "all pairs are reached", func() bool { return r.Survey().Converged() })
}

func (r *rig) router(name string) *sim.Router {
	for _, router := range r.Routers {
		if router.Name == name {
			return router
		}
	}
	r.t.Fatalf("no router %q", name)
	return nil
}

// path returns the direction of a link that leads from one router to another.
func (r *rig) path(from, to string) *sim.Path {
	l := r.link(from, to)
	if l.AB.From().Router.Name == from {
		return &l.AB
	}
	return &l.BA
}

func (r *rig) link(a, b string) *sim.Link { return r.Between(r.router(a).Index, r.router(b).Index) }

// route names the routers from one to another, as "a b d".
func (r *rig) route(from, to string) string {
	var names []string
	for _, i := range r.Trace(r.router(from).Index, r.router(to).Index) {
		names = append(names, r.Routers[i].Name)
	}
	return strings.Join(names, " ")
}

func (r *rig) awaitRoute(limit time.Duration, want string) {
	r.t.Helper()
	names := strings.Fields(want)
	r.within(limit, "the route is "+want, func() bool { return r.route(names[0], names[len(names)-1]) == want })
}

// stream sends 200 small packets a second.
func (r *rig) stream(from, to string) *sim.Stream {
	return r.router(from).Stream(r.router(to).Addr, 100, 5*time.Millisecond)
}

// lost ends a stream and counts what it has lost.
func (r *rig) lost(s *sim.Stream) int {
	s.Stop()
	r.Run(time.Second)
	return s.Sent - s.Received
}

func (r *rig) count(kind string) int {
	n := 0
	for _, e := range r.events {
		if e.Kind == kind {
			n++
		}
	}
	return n
}

// bytesDuring is the control traffic of the whole mesh in the time to come.
func (r *rig) bytesDuring(d time.Duration) int {
	total := func() (sum int) {
		for _, router := range r.Routers {
			for _, p := range router.Ports {
				sum += int(p.ControlBytes)
			}
		}
		return sum
	}
	before := total()
	r.Run(d)
	return total() - before
}

func (r *rig) newsDuring(d time.Duration) int {
	before := r.news
	r.Run(d)
	return r.news - before
}

// details describes one router's link to another.
func (r *rig) details(from, to string) sense.Details {
	r.t.Helper()
	router := r.router(from)
	for l := range router.Node().Links() {
		if l.Addr().MAC == r.path(from, to).To().MAC {
			return l.Details(router.Clock())
		}
	}
	return sense.Details{}
}

func parseConfig(t *testing.T, text string) config.Config {
	t.Helper()
	c, err := config.Parse("test", []byte(text), ".", node.Algorithms())
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func (r *rig) reload(router *sim.Router) {
	r.t.Helper()
	if err := router.Reload(); err != nil {
		r.t.Fatal(err)
	}
}
