package bench

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab"
)

// The ends of a diamond are just too far apart to hear each other.
var diamondPlaces = []topology.Point{{}, {X: 0.56, Y: 0.1}, {X: 0.56, Y: -0.1}, {X: 1.12}}

func radioRelayJobs(Method) (jobs []job) {
	for _, rate := range []int{streamRate, 1} {
		for _, d := range wifiDaemons {
			jobs = append(jobs, job{daemon: d, seeded: true, stage: "radio " + faultStage(d), run: func(s *session) error { return s.loseRelay(rate) }})
		}
	}
	return jobs
}

// loseRelay takes the relay of a stream out of range, once it is plain which of two that is.
func (s *session) loseRelay(rate int) error {
	places := slices.Clone(diamondPlaces)
	radio, err := s.buildRadios(places)
	if err != nil {
		return err
	}
	if err := errors.Join(s.start(), s.sleep(s.RadioWarmup+rand.N(s.Busy*2))); err != nil {
		return err
	}
	pair := s.Routers[0].To(s.Routers[3], lab.IPv4)
	stream, err := lab.StartStream(s.ctx, pair, lab.StreamOptions{Rate: rate, Size: 1000})
	if err != nil {
		return err
	}
	defer stream.Stop()
	if err := s.sleep(7*time.Second + rand.N(time.Second)); err != nil {
		return err
	}
	// A daemon may change between equal relays, so only the last three packets tell.
	var relay int
	kept, err := s.poll(time.Millisecond, func() (_ bool, err error) {
		relay, err = s.relayOf(max(3*time.Second/time.Duration(rate), time.Second/10))
		return relay != 0, err
	})
	if !kept {
		return cmp.Or(err, errors.New("the stream keeps to neither relay"))
	}
	places[relay].Y = 10
	if err := radio.Place(places); err != nil {
		return err
	}
	enough := stream.Received() + 3*rate
	recovered, err := s.poll(50*time.Millisecond, func() (bool, error) { return stream.Received() >= enough, nil })
	result := stream.Stop()
	m, figure := radioOutage, result.LongestGap.Seconds()
	if rate == 1 {
		m, figure = radioThinLoss, float64(result.Lost)
	}
	if !recovered {
		figure = never
	}
	s.record(m, figure)
	return errors.Join(err, s.allRunning())
}

// relayOf tells by its large packets which of the diamond's relays carries a stream for the time given, or 0 for neither.
func (s *session) relayOf(watched time.Duration) (int, error) {
	var lead int64
	for _, sign := range []int64{-1, 1} {
		first, errFirst := s.Routers[1].Counters()
		second, errSecond := s.Routers[2].Counters()
		if err := errors.Join(errFirst, errSecond); err != nil {
			return 0, err
		}
		if lead += sign * (int64(first.TxBytes) - int64(second.TxBytes)); sign < 0 {
			if err := s.sleep(watched); err != nil {
				return 0, err
			}
		}
	}
	switch {
	case lead > 2000:
		return 1, nil
	case lead < -2000:
		return 2, nil
	}
	return 0, nil
}
