package bench

import (
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"hopd/internal/lab"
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
