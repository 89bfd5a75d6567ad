package bench

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"hopd/internal/lab"
	"hopd/internal/node/airtime"
)

// In these cases hopd speaks Babel, and takes the place of some of a mesh's babelds.
var amongBabeld = daemon{"hopd-babel", "hopd among babeld", lab.Babeld{}, babeld.rejoin}

var (
	babelOnward  = metric{"babel_outage_onward", seconds}
	babelAcross  = metric{"babel_outage_to_the_neighbor", seconds}
	babelInbound = metric{"babel_outage_inbound", seconds}
	babelAirtime = metric{"babel_idle_airtime", percent}
	babelLeipzig = metric{"babel_leipzig_start", seconds}
)

// centre is the router of smallGrid that is measured.
const centre = 12

// mixed runs hopd on the routers that it chooses, and babeld on the rest.
type mixed struct {
	lab.Babeld
	hopd    lab.Hopd
	chooses func(*lab.Router) bool
}

func (m mixed) Prepare(r *lab.Router) ([]string, error) {
	if m.chooses(r) {
		return m.hopd.Prepare(r)
	}
	return m.Babeld.Prepare(r)
}

// mixing gives a job to babeld alone, and to a mesh with hopd on some routers.
func mixing(j job, chooses func(*lab.Router) bool) []job {
	run := j.run
	j.run = func(s *session) error {
		if agent := s.runner.Hopd; s.daemon.name != babeld.name {
			agent.Algorithm = "babel"
			s.daemon.peer = mixed{hopd: agent, chooses: chooses}
		}
		return run(s)
	}
	return each(j, amongBabeld, babeld)
}

func atCentre(r *lab.Router) bool { return r.Index == centre }

// The three streams differ in who must act: hopd alone, hopd and the origin, and the neighbour.
func babelSilentJobs(m Method) (jobs []job) {
	for _, stream := range []struct {
		metric
		from, to int
	}{{babelOnward, centre, 24}, {babelAcross, centre, centre + 1}, {babelInbound, centre + 1, centre}} {
		jobs = append(jobs, mixing(job{topology: smallGrid, stage: peerFaults, run: func(s *session) error {
			err := s.converge()
			for i := 0; i < m.LongRuns && err == nil; i++ {
				err = s.cutFirstLink(stream.metric, s.Routers[stream.from].To(s.Routers[stream.to], lab.IPv4))
			}
			return errors.Join(err, s.allRunning())
		}}, atCentre)...)
	}
	return jobs
}

func (s *session) cutFirstLink(m metric, pair lab.Pair) error {
	var path lab.Path
	// After a repair, the stream must be back on a shortest path.
	shortest := func() (bool, error) {
		path, _ = lab.Follow(pair)
		from, to := pair.From.Index, pair.To.Index
		return len(path.Routers) == 1+max(from/5-to/5, to/5-from/5)+max(from%5-to%5, to%5-from%5), nil
	}
	if back, err := s.poll(time.Second/4, shortest); !back {
		return errors.Join(fmt.Errorf("%s stays on a detour", pair), err)
	}
	stream, err := lab.StartStream(s.ctx, pair, lab.StreamOptions{})
	if err != nil {
		return err
	}
	defer stream.Stop()
	if err := s.sleep(s.Busy + rand.N(s.daemon.rejoin/2)); err != nil {
		return err
	}
	if path, err = lab.Follow(pair); err != nil {
		return err
	}
	link := s.Between(path.Routers[0], path.Routers[1])
	if err := link.Cut(); err != nil {
		return err
	}
	enough := stream.Received() + streamRate
	recovered, err := s.poll(50*time.Millisecond, func() (bool, error) { return stream.Received() >= enough, nil })
	gap := stream.Stop().LongestGap.Seconds()
	if !recovered {
		gap = never
	}
	s.record(m, gap)
	return errors.Join(err, link.Heal(), s.sleep(2*s.daemon.rejoin))
}

// The airtime is what the router's packets would take as broadcasts at 6 Mbit/s, on one of its links.
func babelIdleJobs(Method) []job {
	return mixing(job{topology: smallGrid, stage: idling, run: func(s *session) error {
		r := s.Routers[centre]
		if err := errors.Join(s.converge(), s.sleep(s.IdleFrom)); err != nil {
			return err
		}
		before, err := r.Counters()
		began := time.Now()
		if err := errors.Join(err, s.sleep(2*s.IdleWindow)); err != nil {
			return err
		}
		after, err := r.Counters()
		if packets := after.TxFrames - before.TxFrames; err == nil && packets > 0 {
			each := airtime.Frame(int((after.TxBytes-before.TxBytes)/packets)-14, 6_000_000, true)
			s.record(babelAirtime, 100*float64(packets)*each.Seconds()/time.Since(began).Seconds()/float64(len(r.Ends)))
		}
		return errors.Join(err, s.allRunning())
	}}, atCentre)
}

func babelLeipzigJobs(m Method) []job {
	j := job{topology: leipzig, lossless: true, run: func(s *session) error { return s.coldStart(babelLeipzig) }}
	return slices.Repeat(mixing(j, func(r *lab.Router) bool { return r.Index%2 == 0 }), m.LongRuns)
}
