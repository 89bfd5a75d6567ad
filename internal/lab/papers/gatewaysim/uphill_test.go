package gatewaysim

import (
	"slices"
	"testing"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node/gateway"
)

// buildNamed gives the routers near and far uplinks of 5 and 20 Mbit/s.
func buildNamed(t *testing.T, shape string, options sim.Options) (m *Mesh, index func(string) int) {
	t.Helper()
	g, err := topology.Parse([]byte(shape))
	if err != nil {
		t.Fatal(err)
	}
	index = func(name string) int {
		return slices.IndexFunc(g.Nodes, func(n topology.Node) bool { return n.Name == name })
	}
	if m, err = New(g, options, gateway.Defaults(), map[int]uint64{index("near"): 5e6, index("far"): 20e6}); err != nil {
		t.Fatal(err)
	}
	m.Run(15 * time.Second)
	return m, index
}

// reach is the part of a router's new flows that ends at a gateway.
func (m *Mesh) reach(source, gateway int) (part float64) {
	const flows = 1000
	for range flows {
		if path := m.Follow(source, nil); path != nil && path[len(path)-1].At == gateway {
			part += 1.0 / flows
		}
	}
	return part
}

func TestFullGatewayLosesFlowsToAFartherOne(t *testing.T) {
	for name, shape := range map[string]string{
		"1 and 3 hops": `{"client": {"near": 1, "a": 1}, "a": {"b": 1}, "b": {"far": 1}}`,
		"1 and 4 hops": `{"client": {"near": 1, "a": 1}, "a": {"b": 1}, "b": {"c": 1}, "c": {"far": 1}}`,
		"1 and 7 hops": `{"client": {"near": 1, "a": 1}, "a": {"b": 1}, "b": {"c": 1}, "c": {"d": 1}, "d": {"e": 1}, "e": {"f": 1}, "f": {"far": 1}}`,
		"on a branch":  `{"client": {"twig": 1}, "twig": {"fork": 1, "leaf": 1}, "fork": {"near": 1, "a": 1}, "a": {"b": 1}, "b": {"c": 1}, "c": {"far": 1}}`,
	} {
		for _, radio := range []bool{false, true} {
			m, index := buildNamed(t, shape, sim.Options{Radio: radio})
			client, far := index("client"), index("far")
			idle := m.reach(client, far)
			m.Locals[index("near")].Uplink.Utilisation = 1
			m.Apply()
			m.Run(time.Minute)
			if full := m.reach(client, far); idle < 0.1 || idle > 0.7 || full < 0.85 || m.Loop() >= 0 {
				t.Errorf("%s, radio %t: the far gateway gets %.2f of new flows, and %.2f once the near one is full; loop through %d", name, radio, idle, full, m.Loop())
			}
		}
	}
}

func TestNoFlowGoesUphillTooFar(t *testing.T) {
	m := build(t, "grid:13x1", sim.Options{}, map[int]uint64{0: 5e6, 12: 20e6})
	m.await(t, 5*time.Second, 2, 0, 12)
	m.await(t, 0, 1, 0)
	m.Between(5, 6).Cut = true
	m.await(t, time.Minute, 2, 0)
}

func TestRestartKeepsTheWayUphill(t *testing.T) {
	m := build(t, "grid:6x1", sim.Options{}, map[int]uint64{0: 5e6, 5: 20e6})
	m.await(t, time.Second, 1, 0, 5)
	for _, i := range []int{2, 3, 4} {
		m.Routers[i].Detach()
		m.Run(time.Second)
		m.Routers[i].Start()
		m.Apply()
		if took, moved := m.RunUntil(10*time.Second, 10*time.Millisecond, func() bool { return len(m.Steps(Place{1, 1})) != 2 }); moved {
			t.Fatalf("%s after restarting %d, the next hops are %v", took, i, m.Steps(Place{1, 1}))
		}
	}
}
