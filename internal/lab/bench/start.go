package bench

import (
	"errors"
	"fmt"
	"slices"

	"hopd/internal/lab"
)

// The daemons take turns, so that a busy spell of the machine falls on all.
// OSPF's start is set by its timers, so once is enough.
func smallStartJobs(m Method) []job {
	j := job{topology: smallGrid, run: func(s *session) error { return s.coldStart(smallStart) }}
	return append(slices.Repeat(each(j, hopd, babeld, babeldFast), m.Runs), each(j, bird, birdBFD)...)
}

func leipzigJobs(Method) []job {
	return each(job{topology: leipzig, lossless: true, run: func(s *session) error {
		if err := errors.Join(s.coldStart(leipzigStart), s.sleep(s.Settle)); err != nil {
			return err
		}
		usages, err := s.usages()
		if err != nil {
			return err
		}
		var largest uint64
		for _, u := range usages {
			largest = max(largest, u.RSS)
		}
		s.record(leipzigRSS, float64(largest)/mega)
		return nil
	}}, hopd, babeld)
}

// coldStart counts from the last daemon's start until all pairs have exchanged a datagram.
func (s *session) coldStart(m metric) error {
	if err := s.start(); err != nil {
		return err
	}
	took, err := s.WaitAllPairs(s.ctx, patience)
	if _, unreached := errors.AsType[*lab.UnreachedError](err); unreached {
		s.record(m, never)
		s.runner.note(fmt.Sprintf("%s: %v", s.job, err))
		return s.allRunning()
	}
	if err == nil {
		s.record(m, took.Seconds())
	}
	return err
}
