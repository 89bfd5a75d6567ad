package bench

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"hopd/internal/lab"
	"hopd/internal/lab/scenario"
	"hopd/internal/lab/trial"
)

func lossyJobs(Method) []job {
	return each(job{topology: leipzig, stage: lossyRadios, run: (*session).lossyDelivery}, hopd, babeldWireless)
}

// lossyDelivery sends one datagram between each of a fixed sample of pairs every two seconds. The
// losses are the links' own, with no retries beneath them.
func (s *session) lossyDelivery() error {
	const round, sampled = 2 * time.Second, 1000
	if err := s.start(); err != nil {
		return err
	}
	if err := s.sleep(s.RadioWarmup); err != nil {
		return err
	}
	pairs := slices.DeleteFunc(lab.Pairs(s.Routers...), func(p lab.Pair) bool { return p.Family != lab.IPv4 })
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
	pairs = pairs[:min(len(pairs), sampled)]
	sent, lost := 0, 0
	for range s.RadioWindow / round {
		next := time.Now().Add(round)
		missing, err := lab.Probe(s.ctx, round/2, pairs...)
		if err != nil {
			return err
		}
		sent, lost = sent+len(pairs), lost+len(missing)
		if err := s.sleep(time.Until(next)); err != nil {
			return err
		}
	}
	if sent == 0 {
		return errors.New("the mesh has no pair of routers")
	}
	s.record(leipzigDelivery, 100*float64(sent-lost)/float64(sent))
	return s.allRunning()
}

const movement = `
topology = "geometric:20,0.4"
warmup   = "%s"
duration = "%s"
radio { range = 0.4 }
move {
  model = "waypoint"
  speed = 0.01
  pause = "3s"
}
probes { pairs = 100 }
`

func movementJobs(Method) []job {
	return each(job{stage: movingRadios, run: (*session).movingDelivery}, hopd, babeldWireless)
}

func (s *session) movingDelivery() error {
	result, err := s.play(movement, s.RadioWarmup/2, 1)
	if err == nil {
		s.record(movingDelivery, 100*float64(result.Delivery))
	}
	return err
}

// At a range of 100 m, these radios move at 4 m/s in a square of 200 m.
const movingWiFi = `
topology = "geometric:20,0.5"
warmup   = "%s"
duration = "%s"
radio {
  model = "wifi"
  range = 0.5
}
move {
  model = "waypoint"
  speed = 0.02
}
probes { pairs = 40 }
`

func movingJobs(m Method) []job {
	return eachRun(m, "moving Wi-Fi", wifiDaemons, func(s *session, seed uint64) error {
		result, err := s.play(movingWiFi, s.RadioWarmup*3/8, seed)
		if err == nil {
			s.record(wifiDelivery, 100*float64(result.Delivery))
			s.record(wifiAirtime, 100*float64(result.ControlAirtime))
		}
		return err
	})
}

// play gives every daemon the same trace, since the seed is the same.
func (s *session) play(text string, warmup time.Duration, seed uint64) (*trial.Result, error) {
	plan, err := scenario.Parse("movement.hcl", fmt.Appendf(nil, text, warmup, warmup+2*s.RadioWindow))
	if err != nil {
		return nil, err
	}
	timeline, err := plan.Compile(seed)
	if err != nil {
		return nil, err
	}
	name := s.daemon.name
	if s.daemon.peer == nil {
		name = s.runner.report.Algorithm
	}
	result, err := trial.Emulate(s.ctx, timeline, name, s.runner.Hopd.Binary)
	if err != nil {
		return nil, err
	}
	for _, note := range result.Notes {
		s.runner.note(fmt.Sprintf("%s: %s", s.job, note))
	}
	return result, nil
}
