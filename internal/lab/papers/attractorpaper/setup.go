// Package attractorpaper repeats, in the simulator, the experiments of Onzuka,
// Wakamiya and Murata, "Robust and lightweight routing with attractor selection".
package attractorpaper

import (
	"fmt"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/proto"
)

const (
	// interval is the paper's T. Its other constants are the algorithm's defaults.
	interval = 100 * time.Second
	timers   = "hello_interval = \"10s\"\ndead_time = \"40s\"\n"
	// warmUp lets the deferred timers of the overhead reduction fall into step.
	warmUp = 3 * interval
)

// A mode is a named configuration.
type mode struct{ name, hcl string }

func attractor(name, settings string) mode {
	return mode{name, fmt.Sprintf("algorithm = \"attractor\"\nattractor {\ninterval = %q\n%s\n}\n", interval, settings)}
}

// asPublished leaves out all that the paper does not have.
const asPublished = "noisy_forwarding = true\nrediscovery = false\nlifetime = \"24h\"\n"

var (
	paper          = attractor("paper", asPublished)
	paperUnreduced = attractor("paper, no reduction", asPublished+"overhead_reduction = false")
	paperSlow      = attractor("paper, no fast recovery", asPublished+"fast_recovery = false")
	paperNextHop   = attractor("paper, interpreted", asPublished+"reward_next_hop_only = true")
	usual          = attractor("default", "")
	usualUnreduced = attractor("default, no reduction", "overhead_reduction = false")
	usualNoSeeking = attractor("default, no rediscovery", "rediscovery = false")
	linkState      = mode{"link-state", "algorithm = \"link-state\"\n"}
)

// waxman draws a graph with the paper's two links for each node, of 1 ms each.
func waxman(nodes int, seed uint64) (*topology.Graph, error) {
	g, err := topology.Load(fmt.Sprintf("waxman:%d,%d", nodes, 2*nodes), seed)
	if err != nil {
		return nil, err
	}
	for i := range g.Links {
		g.Links[i].Delay = time.Millisecond
	}
	return g, nil
}

// A run is a mesh, and a meter on what its algorithm sends.
type run struct {
	*sim.Mesh
	// wireBytes counts the algorithm's messages on every link that they cross, without frame headers.
	wireBytes int
}

// start builds a mesh and lets it converge.
func (m mode) start(g *topology.Graph, seed uint64) (*run, error) {
	parsed, err := config.Parse(m.name, []byte(timers+m.hcl), "", node.Algorithms())
	if err != nil {
		return nil, err
	}
	r := &run{}
	var frame proto.Frame
	var encoded []byte
	r.Mesh, err = sim.New(g, sim.Options{
		Seed: seed, Algorithm: parsed.Algorithm,
		Configure: func(_ *sim.Router, c *config.Config) {
			c.Settings, c.HelloInterval, c.DeadTime = parsed.Settings, parsed.HelloInterval, parsed.DeadTime
		},
		OnFrame: func(_ *sim.Port, _ proto.LinkAddr, raw []byte) {
			_, _ = frame.Decode(raw) // our own nodes have just encoded it
			for _, message := range frame.Messages {
				if message.Type >= proto.FirstAlgorithmType {
					encoded = message.Append(encoded[:0])
					r.wireBytes += len(encoded)
				}
			}
		},
	})
	if err != nil {
		return nil, err
	}
	if _, ok := r.RunUntil(interval, time.Second, func() bool { return r.Survey().Converged() }); !ok {
		return nil, fmt.Errorf("mode %q has not converged on %d nodes within %s: %+v", m.name, len(g.Nodes), interval, r.Survey())
	}
	return r, nil
}

// counters sums each counter over the mesh.
func (r *run) counters() map[proto.Counter]float64 {
	sums := map[proto.Counter]float64{}
	for _, router := range r.Routers {
		for name, count := range router.Node().Counters() {
			sums[name] += float64(count)
		}
	}
	return sums
}
