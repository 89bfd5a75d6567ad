package bench

import "hopd/internal/config/topology"

// On ns-3, the ends of this line are too far apart for a frame, or to defer to each other's.
var linePlaces = []topology.Point{{}, {X: 0.6}, {X: 1.2}}

// twoChannelJobs keep two seeds' transfers going at a time, since a full channel of three radios takes a fifth of a core.
func twoChannelJobs(m Method) []job {
	relay := func(channels int, metrics relayMetrics) job {
		return job{
			daemon: hopd, model: ns3Model, seeded: true, stage: relayChannels, turn: m.TCPWarmup + m.RadioWindow,
			run: func(s *session) error { return s.relayGoodput(channels, metrics) },
		}
	}
	return []job{relay(1, oneChannel), relay(2, twoChannels)}
}

// relayGoodput gives every router of the line a radio on each channel.
func (s *session) relayGoodput(channels int, m relayMetrics) error {
	first, err := s.buildRadios(linePlaces)
	if err != nil {
		return err
	}
	for range channels - 1 {
		if _, err := s.addChannel(); err != nil {
			return err
		}
	}
	if err := s.start(); err != nil {
		return err
	}
	if err := s.sleep(s.RadioWarmup); err != nil {
		return err
	}
	measure := func(flows int, figure metric) error {
		goodput, err := s.sendTo(len(linePlaces)-1, flows)
		if err == nil {
			s.record(figure, goodput)
		}
		return err
	}
	// Only the lag is wanted, and a busy machine delays both channels alike.
	_, err = s.controlShare(first, func() error {
		if err := measure(1, m.oneFlow); err != nil {
			return err
		}
		return measure(flowCount, m.manyFlows)
	})
	if err != nil {
		return err
	}
	return s.allRunning()
}
