package bench

import "hopd/internal/lab"

// fixedJobs measure a site that stands still. One layout carries traffic at a time, which keeps about
// 300 routers alive. With a thousand, two cores fall seconds behind, and packets are lost for that alone.
func fixedJobs(at site, model channelModel, m siteMetrics) func(Method) []job {
	return func(method Method) []job {
		return each(job{
			model: model, seeded: true, stage: fixedRadios, turn: method.RadioWindow,
			run: func(s *session) error { return s.fixedAirtime(at, m) },
		}, wifiDaemons...)
	}
}

func (s *session) fixedAirtime(at site, m siteMetrics) error {
	c, err := s.startSite(at)
	if err != nil {
		return err
	}
	if err := s.sleep(s.RadioIdleFrom); err != nil {
		return err
	}
	idle, err := s.controlShare(c, func() error { return s.sleep(s.RadioWindow) })
	if err != nil {
		return err
	}
	s.record(m.idle, idle)

	var pairs []lab.Pair
	gateway := s.Routers[0]
	for _, r := range s.Routers[1:] {
		pairs = append(pairs, r.To(gateway, lab.IPv4), gateway.To(r, lab.IPv4))
	}
	light, err := s.sendLightly(c, pairs, s.RadioWindow)
	if err != nil {
		return err
	}
	s.record(m.light, light.controlAirtime)
	s.record(m.delivery, light.delivery)
	return s.allRunning()
}
