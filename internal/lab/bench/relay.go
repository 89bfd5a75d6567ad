package bench

import (
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"hopd/internal/lab"
)

const (
	deadFor = 2 * time.Second
	// aftermath covers a new agent's taking over the routes of the old.
	aftermath = 3 // times Method.Settle
)

func restartJobs(m Method) []job {
	restart := func(lost metric, end func(*session, *lab.Process) error) job {
		return job{daemon: hopd, topology: "line:3", stage: hopdFaults, run: func(s *session) error {
			relay := func() *lab.Process { return s.Routers[1].Process() }
			return s.disturb(lost, m.LongRuns, lab.Pairs(s.Routers[0], s.Routers[2]), func() error {
				if err := end(s, relay()); err != nil {
					return err
				}
				return relay().Start()
			})
		}}
	}
	return []job{
		restart(lostToKill, func(s *session, p *lab.Process) error {
			p.Kill()
			return s.sleep(deadFor)
		}),
		restart(lostToUpgrade, func(_ *session, p *lab.Process) error {
			return errors.Join(p.Signal(syscall.SIGUSR2), p.Wait(patience))
		}),
	}
}

// In a ring of seven, the way round n2 leads back through the routers that
// sent to it, so any that changes its route before its neighbour makes a loop.
func stopJobs(m Method) []job {
	return []job{{daemon: hopd, topology: "ring:7", stage: hopdFaults, run: func(s *session) error {
		relay := s.Routers[2]
		pairs := append(lab.Pairs(s.Routers[0], s.Routers[3]), lab.Pairs(s.Routers[1], s.Routers[3])...)
		return s.disturb(lostToStop, m.LongRuns, pairs, func() error {
			for _, p := range pairs {
				if path, err := lab.Follow(p); err != nil || !slices.Contains(path.Routers, relay) {
					return errors.Join(fmt.Errorf("%s is not the relay of %s, whose path is %s", relay, p, path), err)
				}
			}
			return relay.Process().Stop()
		})
	}}}
}

// disturb counts the packets that streams between the pairs lose to an event.
// Daemons that it stops are started again between the runs.
func (s *session) disturb(lost metric, runs int, pairs []lab.Pair, event func() error) error {
	if err := s.converge(); err != nil {
		return err
	}
	for range runs {
		streams, err := s.startStreams(pairs, lab.StreamOptions{})
		if err != nil {
			return err
		}
		err = errors.Join(s.sleep(s.Busy), event(), s.sleep(aftermath*s.Settle))
		count := stopStreams(streams)
		if err != nil {
			return err
		}
		s.record(lost, float64(count))
		if lost != lostToStop {
			if err := s.allRunning(); err != nil {
				return err
			}
		}
		if err := s.revive(); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) revive() error {
	for _, r := range s.Routers {
		if p := r.Process(); !p.Running() {
			if err := p.Start(); err != nil {
				return err
			}
		}
	}
	if _, err := s.WaitAllPairs(s.ctx, patience); err != nil {
		return err
	}
	return s.sleep(s.Settle)
}
