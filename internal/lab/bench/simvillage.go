package bench

import (
	"fmt"
	"math/rand/v2"
	"time"

	"hopd/internal/lab/scenario"
	"hopd/internal/node"
)

// The roofs are half a range apart, so most that share a neighbour cannot hear each other.
const (
	hiddenRadios   = 49
	hiddenScenario = `
topology = "village:7x7"
radio { range = 0.3333 }
probes { pairs = 0 }
`
)

// Each pair has a few seconds of its own, as a search on demand needs. At two pairs a second, searches already
// collide and the figure is one of load. At this pace all pairs would take minutes to simulate, so each seed draws a tenth.
const (
	triesPerPair = 5
	betweenPairs = 2 * time.Second
	sampledPairs = 240
)

func simulatedVillageJobs(Method) (jobs []job) {
	for _, algorithm := range node.AlgorithmNames() {
		jobs = append(jobs, job{daemon: hopd, seeded: true, stage: simulations, run: func(s *session) error { return s.simulateVillage(algorithm) }})
	}
	return jobs
}

func (s *session) simulateVillage(algorithm string) error {
	plan, err := scenario.Parse("village.hcl", []byte(hiddenScenario))
	if err != nil {
		return err
	}
	plan.Warmup = s.RadioWarmup
	plan.Flows = flowsInTurn(samplePairs(hiddenRadios, sampledPairs, s.seed), plan.Warmup)
	plan.Duration = plan.Flows[len(plan.Flows)-1].End
	result, err := s.simulate(plan, algorithm)
	if err != nil {
		return fmt.Errorf("%s: %w", algorithm, err)
	}
	reached := 0
	for _, flow := range result.Flows {
		if flow.Delivered > 0 {
			reached++
		}
	}
	s.record(reachedUnder(algorithm), 100*float64(reached)/float64(len(result.Flows)))
	return nil
}

// samplePairs draws distinct ordered pairs.
func samplePairs(routers, count int, seed uint64) (pairs []scenario.Pair) {
	for _, n := range rand.New(rand.NewPCG(seed, pairStream)).Perm(routers * routers) {
		p := scenario.Pair{From: n / routers, To: n % routers}
		if p.From != p.To && len(pairs) < count {
			pairs = append(pairs, p)
		}
	}
	return pairs
}

func flowsInTurn(pairs []scenario.Pair, start time.Duration) (flows []scenario.Flow) {
	for _, p := range pairs {
		flows = append(flows, scenario.Flow{Pair: p, Size: lightPacketSize, Interval: time.Second, Start: start, End: start + triesPerPair*time.Second})
		start += betweenPairs
	}
	return flows
}
