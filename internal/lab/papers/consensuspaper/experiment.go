// Package consensuspaper measures consensus routing on random graphs in the
// simulator, under both weightings, without its vote, and beside a flooded request.
package consensuspaper

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/air"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/proto"
)

// Options size the experiment.
type Options struct {
	Seed     uint64 // of the first graph
	Graphs   int
	Searches int // on each, at most FewestNodes
	MaxNodes int
	// Radio puts the routers on one Wi-Fi channel, as the paper's were, in place of wires.
	Radio bool
	// Progress, if set, is called with the number of each graph that is done, from several goroutines.
	Progress func(done int)
}

// FewestNodes is the size of the smallest graph.
const FewestNodes = 10

// A Method is one way to find a route.
type Method struct {
	Name                string
	algorithm, settings string
}

// The contact time needed is scaled down with the warm-up.
const (
	warmUp  = 4 * time.Second
	lateBy  = 3 * time.Second
	contact = `contact_time = "4s"`
)

// Radios need longer to measure their links, the worst of which lose half the tries.
const (
	radioWarmUp = 30 * time.Second
	usableRange = 0.79
)

// The methods. The flooded request is a flooded packet, and its route that of the first copy to arrive.
var (
	Agreement = consensus("consensus, agreement weights", "weights = agreement")
	Printed   = consensus("consensus, printed weights", "weights = printed")
	Random    = consensus("a random winner", "winner = random")
	First     = consensus("the first candidate", "winner = first")
	Flood     = Method{"flooded request", "flooding", ""}

	// Methods are those that the manual compares, each with the first.
	Methods = []Method{Agreement, Printed, Random, First, Flood}
)

func consensus(name, setting string) Method {
	return Method{name, "consensus", "consensus {\n" + setting + "\n" + contact + "\n}"}
}

// Run gives each method the same graphs and the same searches.
func Run(o Options, methods ...Method) (Results, error) {
	samples, problems := make([][][]sample, o.Graphs), make([]error, o.Graphs)
	var workers sync.WaitGroup
	var next atomic.Int64
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < o.Graphs; i = int(next.Add(1)) - 1 {
				if samples[i], problems[i] = runGraph(o.Seed+uint64(i), o, methods); o.Progress != nil {
					o.Progress(i + 1)
				}
			}
		})
	}
	workers.Wait()
	if err := cmp.Or(problems...); err != nil {
		return nil, err
	}
	results := make(Results, len(methods))
	for j, method := range methods {
		results[j].Method = method.Name
		for _, graph := range samples {
			for _, s := range graph[j] {
				results[j].add(s)
			}
			if j > 0 {
				results[j].AgainstFirst.add(graph[j], graph[0])
			}
		}
	}
	return results, nil
}

// runGraph returns the samples of each method.
func runGraph(seed uint64, o Options, methods []Method) ([][]sample, error) {
	t, err := newTrial(seed, o)
	samples := make([][]sample, len(methods))
	for i := 0; i < len(methods) && err == nil; i++ {
		samples[i], err = t.run(methods[i])
	}
	return samples, err
}

type trial struct {
	seed  uint64
	radio bool
	graph *topology.Graph
	late  []int // routers whose contacts are short
	pairs [][2]int
}

// newTrial alternates Waxman graphs, which are connected, with geometric ones, which may not be. Radios are all geometric.
func newTrial(seed uint64, o Options) (t trial, err error) {
	random := rand.New(rand.NewPCG(seed, 1))
	n := FewestNodes + random.IntN(o.MaxNodes-FewestNodes+1)
	shape, reach := fmt.Sprintf("waxman:%d,%d", n, 2*n), math.Sqrt(2/float64(n))
	if seed%2 == 1 || o.Radio {
		shape = fmt.Sprintf("geometric:%d,%f", n, reach)
	}
	if t.graph, err = topology.Load(shape, seed); err != nil {
		return t, err
	}
	for i := range t.graph.Links {
		t.graph.Links[i].Delay, t.graph.Links[i].Capacity = time.Millisecond, uint64(2e6*math.Pow(25, random.Float64()))
	}
	if o.Radio {
		t.radio = true
		for i := range t.graph.Links {
			l := &t.graph.Links[i]
			a, b := t.graph.Nodes[l.A].Position, t.graph.Nodes[l.B].Position
			l.LossAB = air.Loss(usableRange * math.Hypot(a.X-b.X, a.Y-b.Y) / reach)
			l.LossBA = l.LossAB
			l.Capacity = 0 // the distance decides the rate
		}
	}
	t.seed, t.late = seed, random.Perm(n)[:n/5]
	// No two searches share a target, so that none profits from another.
	for _, to := range random.Perm(n)[:o.Searches] {
		t.pairs = append(t.pairs, [2]int{(to + 1 + random.IntN(n-1)) % n, to})
	}
	return t, nil
}

func (t trial) run(method Method) (samples []sample, err error) {
	parsed, err := config.Parse(method.Name, []byte(method.settings), "", node.Algorithms())
	if err != nil {
		return nil, err
	}
	var frames int
	var frame proto.Frame
	m, err := sim.New(t.graph, sim.Options{
		Seed: t.seed, Algorithm: method.algorithm, Radio: t.radio,
		Configure: func(_ *sim.Router, c *config.Config) { c.Settings = parsed.Settings },
		OnFrame: func(_ *sim.Port, _ proto.LinkAddr, raw []byte) {
			if _, err := frame.Decode(raw); err != nil {
				return
			}
			for _, message := range frame.Messages {
				if message.Type >= proto.FirstAlgorithmType {
					frames++
					return
				}
			}
		},
	})
	if err != nil {
		return nil, err
	}
	if t.radio {
		m.Run(radioWarmUp)
	} else {
		for _, i := range t.late {
			m.Routers[i].PowerOff()
			m.After(lateBy, m.Routers[i].Start)
		}
		m.Run(warmUp)
	}
	for _, pair := range t.pairs {
		frames = 0
		s := search(m, pair[0], pair[1], method != Flood)
		if t.radio {
			s.narrowest = 0 // radios have no capacity of their own
		} else {
			s.tries = 0
		}
		s.frames, s.shortest = frames, max(0, topology.Hops(t.graph.Neighbours(), pair[0], -1)[pair[1]])
		samples = append(samples, s)
	}
	return samples, nil
}

// A sample is what became of one packet.
type sample struct {
	hops, shortest int // zero for no way
	frames         int
	took           time.Duration
	tries          float64 // that a packet needs on the route, on average
	narrowest      uint64  // bit/s; zero if there is no route
	refused        bool
}

func search(m *sim.Mesh, from, to int, routed bool) (s sample) {
	const step, floodTime = 20 * time.Millisecond, 200 * time.Millisecond
	start, limit := m.Now(), floodTime
	if routed {
		limit = proto.SearchTimeout + time.Second
	}
	m.Routers[from].Send(sim.Packet{
		To: m.Routers[to].Addr, Size: 100,
		Delivered:   func(_ *sim.Router, hops int) { s.hops, s.took = hops, m.Now()-start },
		Unreachable: func() { s.refused = true },
	})
	m.RunUntil(limit, step, func() bool { return routed && (s.hops > 0 || s.refused) })
	m.Run(step)
	if routed && s.hops > 0 {
		s.narrowest = math.MaxUint64
		path := m.Trace(from, to)
		for i, at := range path[1:] {
			link := m.Between(path[i], at).AB
			s.narrowest, s.tries = min(s.narrowest, link.Capacity), s.tries+1/(1-link.Loss)
		}
	}
	return s
}
