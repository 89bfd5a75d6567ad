package gatewaysim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node/gateway"
)

const (
	flowRate   = 1e6 // bit/s that a flow would like
	meanLife   = 20  // seconds
	offered    = 0.8 // of all uplinks together
	crowdEvery = 120 // seconds, after which the crowd is elsewhere
	crowdShare = 0.7 // of new flows, which start on one router and its neighbours
)

var uplinkRates = []uint64{10e6, 20e6, 40e6}

// Trial is one run under a crowd that moves. Its flows depend on the seed alone.
type Trial struct {
	Graph    func(seed uint64) (*topology.Graph, error)
	Seed     uint64
	Length   time.Duration
	Settings gateway.Settings
	Sticky   bool
}

// Result is what a trial measured.
type Result struct {
	Throughput float64 `json:"throughput_bps"`
	// Fairness is Jain's index of the flows' rates, averaged over the seconds.
	Fairness float64 `json:"fairness"`
	// RouteChanges counts the times that a running flow's path changed, and
	// Broken those that led to another gateway, which ends a real connection.
	RouteChanges float64 `json:"route_changes"`
	Broken       float64 `json:"broken"`
	Flows        float64 `json:"flows"`
	Loops        float64 `json:"loops"` // seconds in which one was possible
}

type flow struct {
	source, end int
	path        []Place
}

func (f *flow) gateway() int {
	if f.path == nil {
		return -1
	}
	return f.path[len(f.path)-1].At
}

// Run simulates the trial.
func (t Trial) Run() (Result, error) {
	g, err := t.Graph(t.Seed)
	if err != nil {
		return Result{}, err
	}
	if len(g.Nodes) <= len(uplinkRates) {
		return Result{}, fmt.Errorf("the mesh has %d routers; three gateways and a client need four", len(g.Nodes))
	}
	random := rand.New(rand.NewPCG(t.Seed, 7))
	order, uplinks, capacity := random.Perm(len(g.Nodes)), map[int]uint64{}, 0.0
	for i, rate := range uplinkRates {
		uplinks[order[i]], capacity = rate, capacity+float64(rate)
	}
	m, err := New(g, sim.Options{Seed: t.Seed}, t.Settings, uplinks)
	if err != nil {
		return Result{}, err
	}
	for i := range m.Locals {
		m.Locals[i].Pins = !t.Sticky
	}
	m.Apply()
	m.Run(15 * time.Second)

	var result Result
	var flows []flow
	var crowd []int
	clients, seconds, arrival := order[len(uplinkRates):], int(t.Length/time.Second), 0.0
	for second := range seconds {
		if second%crowdEvery == 0 {
			centre := clients[random.IntN(len(clients))]
			crowd = slices.DeleteFunc(slices.Clone(clients), func(i int) bool { return i != centre && m.Between(i, centre) == nil })
		}
		flows = slices.DeleteFunc(flows, func(f flow) bool { return f.end <= second })
		for ; arrival < float64(second+1); arrival += random.ExpFloat64() * flowRate * meanLife / (offered * capacity) {
			among := clients
			if random.Float64() < crowdShare {
				among = crowd
			}
			flows = append(flows, flow{source: among[random.IntN(len(among))], end: second + 1 + int(random.ExpFloat64()*meanLife)})
			result.Flows++
		}
		m.carry(flows, &result)
		m.Run(time.Second)
	}
	result.Throughput /= float64(seconds)
	result.Fairness /= float64(seconds)
	return result, nil
}

// carry routes the flows for one second, and tells the gateways their load.
func (m *Mesh) carry(flows []flow, result *Result) {
	users := map[int]float64{}
	for i := range flows {
		f := &flows[i]
		before := *f
		f.path = m.Follow(f.source, f.path)
		users[f.gateway()]++
		if before.path != nil && !slices.Equal(before.path, f.path) {
			if result.RouteChanges++; before.gateway() != f.gateway() {
				result.Broken++
			}
		}
	}
	var sum, squares float64
	for _, f := range flows {
		if at := f.gateway(); at >= 0 {
			rate := min(flowRate, float64(m.Locals[at].Uplink.Capacity)/users[at])
			sum, squares = sum+rate, squares+rate*rate
		}
	}
	if result.Throughput += sum; squares > 0 {
		result.Fairness += sum * sum / (squares * float64(len(flows)))
	}
	if m.Loop() >= 0 {
		result.Loops++
	}
	for i := range m.Locals {
		if u := &m.Locals[i].Uplink; u.Up {
			u.Utilisation = min(users[i]*flowRate/float64(u.Capacity), 1)
			m.Routers[i].SetLocal(m.Locals[i])
		}
	}
}

// Mean runs the trial with that many seeds, from its own on.
func (t Trial) Mean(runs int) (mean Result, err error) {
	n := float64(runs)
	for range runs {
		r, err := t.Run()
		if err != nil {
			return mean, err
		}
		mean = Result{
			mean.Throughput + r.Throughput/n, mean.Fairness + r.Fairness/n, mean.RouteChanges + r.RouteChanges/n,
			mean.Broken + r.Broken/n, mean.Flows + r.Flows/n, mean.Loops + r.Loops/n,
		}
		t.Seed++
	}
	return mean, nil
}
