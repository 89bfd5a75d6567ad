package attractorpaper

import (
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"hopd/internal/config/topology"
)

// Recovery is how one mode fares after a router fails.
type Recovery struct {
	Mode string `json:"mode"`
	// Pairs counts, over all scenarios, those whose path crossed the failed router and that have another.
	Pairs   int      `json:"pairs"`
	Samples []Sample `json:"samples"`
}

// Sample is a mean over the scenarios, some time after the failure.
type Sample struct {
	Seconds      float64 `json:"seconds"`
	Reachability float64 `json:"reachability"`
	// Stretch is how many hops longer than the shortest the paths that arrive are.
	Stretch float64 `json:"stretch"`
}

func sampleTimes(length time.Duration) []time.Duration {
	times := []time.Duration{time.Second, 5 * time.Second}
	for t := 10 * time.Second; t <= length; t += 10 * time.Second {
		times = append(times, t)
	}
	return times
}

// victim draws a random relay of a shortest path between a random pair that has
// another path. It looks only at the graph, so that every mode loses the same router.
func victim(g *topology.Graph, seed uint64) (int, error) {
	const draws = 1000
	random, neighbours := rand.New(rand.NewPCG(seed, 1)), g.Neighbours()
	for range draws {
		from, to := random.IntN(len(neighbours)), random.IntN(len(neighbours))
		out, back := topology.Hops(neighbours, from, -1), topology.Hops(neighbours, to, -1)
		var relays []int
		for n := range neighbours {
			if n != from && n != to && out[n]+back[n] == out[to] {
				relays = append(relays, n)
			}
		}
		if len(relays) > 0 {
			if n := relays[random.IntN(len(relays))]; topology.Hops(neighbours, from, n)[to] > 0 {
				return n, nil
			}
		}
	}
	return 0, errors.New("the graph has no relay that can be done without; use more nodes")
}

type pair struct{ from, to, shortest int }

// fail takes a router away at once, so that time 0 is when its neighbours
// notice, and returns the pairs that need and have another path.
func (r *run) fail(g *topology.Graph, failed int) (pairs []pair) {
	neighbours := g.Neighbours()
	for from := range neighbours {
		for to, shortest := range topology.Hops(neighbours, from, failed) {
			if from != failed && shortest > 0 && slices.Contains(r.Trace(from, to), failed) {
				pairs = append(pairs, pair{from, to, shortest})
			}
		}
	}
	r.Routers[failed].PowerOff()
	for _, n := range neighbours[failed] {
		r.Between(failed, n).SetCarrier(false)
	}
	return pairs
}

// follow gives the share of pairs whose packets arrive, and those paths' mean stretch.
func (r *run) follow(pairs []pair) (reachability, stretch float64) {
	var reached, extra float64
	for _, p := range pairs {
		if trace := r.Trace(p.from, p.to); trace[len(trace)-1] == p.to {
			reached, extra = reached+1, extra+float64(len(trace)-1-p.shortest)
		}
	}
	return reached / float64(len(pairs)), extra / max(reached, 1)
}

func (m mode) recovery(o Options, done func()) (Recovery, error) {
	times := sampleTimes(o.Length)
	result := Recovery{Mode: m.name, Samples: make([]Sample, len(times))}
	var scenarios float64
	for i := range uint64(o.Scenarios) {
		r, pairs, err := m.scenario(o.Nodes, o.Seed+i)
		if err != nil {
			return result, err
		}
		if len(pairs) > 0 {
			scenarios, result.Pairs = scenarios+1, result.Pairs+len(pairs)
			failedAt := r.Now()
			for k, t := range times {
				r.Run(failedAt + t - r.Now())
				reachability, stretch := r.follow(pairs)
				result.Samples[k].Reachability += reachability
				result.Samples[k].Stretch += stretch * reachability
			}
		}
		done()
	}
	if scenarios == 0 {
		return result, errors.New("no path crossed a failed router; use more nodes or scenarios")
	}
	for k, t := range times {
		s := &result.Samples[k]
		if s.Seconds = t.Seconds(); s.Reachability > 0 {
			s.Reachability, s.Stretch = s.Reachability/scenarios, s.Stretch/s.Reachability
		}
	}
	return result, nil
}

func (m mode) scenario(nodes int, seed uint64) (*run, []pair, error) {
	g, err := waxman(nodes, seed)
	if err != nil {
		return nil, nil, err
	}
	failed, err := victim(g, seed)
	if err != nil {
		return nil, nil, err
	}
	r, err := m.start(g, seed)
	if err != nil {
		return nil, nil, err
	}
	r.Run(warmUp)
	return r, r.fail(g, failed), nil
}
