package bench

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"hopd/internal/lab"
)

func faultStage(d daemon) stage {
	if d.name == hopd.name {
		return hopdFaults // its outages are so short that the peers' work would show in them
	}
	return peerFaults
}

func outageJob(d daemon, m metric, fail func(*lab.Link) error, failures int) job {
	return job{daemon: d, topology: smallGrid, stage: faultStage(d), run: func(s *session) error {
		if err := s.converge(); err != nil {
			return err
		}
		for range failures {
			outage, err := s.outage(fail)
			if err != nil {
				return err
			}
			s.record(m, outage)
		}
		return s.allRunning()
	}}
}

func silentJobs(m Method) (jobs []job) {
	for _, d := range gridDaemons {
		failures := m.Runs
		if d.name == bird.name && failures > 1 { // two labs share its long waits
			jobs = append(jobs, outageJob(d, silentOutage, (*lab.Link).Cut, failures/2))
			failures -= failures / 2
		}
		jobs = append(jobs, outageJob(d, silentOutage, (*lab.Link).Cut, failures))
	}
	return jobs
}

func carrierJobs(m Method) (jobs []job) {
	for _, d := range gridDaemons {
		jobs = append(jobs, outageJob(d, carrierOutage, (*lab.Link).Down, m.Unplugged))
	}
	return jobs
}

// outage fails a link under a stream between opposite corners, heals it, and
// returns the stream's longest gap in seconds.
func (s *session) outage(fail func(*lab.Link) error) (float64, error) {
	pair := s.Routers[0].To(s.Routers[len(s.Routers)-1], lab.IPv4)
	// The random wait keeps failures from falling in step with hellos.
	if err := s.sleep(rand.N(s.Settle/2 + s.daemon.rejoin/4)); err != nil {
		return 0, err
	}
	if _, err := lab.WaitPairs(s.ctx, patience, pair); err != nil {
		return 0, err
	}
	stream, err := lab.StartStream(s.ctx, pair, lab.StreamOptions{})
	if err != nil {
		return 0, err
	}
	defer stream.Stop()
	links, err := s.carrying(stream)
	if err != nil {
		return 0, err
	}
	link := links[rand.N(len(links))]
	if err := fail(link); err != nil {
		return 0, err
	}
	// A whole second of packets, so that a relapse counts too.
	enough := stream.Received() + streamRate
	recovered, err := s.poll(50*time.Millisecond, func() (bool, error) { return stream.Received() >= enough, nil })
	gap := stream.Stop().LongestGap.Seconds()
	if !recovered {
		gap = never
	}
	return gap, errors.Join(err, link.Heal(), s.sleep(max(s.Settle, s.daemon.rejoin)))
}

// carrying lets a stream run for the time before a fault, and lists the links
// that it crosses at the end. It goes by their counters: with several next
// hops, asking the kernel could name the path of another flow.
func (s *session) carrying(stream *lab.Stream) ([]*lab.Link, error) {
	const watched = 250 * time.Millisecond
	if err := s.sleep(s.Busy - watched); err != nil {
		return nil, err
	}
	for range 20 {
		before, err := s.linkBytes()
		if err != nil {
			return nil, err
		}
		first := stream.Received()
		if err := s.sleep(watched); err != nil {
			return nil, err
		}
		data := uint64(stream.Received()-first) * streamFrame
		after, err := s.linkBytes()
		if err != nil {
			return nil, err
		}
		var links []*lab.Link
		for i, link := range s.Links {
			if data >= streamRate*streamFrame/8 && after[i]-before[i] >= data*9/10 {
				links = append(links, link)
			}
		}
		if len(links) > 0 {
			return links, nil
		}
	}
	return nil, fmt.Errorf("the stream keeps to no path; %d packets have arrived", stream.Received())
}

func (s *session) linkBytes() ([]uint64, error) {
	bytes := make([]uint64, len(s.Links))
	for i, link := range s.Links {
		c, err := link.A.Counters()
		if err != nil {
			return nil, err
		}
		bytes[i] = c.TxBytes + c.RxBytes
	}
	return bytes, nil
}
