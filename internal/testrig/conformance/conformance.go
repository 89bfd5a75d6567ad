// Package conformance holds what every algorithm must do: reach every connected
// pair, leave no loop, withdraw what is lost, and keep its state bounded.
package conformance

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
)

// Profile says how to run an algorithm, and what it promises.
type Profile struct {
	Algorithm string
	// Configure, if set, adds what the algorithm needs to each router's configuration.
	Configure func(g *topology.Graph, c *config.Config)
	// Settle is the longest that it may take to converge, and Withdraw to drop
	// the routes to a lost router. Both are a minute unless set.
	Settle, Withdraw time.Duration
	// StatePerRouter bounds a settled node's StateSize, for each router of the mesh.
	StatePerRouter int
	// OnDemand algorithms have no routes until packets ask for them.
	OnDemand bool
}

// SchedulesVariable names the environment variable that sets how many fault schedules are run.
const SchedulesVariable = "HOPD_SCHEDULES"

// Simulate runs the suite in the simulator.
func Simulate(t *testing.T, p Profile) {
	p.Settle, p.Withdraw = cmp.Or(p.Settle, time.Minute), cmp.Or(p.Withdraw, time.Minute)
	schedules := 12
	if text := os.Getenv(SchedulesVariable); text != "" {
		var err error
		if schedules, err = strconv.Atoi(text); err != nil {
			t.Fatalf("%s: %v", SchedulesVariable, err)
		}
	}
	for seed := range uint64(schedules) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { p.survive(t, seed) })
	}
	t.Run("repeatable", func(t *testing.T) {
		if first, second := p.survive(t, 1), p.survive(t, 1); first != second {
			t.Errorf("one seed gave two runs: %s, then %s", first, second)
		}
	})
}

var shapes = []string{"waxman:12,20", "grid:3x4", "ring:7", "geometric:12,0.45", "line:5"}

// survive runs one schedule, and returns a fingerprint of the run.
func (p Profile) survive(t *testing.T, seed uint64) string {
	t.Helper()
	g, err := topology.Load(shapes[seed%uint64(len(shapes))], seed)
	if err != nil {
		t.Fatal(err)
	}
	m, err := sim.New(g, sim.Options{
		Seed: seed, Algorithm: p.Algorithm, Switch: seed%3 == 1,
		Configure: func(_ *sim.Router, c *config.Config) {
			if p.Configure != nil {
				p.Configure(g, c)
			}
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	if err := p.settle(m); err != nil {
		t.Fatalf("after the start: %v", err)
	}
	// Links that carry traffic fail differently from idle ones.
	stream := anyRouter(m).Stream(anyRouter(m).Addr, 100, 50*time.Millisecond)
	story := wreak(m, 8)
	stream.Stop()
	if err := cmp.Or(p.settle(m), p.withdraw(m), p.settle(m), p.bounded(m)); err != nil {
		t.Fatalf("%v, after\n%s", err, strings.Join(story, "\n"))
	}
	var bytes, changes uint64
	for _, r := range m.Routers {
		changes += r.RouteChanges
		for _, port := range r.Ports {
			bytes += port.ControlBytes
		}
	}
	return fmt.Sprintf("%d bytes and %d route changes in %s", bytes, changes, m.Now())
}

// settle waits until one round of packets arrives between all connected pairs, and nothing loops.
func (p Profile) settle(m *sim.Mesh) error {
	var problem error
	for deadline := m.Now() + p.Settle; m.Now() < deadline; {
		if s := m.Survey(); !p.OnDemand && !s.Converged() {
			problem = fmt.Errorf("the routes have not converged: %+v", s)
			m.Run(250 * time.Millisecond)
		} else if problem = exchange(m); problem == nil {
			return nil
		}
	}
	return problem
}

func exchange(m *sim.Mesh) error {
	const spacing, patience = 5 * time.Millisecond, 2 * time.Second
	component := m.Components()
	var pairs []string
	var arrivals []int
	for _, from := range m.Routers {
		for _, to := range m.Routers {
			if from == to || !from.Running() || component[from.Index] != component[to.Index] {
				continue
			}
			pair := len(pairs)
			pairs, arrivals = append(pairs, from.Name+" to "+to.Name), append(arrivals, 0)
			from.Send(sim.Packet{To: to.Addr, Size: 100, Delivered: func(*sim.Router, int) { arrivals[pair]++ }})
			m.Run(spacing)
		}
	}
	m.Run(patience)
	for pair, count := range arrivals {
		if count != 1 {
			return fmt.Errorf("a packet from %s arrived %d times", pairs[pair], count)
		}
	}
	if s := m.Survey(); s.Looping > 0 {
		return fmt.Errorf("%d pairs loop", s.Looping)
	}
	return nil
}

func (p Profile) withdraw(m *sim.Mesh) error {
	if _, ok := m.RunUntil(p.Withdraw, time.Second, func() bool { return m.Survey().Stale == 0 }); !ok {
		return fmt.Errorf("routes to lost routers remain: %+v", m.Survey())
	}
	return nil
}

// bounded allows time to give up on what dead neighbours have not acknowledged.
func (p Profile) bounded(m *sim.Mesh) error {
	limit, over := p.StatePerRouter*len(m.Routers), -1
	if _, ok := m.RunUntil(p.Withdraw, time.Second, func() bool {
		over = slices.IndexFunc(m.Routers, func(r *sim.Router) bool { return r.Running() && r.Node().StateSize() > limit })
		return over < 0
	}); !ok {
		return fmt.Errorf("%s holds %d entries, over its bound of %d", m.Routers[over].Name, m.Routers[over].Node().StateSize(), limit)
	}
	return nil
}
