package bench

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab"
	"hopd/internal/lab/air"
)

// A site is where the radios stand: a generator's places, and the range in its units.
type site struct {
	generator string
	reach     float64
}

var (
	cellSite    = site{"geometric:30,1.5", 2.5} // all within 0.6 of the range
	villageSite = site{"village:5x4", 0.5}

	wifiDaemons = []daemon{hopd, babeldWireless, babeldWirelessFast}
)

// eachRun gives each run a layout of its own, which all daemons share. With a stage, they run side by side.
func eachRun(m Method, together stage, daemons []daemon, run func(s *session, seed uint64) error) (jobs []job) {
	for seed := range uint64(m.LongRuns) {
		j := job{run: func(s *session) error { return run(s, seed+1) }}
		if together != alone {
			j.stage = together + stage(strconv.FormatUint(seed, 10))
		}
		jobs = append(jobs, each(j, daemons...)...)
	}
	return jobs
}

func cellJobs(m Method) []job {
	return eachRun(m, fixedRadios, wifiDaemons, func(s *session, seed uint64) error { return s.fixedAirtime(cellSite, seed, cell) })
}

func villageJobs(m Method) []job {
	return eachRun(m, fixedRadios, wifiDaemons, func(s *session, seed uint64) error { return s.fixedAirtime(villageSite, seed, village) })
}

func cellStartJobs(m Method) []job {
	return eachRun(m, alone, []daemon{hopd, babeldWireless}, (*session).cellStart)
}

func bulkJobs(m Method) []job {
	return eachRun(m, busyRadios, []daemon{hopd, babeldWireless}, (*session).bulk)
}

func (s *session) buildSite(at site, seed uint64) (*lab.Radio, error) {
	g, err := topology.Load(at.generator, seed)
	if err != nil {
		return nil, err
	}
	places := make([]topology.Point, len(g.Nodes))
	for i, n := range g.Nodes {
		places[i] = topology.Point{X: n.Position.X / at.reach, Y: n.Position.Y / at.reach}
	}
	return s.buildRadios(places)
}

// buildRadios takes places in units of the range.
func (s *session) buildRadios(places []topology.Point) (radio *lab.Radio, err error) {
	if s.Lab, err = lab.New(); err != nil {
		return nil, err
	}
	for i := range places {
		if _, err := s.AddRouter("n" + strconv.Itoa(i)); err != nil {
			return nil, err
		}
	}
	if radio, err = s.AddRadio(air.WiFi(), s.Routers...); err != nil {
		return nil, err
	}
	return radio, radio.SetLosses(lossAt(places))
}

func lossAt(places []topology.Point) func(from, to *lab.Router) float64 {
	return func(from, to *lab.Router) float64 {
		return 1 - air.Reach(places[from.Index].Distance(places[to.Index]))
	}
}

// controlShare is the percentage of the time that control frames take while something goes on.
func controlShare(radio *lab.Radio, during func() error) (float64, error) {
	before, began := radio.Airtime().Control, time.Now()
	err := during()
	return 100 * (radio.Airtime().Control - before).Seconds() / time.Since(began).Seconds(), err
}

func (s *session) fixedAirtime(at site, seed uint64, m siteMetrics) error {
	radio, err := s.buildSite(at, seed)
	if err != nil {
		return err
	}
	if err := errors.Join(s.start(), s.sleep(s.RadioWarmup)); err != nil {
		return err
	}
	idle, err := controlShare(radio, func() error { return s.sleep(s.RadioWindow) })
	if err != nil {
		return err
	}
	s.record(m.idle, idle)

	var sent, arrived atomic.Int64
	courier, err := s.NewCourier(func(uint64, int) { arrived.Add(1) })
	if err != nil {
		return err
	}
	defer courier.Close()
	light, err := controlShare(radio, func() error { return s.chatter(courier, &sent) })
	if err := errors.Join(err, s.sleep(time.Second/2)); err != nil {
		return err
	}
	s.record(m.light, light)
	s.record(m.delivery, 100*float64(arrived.Load())/float64(sent.Load()))
	return s.allRunning()
}

// chatter has every router exchange a packet a second with the first, as with a gateway.
func (s *session) chatter(courier *lab.Courier, sent *atomic.Int64) error {
	const size = 228
	var pairs [][2]*lab.Router
	for _, r := range s.Routers[1:] {
		pairs = append(pairs, [2]*lab.Router{r, s.Routers[0]}, [2]*lab.Router{s.Routers[0], r})
	}
	gap, began := time.Second/time.Duration(len(pairs)), time.Now()
	for n := range int(s.RadioWindow / gap) {
		p := pairs[n%len(pairs)]
		if err := errors.Join(s.sleep(time.Until(began.Add(time.Duration(n)*gap))), courier.Send(p[0], p[1], 0, uint64(sent.Add(1)), size)); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) cellStart(seed uint64) error {
	const window, samples = 10 * time.Second, 20
	radio, err := s.buildSite(cellSite, seed)
	if err != nil {
		return err
	}
	busiest := make(chan float64, 1)
	go func() {
		var spent []time.Duration
		most := time.Duration(0)
		for i := 0; i <= samples*3/2 && s.sleep(time.Duration(min(i, 1))*window/samples) == nil; i++ {
			spent = append(spent, radio.Airtime().Control)
			most = max(most, spent[i]-spent[max(i-samples, 0)])
		}
		busiest <- 100 * most.Seconds() / window.Seconds()
	}()
	if err := s.start(); err != nil {
		return err
	}
	began := time.Now()
	// A storm of retries would fill the channel, so the kernels are asked first.
	routed, err := s.poll(time.Second/10, s.fullyRouted)
	if err != nil {
		return err
	}
	took := never
	if routed {
		pairs := slices.DeleteFunc(lab.Pairs(s.Routers...), func(p lab.Pair) bool { return p.Family != lab.IPv4 })
		if _, err := lab.WaitPairs(s.ctx, patience, pairs...); err != nil {
			return err
		}
		took = time.Since(began).Seconds()
	}
	s.record(cellStart, took)
	s.record(cellBusiest, <-busiest)
	return s.allRunning()
}

// bulk fills the channel with four TCP flows between the village's far corners.
func (s *session) bulk(seed uint64) error {
	if _, err := s.buildSite(villageSite, seed); err != nil {
		return err
	}
	if err := errors.Join(s.start(), s.sleep(s.RadioWarmup*3/4)); err != nil {
		return err
	}
	first, last := s.Routers[0], s.Routers[len(s.Routers)-1]
	// A peer may still be without a route.
	if _, err := lab.WaitPairs(s.ctx, patience, first.To(last, lab.IPv4), last.To(first, lab.IPv4)); err != nil {
		return err
	}
	flows, err := lab.StartFlows(s.ctx, first.To(last, lab.IPv4), 4, flowLimit)
	if err != nil {
		return err
	}
	defer flows.Stop() //nolint:errcheck // a broken flow shows in the goodput
	if err := errors.Join(s.sleep(s.RadioWindow/4), s.goodput(bulkGoodput, flows, s.RadioWindow)); err != nil || s.daemon.peer != nil {
		return err
	}
	alarms := 0
	for _, r := range s.Routers {
		alarms += strings.Count(r.Process().Log(), "is suspect")
	}
	s.record(bulkAlarms, float64(alarms))
	return nil
}
