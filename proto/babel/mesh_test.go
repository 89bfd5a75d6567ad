package babel_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/air"
	"hopd/internal/lab/sim"
	"hopd/internal/routing/babelwire"
	"hopd/internal/testrig/simtest"
	"hopd/proto"
)

const keyed = "babel {\nkey \"k\" { secret = \"0123\" }\n}\n"

func simulate(t *testing.T, shape, text string, options sim.Options) *sim.Mesh {
	t.Helper()
	options.Algorithm, options.MeasureCosts = "babel", true
	m := simtest.New(t, simtest.Graph(t, shape, options.Seed), text, options)
	simtest.Converge(t, m, time.Minute)
	m.Run(20 * time.Second)
	return m
}

// outage is how long the first router's packets to another go nowhere after a fault.
func outage(m *sim.Mesh, to int, fault func()) time.Duration {
	const gap = 5 * time.Millisecond
	lost := 0
	for i := range 1000 {
		if i == 200 {
			fault()
		}
		lost++
		m.Routers[0].Send(sim.Packet{To: m.Routers[to].Addr, Size: 100, Delivered: func(*sim.Router, int) { lost-- }})
		m.Run(gap)
	}
	m.Run(time.Second)
	return time.Duration(lost) * gap
}

func TestASilentFailureOfABusyLinkHealsQuickly(t *testing.T) {
	for shape, limit := range map[string]time.Duration{"ring:3": 200 * time.Millisecond, "ring:4": 350 * time.Millisecond, "ring:9": 350 * time.Millisecond} {
		m := simulate(t, shape, keyed, sim.Options{})
		if took := outage(m, 1, func() { m.Between(0, 1).Cut = true }); took == 0 || took > limit {
			t.Errorf("%s: the outage took %s", shape, took)
		}
	}
}

// Without fast failover the sender goes by hellos alone, as babeld does.
func TestBusyHellosHealWhatAnUnchangedNeighbourSends(t *testing.T) {
	m := simulate(t, "ring:4", "babel {\ninterface \"*\" { busy_hello_interval = \"100ms\" }\n}", sim.Options{
		Configure: func(r *sim.Router, c *config.Config) { c.FastFailover = r.Index != 0 },
	})
	sent := func() uint64 { return m.Between(0, 1).BA.From().ControlFrames }
	outage(m, 1, func() {})
	m.Run(10 * time.Second)
	before := sent()
	if m.Run(time.Minute); sent()-before > 20 || simtest.Count(m, "neighbors_lost") > 0 {
		t.Errorf("%d packets in the idle minute after a busy spell", sent()-before)
	}
	if took := outage(m, 1, func() { m.Between(0, 1).Cut = true }); took > 400*time.Millisecond {
		t.Errorf("the outage took %s", took)
	}
}

func TestALossyRadioRaisesNoAlarmsAndKeepsToItsBudget(t *testing.T) {
	m := simulate(t, "village:5x4", "", sim.Options{Seed: 1, Radio: true, WiFi: new(air.WiFi())})
	for i := range 5 {
		m.Routers[i].Stream(m.Routers[19-i].Addr, 200, 20*time.Millisecond)
	}
	m.Run(2 * time.Minute)
	const withCredit = 1.2 // a budget may run 12 s ahead, and the meter spans at most a minute
	for _, r := range m.Routers {
		if a := r.Node().Airtime(r.Clock())[0]; a.Recent > withCredit*a.Budget {
			t.Errorf("%s takes %.2f%% of the air, over its %.2f%%", r.Name, 100*a.Recent, 100*a.Budget)
		}
	}
	if s, alarms := m.Survey(), simtest.Count(m, "suspicions"); !s.Converged() || alarms > 5 {
		t.Errorf("%d alarms; %+v", alarms, s)
	}
}

func TestRestartsAndStopsLoseNothing(t *testing.T) {
	m := simulate(t, "line:3", keyed, sim.Options{})
	if took := outage(m, 2, func() { m.Routers[1].Detach(); m.After(3*time.Second, m.Routers[1].Start) }); took > 0 {
		t.Errorf("a restart cost %s", took)
	}
	if took := outage(m, 2, func() {}); took > 0 || simtest.Count(m, "neighbors_lost") > 0 {
		t.Errorf("its aftermath cost %s", took)
	}
	m = simulate(t, "ring:4", "", sim.Options{})
	if took := outage(m, 2, m.Routers[m.Trace(0, 2)[1]].Stop); took > 0 {
		t.Errorf("a stop cost %s", took)
	}
}

func TestReplayedPacketsAreRefused(t *testing.T) {
	var said [][]byte
	m := simulate(t, "line:2", keyed, sim.Options{OnFrame: func(from *sim.Port, to proto.LinkAddr, frame []byte) {
		if from.Router.Index == 0 && !to.IsGroup() {
			said = append(said, frame)
		}
	}})
	speaker, victim := m.Routers[0], m.Routers[1]
	speaker.PowerOff()
	replay := func() {
		for _, frame := range said {
			victim.Ports[0].Inject(speaker.Ports[0].MAC, frame)
		}
		m.Run(time.Second)
	}
	replay()
	if got := victim.Node().Counters()["frames_replayed"]; got == 0 || got != uint64(len(said)) {
		t.Errorf("%d of %d were refused", got, len(said))
	}
	victim.PowerOff()
	victim.Start()
	replay()
	if got := victim.Node().Counters()["frames_challenged"]; got != uint64(len(said)) {
		t.Errorf("after a reboot, %d of %d were refused", got, len(said))
	}
}

func TestCosts(t *testing.T) {
	for _, c := range []struct {
		block       string
		delay       time.Duration
		loss        float64
		least, most uint32
	}{
		{`type = "wired"`, 0, 0, 96, 96},
		{`rxcost = 500`, 0, 0, 500, 500},
		{`type = "wireless"`, 0, 0, 256, 256},
		{`type = "wireless"`, 0, 0.3, 330, 1100}, // 256 / 0.7², as 16 hellos can tell it
		{`type = "tunnel"`, 32500 * time.Microsecond, 0, 142, 145},
	} {
		m := simulate(t, "line:2", "babel {\ninterface \"*\" {\n"+c.block+"\n}\n}", sim.Options{Seed: 2})
		l := m.Links[0]
		l.AB.Delay, l.BA.Delay, l.AB.Loss, l.BA.Loss = c.delay, c.delay, c.loss, c.loss
		m.Run(10 * time.Minute)
		if routes := m.Routers[0].Node().Routes(); len(routes) != 1 || routes[0].Cost.Measured() < c.least || routes[0].Cost.Measured() > c.most {
			t.Errorf("%+v: %+v", c, routes[0].Path)
		}
	}
}

func TestARouterThatDoesNotRelayAnnouncesOnlyItself(t *testing.T) {
	m := simulate(t, "line:3", "", sim.Options{})
	m.Routers[1].Config.NoRelay = true
	if err := m.Routers[1].Reload(); err != nil {
		t.Fatal(err)
	}
	m.Run(3 * time.Second)
	if near, middle := m.Routers[0].RouteCount(), m.Routers[1].RouteCount(); near != 1 || middle != 2 {
		t.Errorf("%d and %d routes", near, middle)
	}
}

func TestAFloodOfRoutesIsBoundedAndForgotten(t *testing.T) {
	m := simulate(t, "line:2", "", sim.Options{})
	liar, victim := m.Routers[0], m.Routers[1]
	before := victim.Node().StateSize()
	for i := 0; i < 20000; {
		var w babelwire.Writer
		for w.Add(babelwire.Message{
			Type: babelwire.Update, Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{11, 0, byte(i >> 8), byte(i)}), 32), RouterID: 5, Interval: time.Second,
		}, 1200) {
			i++
		}
		victim.Ports[0].Inject(liar.Ports[0].MAC, w.Finish())
	}
	m.Run(time.Second)
	if count := victim.RouteCount(); count < 16000 || count > 16384 || len(victim.NextHops(liar.Addr)) == 0 {
		t.Errorf("%d routes", count)
	}
	if m.Run(5 * time.Minute); victim.Node().StateSize() > before {
		t.Errorf("%d entries remain, from %d", victim.Node().StateSize(), before)
	}
}

func TestChangedPacketsDoNoLastingHarm(t *testing.T) {
	var said [][]byte
	m := simulate(t, "ring:4", "", sim.Options{IPv6: true, OnFrame: func(from *sim.Port, _ proto.LinkAddr, frame []byte) {
		if from.Router.Index == 0 && len(said) < 100 {
			said = append(said, frame)
		}
	}})
	path, random := &m.Between(0, 1).AB, m.Rand()
	for range 3000 {
		frame := slices.Clone(said[random.IntN(len(said))])
		frame[random.IntN(len(frame))] = byte(random.Uint32())
		path.To().Inject(path.From().MAC, frame)
		m.Run(time.Millisecond)
	}
	simtest.Converge(t, m, 10*time.Minute)
}

func TestADamagedHandoverIsRefusedOrHarmless(t *testing.T) {
	m := simulate(t, "line:3", keyed, sim.Options{})
	r := m.Routers[1]
	state := r.Node().Speaker().Handover()
	for size := range state {
		r.Kill()
		r.Start()
		if err := r.Node().Speaker().Resume(r.Clock(), state[:size]); err == nil && size < 11 {
			t.Errorf("%d bytes were taken", size)
		}
		m.Run(10 * time.Millisecond)
	}
	simtest.Converge(t, m, 5*time.Minute)
}

func TestSettings(t *testing.T) {
	for block, complaint := range map[string]string{
		`key "k" { secret = "abc" }`: "even number of hex digits",
		fmt.Sprintf("key \"k\" {\ntype = \"blake2s128\"\nsecret = %q\n}", strings.Repeat("ab", 33)): "up to 64",
		`key "k" {}`:                         "either secret or secret_file",
		`interface "a" { keys = ["k"] }`:     `no key "k"`,
		`interface "a" { rtt_min = "1s" }`:   "above rtt_min",
		`interface "a b" {}`:                 "no spaces",
		`interface "a" { type = "optical" }`: "wireless",
	} {
		if _, err := simtest.Parse("babel {\n" + block + "\n}"); err == nil || !strings.Contains(err.Error(), complaint) {
			t.Errorf("%s: %v", block, err)
		}
	}
	c := simtest.Config(t, keyed+`algorithm = "babel"`)
	if shown := fmt.Sprintf("%+v %+v", c.Settings, c.Listing()); strings.Contains(shown, "0123") {
		t.Errorf("a short secret shows: %s", shown)
	}
}
