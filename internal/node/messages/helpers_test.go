package messages_test

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/node/messages"
	"hopd/proto"
)

const (
	pair     = `{"a": {"b": 1}}`
	lineOf3  = `{"a": {"b": 1}, "b": {"c": 1}}`
	lineOf4  = `{"a": {"b": 1}, "b": {"c": 1}, "c": {"d": 1}}`
	crossing = `{"a": {"b": 1}, "b": {"ferry": 1}, "ferry": {"c": 1}, "c": {"d": 1}}`
	twoBoats = `{"a": {"ferry1": 1}, "ferry1": {"ferry2": 1}, "ferry2": {"b": 1}}`
)

// fataler is a test or a property.
type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

// A rig is a simulated mesh, in which routers whose names start with "ferry" are ferries.
type rig struct {
	*sim.Mesh
	t      fataler
	logged map[string]int // by kind
}

func build(t fataler, g *topology.Graph, options sim.Options) *rig {
	t.Helper()
	r, configure := &rig{t: t, logged: map[string]int{}}, options.Configure
	options.OnEvent = func(_ *sim.Router, e proto.Event) { r.logged[e.Kind]++ }
	options.Configure = func(router *sim.Router, c *config.Config) {
		if c.Messages.Ferry = bytes.HasPrefix([]byte(router.Name), []byte("ferry")); configure != nil {
			configure(router, c)
		}
	}
	var err error
	r.Mesh, err = sim.New(g, options)
	r.check(err)
	return r
}

func newRig(t fataler, shape string, options sim.Options) *rig {
	t.Helper()
	g, err := topology.Parse([]byte(shape))
	if err != nil {
		t.Fatalf("%v", err)
	}
	r := build(t, g, options)
	r.Run(10 * time.Second)
	return r
}

// underEveryAlgorithm gives the graph to those that want it.
func underEveryAlgorithm(t *testing.T, shape string, test func(*testing.T, *rig)) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "mesh.json"), []byte(shape), 0o600); err != nil {
		t.Fatal(err)
	}
	parsed, err := config.Parse("test", []byte(`topology = "mesh.json"`), dir, node.Algorithms())
	if err != nil {
		t.Fatal(err)
	}
	for _, algorithm := range node.FrameAlgorithmNames() {
		t.Run(algorithm, func(t *testing.T) {
			test(t, newRig(t, shape, sim.Options{Algorithm: algorithm, Configure: func(_ *sim.Router, c *config.Config) { c.Settings = parsed.Settings }}))
		})
	}
}

func (r *rig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatalf("%v", err)
	}
}

func (r *rig) router(name string) *sim.Router {
	return r.Routers[slices.IndexFunc(r.Routers, func(x *sim.Router) bool { return x.Name == name })]
}

func (r *rig) link(a, b string) *sim.Link { return r.Between(r.router(a).Index, r.router(b).Index) }

// only cuts every link but those between the given pairs, silently, and waits until the routers know.
func (r *rig) only(ends ...string) {
	for _, l := range r.Links {
		l.Cut = true
	}
	r.Run(30 * time.Second)
	for ; len(ends) > 0; ends = ends[2:] {
		r.link(ends[0], ends[1]).Cut = false
	}
}

func (r *rig) within(limit time.Duration, what string, holds func() bool) time.Duration {
	r.t.Helper()
	took, ok := r.RunUntil(limit, min(limit/200, 100*time.Millisecond), holds)
	if !ok {
		var states []messages.Entry
		for _, router := range r.Routers {
			states = append(states, r.entries(router.Name)...)
		}
		r.t.Fatalf("not within %s: %s\n%+v", limit, what, states)
	}
	return took
}

func (r *rig) try(from string, d messages.Draft) (receipt messages.Receipt, err error) {
	r.t.Helper()
	done := false
	r.router(from).Messages(func(svc *messages.Service) {
		svc.Send(d, func(got messages.Receipt, e error) { receipt, err, done = got, e, true })
	})
	if _, ok := r.RunUntil(10*time.Second, 5*time.Millisecond, func() bool { return done }); !ok {
		r.t.Fatalf("the message is neither accepted nor refused")
	}
	return receipt, err
}

func (r *rig) send(from, to string, body []byte) {
	r.t.Helper()
	_, err := r.try(from, messages.Draft{To: to, Body: body})
	r.check(err)
}

func (r *rig) entries(name string) (entries []messages.Entry) {
	if router := r.router(name); router.Running() {
		entries, _ = router.Node().Messages(router.Clock()).Entries()
	}
	return entries
}

func (r *rig) count(name string, states ...messages.State) (n int) {
	for _, e := range r.entries(name) {
		if slices.Contains(states, e.State) {
			n++
		}
	}
	return n
}

// held counts the messages that a router has yet to pass on.
func (r *rig) held(name string) int {
	return r.count(name, messages.Saving, messages.Sending, messages.Waiting, messages.Ferried, messages.Blocked)
}

func (r *rig) await(limit time.Duration, name string, state messages.State, n int) time.Duration {
	r.t.Helper()
	return r.within(limit, name+" has messages that are "+string(state), func() bool { return r.count(name, state) == n })
}

func (r *rig) counter(name string, c proto.Counter) uint64 {
	return r.router(name).Node().Counters()[c]
}

// peek returns the bodies in an inbox.
func (r *rig) peek(name string) (bodies []string) {
	r.router(name).Messages(func(svc *messages.Service) {
		arrivals, err := svc.Lease()
		r.check(err)
		svc.Release(arrivals)
		for _, a := range arrivals {
			bodies = append(bodies, string(a.Body))
		}
	})
	return bodies
}

func (r *rig) drain(name string) []string {
	bodies := r.peek(name)
	r.router(name).Messages(func(svc *messages.Service) { svc.Remove(func(messages.ID) bool { return true }, r.check) })
	r.Run(50 * time.Millisecond)
	return bodies
}

func (r *rig) expect(name string, want ...string) {
	r.t.Helper()
	if got := r.drain(name); !slices.Equal(got, want) {
		r.t.Fatalf("%s has %d messages %.20q, want %d: %.20q", name, len(got), got, len(want), want)
	}
}

func (r *rig) reboot(name string) {
	r.router(name).PowerOff()
	r.router(name).Start()
}

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(b)
	return b
}

// busy reports whether messages will wake the router.
func (r *rig) busy(router *sim.Router) bool {
	return router.Node().Messages(router.Clock()).Deadline() != proto.Never
}
