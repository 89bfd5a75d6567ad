package bench

import (
	"errors"
	"slices"
	"time"

	"hopd/internal/lab"
)

func cellStartJobs(Method) []job {
	return each(job{seeded: true, run: (*session).cellStart}, hopd, babeldWireless)
}

func (s *session) cellStart() error {
	c, err := s.buildSite(cellSite)
	if err != nil {
		return err
	}
	watched := make(chan error, 1)
	go func() { watched <- s.watchBusiest(c) }()
	err = s.timeCellStart()
	return errors.Join(err, <-watched)
}

func (s *session) timeCellStart() error {
	if err := s.start(); err != nil {
		return err
	}
	began := time.Now()
	// A storm of retries would fill the channel, so the kernels are asked first.
	routed, err := s.poll(time.Second/10, s.fullyRouted)
	if err != nil {
		return err
	}
	took := never
	if routed {
		pairs := slices.DeleteFunc(lab.Pairs(s.Routers...), func(p lab.Pair) bool { return p.Family != lab.IPv4 })
		if _, err := lab.WaitPairs(s.ctx, patience, pairs...); err != nil {
			return err
		}
		took = time.Since(began).Seconds()
	}
	s.record(cellStart, took)
	return s.allRunning()
}

// watchBusiest records the control airtime of the busiest 10 s among the next 15.
func (s *session) watchBusiest(c channel) error {
	const (
		step   = time.Second / 2
		window = 20 // steps
		watch  = 30
	)
	var spent []time.Duration
	var most time.Duration
	for i := range watch + 1 {
		reading, err := c.Read()
		if err != nil {
			return err
		}
		spent = append(spent, reading.Control)
		most = max(most, spent[i]-spent[max(i-window, 0)])
		if err := s.sleep(step); err != nil {
			return err
		}
	}
	s.record(cellBusiest, 100*most.Seconds()/(window*step).Seconds())
	return nil
}
