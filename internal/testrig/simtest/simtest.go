// Package simtest builds simulated meshes for the tests of an algorithm.
package simtest

import (
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/testrig/labtest"
	"hopd/proto"
)

// Parse reads the text of a hopd.hcl.
func Parse(text string) (config.Config, error) {
	return config.Parse("hopd.hcl", []byte(text), ".", node.Algorithms())
}

// Config is Parse for text that must be valid.
func Config(t testing.TB, text string) config.Config {
	t.Helper()
	c, err := Parse(text)
	labtest.Check(t, err)
	return c
}

// Graph reads a generator such as ring:5, a file, or a graph written out in JSON.
func Graph(t testing.TB, shape string, seed uint64) *topology.Graph {
	t.Helper()
	g, err := topology.Parse([]byte(shape))
	if !strings.HasPrefix(shape, "{") {
		g, err = topology.Load(shape, seed)
	}
	labtest.Check(t, err)
	return g
}

// New makes a mesh whose routers have the algorithms' settings and the keys
// that text gives, before options.Configure has its say.
func New(t testing.TB, g *topology.Graph, text string, options sim.Options) *sim.Mesh {
	t.Helper()
	parsed, configure := Config(t, text), options.Configure
	options.Configure = func(r *sim.Router, c *config.Config) {
		if c.Settings, c.Keys = parsed.Settings, parsed.Keys; configure != nil {
			configure(r, c)
		}
	}
	m, err := sim.New(g, options)
	labtest.Check(t, err)
	return m
}

// Converge runs until every connected pair has a loop-free route, and fails the test after limit.
func Converge(t testing.TB, m *sim.Mesh, limit time.Duration) {
	t.Helper()
	Await(t, m, limit, limit/50, sim.Survey.Converged)
}

// Await runs until a survey, taken every step, satisfies done, and fails the test after limit.
func Await(t testing.TB, m *sim.Mesh, limit, step time.Duration, done func(sim.Survey) bool) {
	t.Helper()
	if _, ok := m.RunUntil(limit, step, func() bool { return done(m.Survey()) }); !ok {
		t.Fatalf("at %s, after %s: %+v", m.Now(), limit, m.Survey())
	}
}

// Count sums a counter over the running routers.
func Count(m *sim.Mesh, c proto.Counter) (sum uint64) {
	for _, r := range m.Routers {
		if r.Running() {
			sum += r.Node().Counters()[c]
		}
	}
	return sum
}

// Router finds a router that must exist.
func Router(m *sim.Mesh, name string) *sim.Router {
	return m.Routers[slices.IndexFunc(m.Routers, func(r *sim.Router) bool { return r.Name == name })]
}

// Link finds the link between two routers.
func Link(m *sim.Mesh, a, b string) *sim.Link {
	return m.Between(Router(m, a).Index, Router(m, b).Index)
}
