package bench

import (
	"fmt"
	"strconv"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab"
	"hopd/internal/lab/air"
)

const (
	// tolerableLag is a third of the time in which hopd must heal a radio link. A longer stall can pass for a failure.
	tolerableLag = 100 * time.Millisecond
	// TCP slows down to what the channel's program can compute, so the lag stays small even then. It shows in
	// the percentage of the time that is late: beyond this one, a backlog is the rule.
	tolerableLateness = 50
)

// A channel joins one radio of every router.
type channel interface {
	// Place takes a place for each router, in units of the range.
	Place([]topology.Point) error
	Read() (lab.ChannelReading, error)
}

// A channelModel is whose account of Wi-Fi a job runs on.
type channelModel int

const (
	hoplabModel channelModel = iota
	ns3Model
)

func (m channelModel) installed() error {
	if m == ns3Model {
		return lab.NS3Installed()
	}
	return nil
}

// hoplabChannel does not measure its lag.
type hoplabChannel struct{ *lab.Radio }

func (c hoplabChannel) Read() (lab.ChannelReading, error) {
	spent := c.Airtime()
	return lab.ChannelReading{Control: spent.Control, Data: spent.Data}, nil
}

// buildRadios makes the job's lab: a router at each place, all on one channel.
func (s *session) buildRadios(places []topology.Point) (_ channel, err error) {
	s.places = places
	if s.Lab, err = lab.New(); err != nil {
		return nil, err
	}
	for i := range places {
		if _, err := s.AddRouter("n" + strconv.Itoa(i)); err != nil {
			return nil, err
		}
	}
	return s.addChannel()
}

// addChannel gives every router one more radio.
func (s *session) addChannel() (channel, error) {
	if s.model == ns3Model {
		// Two channels of one lab must not fade in step.
		c, err := s.AddNS3(s.seed+uint64(len(s.Routers[0].Ends))<<32, s.Routers...)
		if err != nil {
			return nil, err
		}
		return c, c.Place(s.places)
	}
	radio, err := s.AddRadio(air.WiFi(), s.Routers...)
	if err != nil {
		return nil, err
	}
	return hoplabChannel{radio}, radio.Place(s.places)
}

// controlShare is the percentage of the time that control frames take while
// something goes on. It notes in the report if the channel fell behind meanwhile.
func (s *session) controlShare(c channel, during func() error) (float64, error) {
	// A channel that lags answers late, but for the moment at which it was asked.
	began := time.Now()
	before, err := c.Read()
	if err != nil {
		return 0, err
	}
	if err := during(); err != nil {
		return 0, err
	}
	took := time.Since(began)
	after, err := c.Read()
	if err != nil {
		return 0, err
	}
	if s.model == ns3Model {
		s.recordLag(after.Lag, 100*(after.Late-before.Late).Seconds()/took.Seconds())
	}
	return 100 * (after.Control - before.Control).Seconds() / took.Seconds(), nil
}

func (s *session) recordLag(worst time.Duration, lateness float64) {
	s.record(channelLag, worst.Seconds())
	s.record(channelLateness, lateness)
	if worst > tolerableLag {
		s.runner.note(fmt.Sprintf("%s: ns-3 fell more than %s behind the clock, which can cause false alarms", s.job, tolerableLag))
	}
	if lateness > tolerableLateness {
		s.runner.note(fmt.Sprintf("%s: ns-3 was behind the clock most of the time, so the processor may have limited the figures", s.job))
	}
}
