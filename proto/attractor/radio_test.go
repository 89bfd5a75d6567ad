package attractor_test

import (
	"testing"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/testrig/labtest"
	"hopd/internal/testrig/simtest"
	"hopd/proto"
)

// village starts 49 radios half a range apart, and gives their costs time to settle.
func village(t *testing.T) *sim.Mesh {
	t.Helper()
	var places []topology.Point
	for _, n := range simtest.Graph(t, "village:7x7", 1).Nodes {
		places = append(places, topology.Point{X: 3 * n.Position.X, Y: 3 * n.Position.Y})
	}
	m, err := sim.NewPlaced(places, sim.Options{Algorithm: "attractor", Seed: 1})
	labtest.Check(t, err)
	m.Run(time.Minute)
	return m
}

func TestAVillageKeepsAllRoutesWithinItsBudget(t *testing.T) {
	m := village(t)
	for range 10 {
		if s := m.Survey(); !s.Converged() {
			t.Fatalf("at %s: %+v", m.Now(), s)
		}
		m.Run(10 * time.Second)
	}
	for _, c := range []proto.Counter{"frames_over_budget", "attractor_routes_expired"} {
		if n := simtest.Count(m, c); n > 0 {
			t.Errorf("%s: %d", c, n)
		}
	}
}
