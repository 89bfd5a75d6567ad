package gatewaysim

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/node/gateway"
	"hopd/proto"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.checks", "15") // unless the command line says otherwise
	m.Run()
}

type fataler interface{ Fatalf(string, ...any) }

func build(t fataler, shape string, options sim.Options, uplinks map[int]uint64) *Mesh {
	g, err := topology.Load(shape, options.Seed)
	if err != nil {
		t.Fatalf("%v", err)
	}
	m, err := New(g, options, gateway.Defaults(), uplinks)
	if err != nil {
		t.Fatalf("%v", err)
	}
	m.Run(3 * time.Second)
	return m
}

// ends lists where a router's packets may end: at gateways, or at -1 if they are dropped.
func (m *Mesh) ends(source int) []int {
	seen, ends := map[Place]bool{}, map[int]bool{}
	for queue := []Place{{source, source}}; len(queue) > 0; queue = queue[1:] {
		p := queue[0]
		if seen[p] {
			continue
		}
		seen[p] = true
		steps := m.Steps(p)
		for _, s := range steps {
			queue = append(queue, s.To)
		}
		if m.Exits(p.At) {
			ends[p.At] = true
		} else if len(steps) == 0 {
			ends[-1] = true
		}
	}
	return slices.Sorted(maps.Keys(ends))
}

func (m *Mesh) await(t *testing.T, limit time.Duration, source int, want ...int) {
	t.Helper()
	if _, ok := m.RunUntil(limit, 50*time.Millisecond, func() bool { return slices.Equal(m.ends(source), want) }); !ok {
		t.Fatalf("after %s, the packets of %d end at %v, want %v", limit, source, m.ends(source), want)
	}
}

// A line of five has a gateway at each end.
const line = "grid:5x1"

var lineEnds = map[int]uint64{0: 10e6, 4: 10e6}

func TestEveryAlgorithmHasGateways(t *testing.T) {
	for _, name := range node.FrameAlgorithmNames() {
		t.Run(name, func(t *testing.T) {
			m := build(t, line, sim.Options{Algorithm: name}, lineEnds)
			m.await(t, time.Second, 2, 0, 4)
			m.Locals[0].Uplink.Up = false
			m.Apply()
			m.await(t, time.Second, 0, 4)
			m.Routers[4].PowerOff()
			m.await(t, time.Minute, 2, -1)
		})
	}
}

func countMessages(count *int) func(*sim.Port, proto.LinkAddr, []byte) {
	return func(_ *sim.Port, _ proto.LinkAddr, raw []byte) {
		var f proto.Frame
		_, _ = f.Decode(raw)
		for _, message := range f.Messages {
			if message.Type >= gateway.FirstType && message.Type <= gateway.LastType {
				*count++
			}
		}
	}
}

func TestMeshWithoutGatewaysSaysNothingOfThem(t *testing.T) {
	count := 0
	m := build(t, "grid:3x3", sim.Options{OnFrame: countMessages(&count)}, nil)
	m.Routers[4].Stop()
	if m.Run(time.Minute); count != 0 {
		t.Fatalf("%d messages", count)
	}
	m.Locals[0] = gateway.Local{Offers: true, Uplink: gateway.Uplink{Up: true, Capacity: 1e6}}
	m.Apply()
	m.Run(10 * time.Second)
	count = 0
	if m.Run(5 * time.Minute); count == 0 || count > 16*11 {
		t.Errorf("an idle gateway causes %d messages in 5 minutes; want one each 30 s on each of 16 interfaces", count)
	}
	m.Locals[0] = gateway.Local{}
	m.Apply()
	m.Run(time.Minute)
	count = 0
	if m.Run(5 * time.Minute); count != 0 {
		t.Errorf("%d messages after the last gateway has gone", count)
	}
}

func TestRouterThatWouldNotForwardIsAvoided(t *testing.T) {
	m := build(t, line, sim.Options{}, lineEnds)
	m.Locals[1].OwnDefault = true
	m.Apply()
	m.await(t, time.Second, 2, 4)
	m.await(t, time.Second, 1, 0) // for when its own route goes
	m.Locals[1].OwnDefault = false
	m.Apply()
	m.Routers[3].Config.DefaultRoute.Policy = gateway.None
	if err := m.Routers[3].Reload(); err != nil {
		t.Fatal(err)
	}
	m.await(t, time.Second, 2, 0)
	m.await(t, time.Second, 3, -1)
}

func TestRouterThatStopsRelayingIsLeft(t *testing.T) {
	m := build(t, line, sim.Options{}, lineEnds)
	m.Routers[1].Config.NoRelay = true
	if err := m.Routers[1].Reload(); err != nil {
		t.Fatal(err)
	}
	m.await(t, 500*time.Millisecond, 2, 4)
	m.await(t, 0, 1, 0)
	m.Run(time.Minute)
	m.Locals[4].Uplink.Up = false
	m.Apply()
	m.await(t, time.Second, 2, -1)
}

func TestRestartAndRenameMoveNoFlow(t *testing.T) {
	m := build(t, "grid:4x1", sim.Options{}, map[int]uint64{0: 10e6, 3: 10e6})
	steady := func(when string) {
		if took, moved := m.RunUntil(40*time.Second, 50*time.Millisecond, func() bool { return len(m.Steps(Place{2, 2})) != 2 }); moved {
			t.Fatalf("%s after %s, the next hops are %v", took, when, m.Steps(Place{2, 2}))
		}
	}
	for _, i := range []int{0, 1} {
		m.Routers[i].Detach()
		m.Run(10 * time.Second)
		if steps := m.Steps(Place{2, 2}); len(steps) != 2 {
			t.Fatalf("while %d is away, the next hops are %v", i, steps)
		}
		m.Routers[i].Start()
		m.Apply()
		steady(fmt.Sprint("restarting ", i))
		m.Routers[i].Config.Name += "x"
		if err := m.Routers[i].Reload(); err != nil {
			t.Fatal(err)
		}
		steady(fmt.Sprint("renaming ", i))
	}
}

func TestStickyLeavesOnlyLastingOverload(t *testing.T) {
	m := build(t, line, sim.Options{}, lineEnds)
	m.Locals[2].Pins = false
	m.Apply()
	m.Run(time.Second)
	first := m.ends(2)[0]
	for range 10 {
		for _, m.Locals[first].Uplink.Utilisation = range []float64{1, 0.5} {
			m.Apply()
			m.Run(20 * time.Second)
			m.await(t, 0, 2, first)
		}
	}
	m.Locals[first].Uplink.Utilisation = 1
	m.Apply()
	m.await(t, 95*time.Second, 2, 4-first)
}

func TestNoChoiceFormsALoop(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const routers = 8
		options := sim.Options{Seed: rapid.Uint64().Draw(t, "seed"), Radio: rapid.Bool().Draw(t, "radio")}
		m := build(t, "waxman:8,13", options, map[int]uint64{0: 5e6, 1: 10e6, 2: 20e6})
		for _, l := range m.Links {
			l.AB.Delay = time.Duration(m.Rand().IntN(20_000)) * time.Microsecond
		}
		for range 6 {
			i := rapid.IntRange(0, routers-1).Draw(t, "router")
			local, link := &m.Locals[i%3], m.Links[rapid.IntRange(0, len(m.Links)-1).Draw(t, "link")]
			switch rapid.IntRange(0, 5).Draw(t, "event") {
			case 0, 1:
				local.Uplink.Up = !local.Uplink.Up
			case 2:
				local.Uplink.Utilisation = 1 - local.Uplink.Utilisation
				m.Locals[i].Pins = !m.Locals[i].Pins
			case 3:
				link.Cut = !link.Cut
			case 4:
				link.SetCarrier(!link.Works())
			case 5:
				m.Routers[i].Config.DefaultRoute.Policy = rapid.SampledFrom([]gateway.Policy{gateway.Nearest, gateway.Greedy}).Draw(t, "policy")
				_ = m.Routers[i].Reload()
			}
			m.Apply()
			if _, loops := m.RunUntil(150*time.Millisecond, 10*time.Millisecond, func() bool { return m.Loop() >= 0 }); loops {
				t.Fatalf("a loop through %d", m.Loop())
			}
		}
		m.Run(30 * time.Second)
		parts := m.Components()
		for i := range routers {
			served := slices.ContainsFunc([]int{0, 1, 2}, func(g int) bool { return m.Exits(g) && parts[g] == parts[i] })
			if ends := m.ends(i); m.Loop() >= 0 || served && slices.Contains(ends, -1) {
				t.Fatalf("the packets of %d end at %v; loop through %d", i, ends, m.Loop())
			}
		}
	})
}

func TestRALBCarriesMoreAndBreaksNothing(t *testing.T) {
	results := map[gateway.Policy]Result{}
	for _, policy := range []gateway.Policy{gateway.RALB, gateway.Nearest, gateway.Greedy} {
		grid := func(seed uint64) (*topology.Graph, error) { return topology.Load("grid:4x4", seed) }
		trial := Trial{Graph: grid, Seed: 1, Length: 1 * time.Minute, Settings: gateway.Defaults()}
		trial.Settings.Policy = policy
		r, err := trial.Mean(2)
		if again, _ := trial.Mean(2); err != nil || r != again || r.Loops != 0 {
			t.Fatalf("%s: %+v, then %+v (%v)", policy, r, again, err)
		}
		results[policy] = r
	}
	if ralb := results[gateway.RALB]; ralb.Throughput < 1.1*results[gateway.Nearest].Throughput || ralb.Broken != 0 || results[gateway.Greedy].Broken == 0 {
		t.Errorf("%+v", results)
	}
}
