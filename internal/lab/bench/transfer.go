package bench

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"hopd/internal/lab"
)

// A transfer fills the village's channel with TCP from the router at one corner.
type transfer struct {
	at      site
	sinks   []int
	flows   int // to each sink
	metrics transferMetrics
}

var (
	bulkTransfer      = transfer{villageSite, []int{roofAt(4, 3)}, 4, bulk}
	bulkCloseTransfer = transfer{closeSite, []int{roofAt(4, 3)}, 4, bulkClose}
	downloadsTransfer = transfer{closeSite, []int{roofAt(1, 3), roofAt(2, 2), roofAt(3, 1), roofAt(4, 2)}, 1, downloads}
)

// jobs let later layouts settle while earlier ones carry their transfers.
func (t transfer) jobs(m Method) []job {
	const handshakes = time.Second
	j := job{model: ns3Model, seeded: true, stage: transfers, turn: handshakes + m.TCPWarmup + m.RadioWindow, run: t.run}
	return append(each(j, wifiDaemons...), each(j, static)...)
}

func (t transfer) run(s *session) error {
	c, err := s.startSite(t.at)
	if err != nil {
		return err
	}
	if err := s.sleep(s.RadioWarmup); err != nil {
		return err
	}
	earlier := s.alarms()
	var goodput float64
	airtime, err := s.controlShare(c, func() (err error) {
		goodput, err = s.sendToAll(t.sinks, t.flows)
		return err
	})
	if err != nil {
		return err
	}
	s.record(t.metrics.goodput, goodput)
	s.record(t.metrics.airtime, airtime)
	switch {
	case s.daemon.name != hopd.name:
	case s.runner.transfersAtOnce() == 1:
		s.record(t.metrics.alarms, float64(s.alarms()-earlier))
	default:
		s.runner.note("false alarms were not counted, since they only count when hopd runs alone; use --daemon hopd, or --transfers 1")
	}
	return s.allRunning()
}

// alarms counts the links that hopd has held suspect so far.
func (s *session) alarms() (sum int) {
	if s.daemon.name != hopd.name {
		return 0
	}
	for _, r := range s.Routers {
		sum += strings.Count(r.Process().Log(), "is suspect")
	}
	return sum
}

// sendToAll is the sum of sendTo for all sinks at once.
func (s *session) sendToAll(sinks []int, flows int) (sum float64, err error) {
	rates := make([]float64, len(sinks))
	failures := make([]error, len(sinks))
	var senders sync.WaitGroup
	for i, sink := range sinks {
		senders.Go(func() { rates[i], failures[i] = s.sendTo(sink, flows) })
	}
	senders.Wait()
	for _, rate := range rates {
		sum += rate
	}
	return sum, errors.Join(failures...)
}

// sendTo returns the goodput of TCP flows from the first router, in Mbit/s. That they cannot connect is a result, of 0.
func (s *session) sendTo(sink, count int) (float64, error) {
	flows, err := lab.StartFlows(s.ctx, s.Routers[0].To(s.Routers[sink], lab.IPv4), count, flowLimit)
	if err != nil {
		s.runner.note(fmt.Sprintf("%s, seed %d: counted as 0 Mbit/s: %v", s.job, s.seed, err))
		return 0, s.ctx.Err()
	}
	defer flows.Stop() //nolint:errcheck // a broken flow shows in the goodput
	if err := s.sleep(s.TCPWarmup); err != nil {
		return 0, err
	}
	goodput, err := flows.Goodput(s.RadioWindow)
	return goodput.Total / mega, err
}
