package bench

import (
	"slices"
	"time"

	"hopd/internal/lab"
)

func lossyJobs(Method) []job {
	return each(job{topology: leipzig, stage: lossyRadios, run: (*session).lossyDelivery}, hopd, babeldWireless)
}

// lossyDelivery sends one datagram between all pairs every two seconds. The
// losses are the links' own, with no retries beneath them.
func (s *session) lossyDelivery() error {
	const round = 2 * time.Second
	if err := s.start(); err != nil {
		return err
	}
	if err := s.sleep(s.RadioWarmup); err != nil {
		return err
	}
	pairs := slices.DeleteFunc(lab.Pairs(s.Routers...), func(p lab.Pair) bool { return p.Family != lab.IPv4 })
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
	s.record(leipzigDelivery, 100*float64(sent-lost)/float64(sent))
	return s.allRunning()
}
