package bench

import (
	"fmt"

	"hopd/internal/lab/scenario"
)

// movingScenario is examples/moving.hcl, in a field of any size.
const movingScenario = `
topology = %q
warmup   = "%s"
duration = "%s"
radio { range = %g }
move {
  model = "waypoint"
  speed = %g
}
probes { pairs = 30 }
`

func simulatedMovingJobs(Method) []job {
	among := func(radios int, m crowdMetrics) job {
		return job{daemon: hopd, seeded: true, stage: simulations, run: func(s *session) error { return s.simulateMoving(field(radios), m) }}
	}
	return []job{among(60, crowd60), among(100, crowd100)}
}

func (s *session) simulateMoving(at site, m crowdMetrics) error {
	text := fmt.Appendf(nil, movingScenario, at.generator, s.MovingFrom, s.MovingFrom+s.MovingWindow, at.reach, walkSpeed*at.reach)
	plan, err := scenario.Parse("moving.hcl", text)
	if err != nil {
		return err
	}
	result, err := s.simulate(plan, s.runner.report.Algorithm)
	if err != nil {
		return err
	}
	s.record(m.delivery, 100*float64(result.Delivery))
	s.record(m.looped, 100*float64(result.Loops)/float64(result.Sent))
	return nil
}
