package bench

import (
	"fmt"

	"hopd/internal/lab/scenario"
	"hopd/internal/lab/trial"
	"hopd/internal/node"
)

const idleWiFi = `
topology = %q
warmup   = "%s"
duration = "%s"
radio {
  %s
}
probes { pairs = 0 }
`

// simulatedIdleJobs take the figures that would need too many agents, or a radio that real kernels' TAP devices cannot tell of.
func simulatedIdleJobs(Method) []job {
	const inOneRoom, atOneMegabit = "range = 2.5\n", "broadcast_rate = \"1mbit\"\n"
	idle := func(m metric, radios int, radio string, algorithms ...string) job {
		return job{run: func(s *session) error {
			return s.simulateIdle(m, fmt.Sprintf("geometric:%d,1.5", radios), radio, algorithms)
		}}
	}
	jobs := []job{
		idle(hundredIdle, 100, inOneRoom, linkState),
		idle(anyAlgorithmIdle, 30, inOneRoom, node.AlgorithmNames()...),
		idle(slowRoomIdle, 15, inOneRoom+atOneMegabit, linkState),
		{topology: "yun-15.json", unbuilt: true, run: func(s *session) error {
			return s.simulateIdle(slowYunIdle, s.topology, atOneMegabit, []string{linkState})
		}},
	}
	for i := range jobs {
		jobs[i].daemon = hopd
		jobs[i].stage = simulations
	}
	return jobs
}

func (s *session) simulateIdle(m metric, topology, radio string, algorithms []string) error {
	plan, err := scenario.Parse("idle.hcl", fmt.Appendf(nil, idleWiFi, topology, s.RadioIdleFrom, s.RadioIdleFrom+s.RadioWindow, radio))
	if err != nil {
		return err
	}
	for _, name := range algorithms {
		result, err := s.simulate(plan, name)
		if err != nil {
			return err
		}
		s.record(m, 100*float64(result.ControlAirtime))
	}
	return nil
}

func (s *session) simulate(plan *scenario.Scenario, algorithm string) (*trial.Result, error) {
	s.runner.cores <- struct{}{}
	defer func() { <-s.runner.cores }()
	seed := uint64(1)
	if s.seeded {
		seed = s.seed
	}
	timeline, err := plan.Compile(seed)
	if err != nil {
		return nil, err
	}
	return trial.Simulate(s.ctx, timeline, algorithm)
}
