package bench

import (
	"time"

	"hopd/internal/lab"
)

// What lab.StartStream sends by default.
const (
	streamRate  = 200
	streamFrame = 64 + 8 + 20 + 14 // payload, UDP, IPv4, Ethernet
)

// The three labs differ only in their data, so the first shows what is not a probe.
func probeJobs(Method) (jobs []job) {
	for directions, m := range []metric{quietLink, oneWayLink, twoWayLink} {
		jobs = append(jobs, job{daemon: hopd, topology: "line:2", stage: hopdFaults, run: func(s *session) error {
			if err := s.converge(); err != nil {
				return err
			}
			a, b := s.Routers[0], s.Routers[1]
			pairs := []lab.Pair{a.To(b, lab.IPv4), b.To(a, lab.IPv4)}[:directions]
			if _, err := s.controlRate(pairs, s.IdleFrom); err != nil {
				return err
			}
			rate, err := s.controlRate(pairs, s.IdleWindow/2)
			if err != nil {
				return err
			}
			s.record(m, rate)
			return s.allRunning()
		}})
	}
	return jobs
}

// controlRate is all that the routers send besides a stream for each pair of neighbours.
func (s *session) controlRate(pairs []lab.Pair, window time.Duration) (float64, error) {
	before, err := s.sentBytes()
	if err != nil {
		return 0, err
	}
	start := time.Now()
	streams, err := s.startStreams(pairs, lab.StreamOptions{Duration: window})
	if err != nil {
		return 0, err
	}
	if err := s.sleep(window); err != nil {
		return 0, err
	}
	data := 0
	for _, stream := range streams {
		data += stream.Wait().Received * streamFrame
	}
	after, err := s.sentBytes()
	return (float64(after-before) - float64(data)) / time.Since(start).Seconds(), err
}

func (s *session) startStreams(pairs []lab.Pair, o lab.StreamOptions) (streams []*lab.Stream, err error) {
	for _, p := range pairs {
		stream, err := lab.StartStream(s.ctx, p, o)
		if err != nil {
			stopStreams(streams)
			return nil, err
		}
		streams = append(streams, stream)
	}
	return streams, nil
}

func stopStreams(streams []*lab.Stream) (lost int) {
	for _, stream := range streams {
		lost += stream.Stop().Lost
	}
	return lost
}
