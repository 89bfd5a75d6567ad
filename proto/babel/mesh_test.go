package babel_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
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

// ihus follows the interval of the latest IHU that the second router has sent to the first, which like babeld asks for no acknowledgements.
func ihus(t *testing.T, shape, text string) (*sim.Mesh, *time.Duration) {
	t.Helper()
	var interval time.Duration
	var m *sim.Mesh
	m = simulate(t, shape, text, sim.Options{
		Configure: func(r *sim.Router, c *config.Config) { c.FastFailover = r.Index != 0 },
		OnFrame: func(from *sim.Port, _ proto.LinkAddr, frame []byte) {
			if m == nil || from != m.Between(0, 1).BA.From() || m.Between(0, 1).BA.Loss == 1 {
				return
			}
			messages, _ := babelwire.Decode(nil, frame)
			for _, message := range messages {
				if message.Type == babelwire.IHU {
					interval = message.Interval
				}
			}
		},
	})
	return m, &interval
}

func TestIHUsAreQuickOnlyWhileDataComesInSteadily(t *testing.T) {
	const quick, usual = 20 * time.Millisecond, 12 * time.Second
	for _, c := range []struct {
		shape, text string
		gap, want   time.Duration
	}{
		{"ring:4", "", 20 * time.Millisecond, quick},
		{"ring:4", "", time.Second, usual},
		{"line:2", "", 20 * time.Millisecond, usual},
		{"ring:4", "babel {\ninterface \"*\" { quick_ihus = false }\n}", 20 * time.Millisecond, usual},
	} {
		m, interval := ihus(t, c.shape, c.text)
		stream := m.Routers[0].Stream(m.Routers[1].Addr, 100, c.gap)
		m.Run(15 * time.Second)
		for range 300 {
			if m.Run(50 * time.Millisecond); *interval != c.want {
				t.Fatalf("%+v: the interval is %s", c, *interval)
			}
		}
		// The IHU that ends it must arrive, though the first is lost.
		stream.Stop()
		m.Run(200 * time.Millisecond)
		m.Between(0, 1).BA.Loss = 1
		m.Run(300 * time.Millisecond)
		m.Between(0, 1).BA.Loss = 0
		if m.Run(200 * time.Millisecond); *interval != usual {
			t.Errorf("%+v: afterwards it is %s", c, *interval)
		}
		m.Run(10 * time.Second)
		port := m.Between(0, 1).BA.From()
		before := port.ControlFrames
		if m.Run(time.Minute); port.ControlFrames-before > 17 {
			t.Errorf("%+v: %d packets in an idle minute", c, port.ControlFrames-before)
		}
	}
}

func TestOnlyADrawnRouterIDChangesWhenALeasedLinkFails(t *testing.T) {
	for _, fixed := range []bool{false, true} {
		m, _ := ihus(t, "ring:4", "")
		r := m.Routers[1]
		if fixed {
			reconfigure(t, r, `router_id = "02:00:00:00:00:00:00:01"`)
		}
		m.Routers[0].Stream(r.Addr, 100, 20*time.Millisecond)
		m.Run(5 * time.Second)
		before := r.Node().Speaker().RouterID()
		m.Between(0, 1).Cut = true
		if m.Run(200 * time.Millisecond); (r.Node().Speaker().RouterID() == before) != fixed {
			t.Errorf("fixed: %t, but %s became %s", fixed, before, r.Node().Speaker().RouterID())
		}
		simtest.Converge(t, m, time.Minute)
	}
}

func reconfigure(t *testing.T, r *sim.Router, block string) {
	t.Helper()
	r.Config.Settings = simtest.Config(t, "babel {\n"+block+"\n}").Settings
	if err := r.Reload(); err != nil {
		t.Fatal(err)
	}
}

func TestAFixedRouterIDRegainsItsSequenceNumber(t *testing.T) {
	m := simulate(t, "ring:4", "", sim.Options{})
	r := m.Routers[1]
	reconfigure(t, r, `router_id = "02:00:00:00:00:00:00:01"`)
	for range 40 {
		m.Between(0, 1).SetCarrier(false)
		m.Run(2 * time.Second)
		m.Between(0, 1).SetCarrier(true)
		m.Run(2 * time.Second)
	}
	r.PowerOff()
	r.Start()
	m.Run(time.Second)
	if s, id := m.Survey(), r.Node().Speaker().RouterID(); !s.Converged() || id != "02:00:00:00:00:00:00:01" {
		t.Errorf("as %s: %+v", id, s)
	}
}

func TestFilters(t *testing.T) {
	m := simulate(t, "ring:3", "", sim.Options{})
	path, target := &m.Between(0, 1).AB, m.Routers[1]
	const direct, round, none = 96, 192, 0
	for _, c := range []struct {
		at     int
		blocks string
		want   uint32
	}{
		{0, "in { deny = true }", none},
		{0, "in { metric = 7 }", direct + 7},
		{0, fmt.Sprintf("in {\nneighbor = %q\ndeny = true\n}", node.LinkLocal(proto.LinkAddr{MAC: path.To().MAC})), round},
		{0, fmt.Sprintf("in {\ninterface = %q\nmetric = 500\n}", path.From().Settings.Name), round},
		{0, fmt.Sprintf("in {\nrouter_id = %q\ndeny = true\n}", target.Node().Speaker().RouterID()), none},
		{0, fmt.Sprintf("in {\nrouter_id = %q\ndeny = true\n}", m.Routers[2].Node().Speaker().RouterID()), direct},
		{0, fmt.Sprintf("in { prefixes = [%q] }\nin { deny = true }", target.Addr), direct},
		{0, "in { prefixes = [\"192.0.2.0/24\"] }\nin { deny = true }", none},
		{1, "out { deny = true }", none},
		{1, "out { metric = 7 }", direct + 7},
		{1, fmt.Sprintf("out {\ninterface = %q\ndeny = true\n}", path.To().Settings.Name), round},
	} {
		for _, step := range []struct {
			blocks string
			want   uint32
		}{{c.blocks, c.want}, {"", direct}} {
			reconfigure(t, m.Routers[c.at], step.blocks)
			m.Run(6 * time.Second)
			var got uint32
			for _, route := range m.Routers[0].Node().Routes() {
				if route.Prefix.Contains(target.Addr) {
					got = route.Cost.Measured()
				}
			}
			if got != step.want {
				t.Errorf("%q, of %q: the metric is %d, want %d", step.blocks, c.blocks, got, step.want)
			}
		}
	}
}

func TestUnscheduledHellosDoNotKeepASilentNeighbour(t *testing.T) {
	m := simulate(t, "line:2", "", sim.Options{Configure: func(_ *sim.Router, c *config.Config) { c.FastFailover = false }})
	gone, r := m.Routers[0], m.Routers[1]
	gone.PowerOff()
	for seqno := range babelwire.Seqno(3) {
		var w babelwire.Writer
		w.Add(babelwire.Message{Type: babelwire.Hello, Unicast: true, Seqno: seqno}, 1200)
		r.Ports[0].Inject(gone.Ports[0].MAC, w.Finish())
	}
	if m.Run(11 * time.Second); r.RouteCount() > 0 {
		t.Error("its route remains")
	}
}

func TestALossyRadioRaisesNoAlarmsAndKeepsToItsBudget(t *testing.T) {
	t.Parallel()
	m := simulate(t, "village:5x4", "", sim.Options{Seed: 1, Radio: true})
	for i := range 5 {
		m.Routers[i].Stream(m.Routers[19-i].Addr, 200, 20*time.Millisecond)
	}
	m.Run(2 * time.Minute)
	const withCredit = 1.1 // a budget may run 12 s ahead
	for _, r := range m.Routers {
		a := r.Node().Airtime(r.Clock())[0]
		if share := a.Total.Seconds() / m.Now().Seconds(); share > withCredit*a.Budget {
			t.Errorf("%s takes %.2f%% of the air, over its %.2f%%", r.Name, 100*share, 100*a.Budget)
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
		{`type = "wireless"`, 0, 0.3, 257, 4096}, // which swings with the last few hellos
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
	before := m.Routers[1].Node().StateSize()
	for range 3000 {
		frame := slices.Clone(said[random.IntN(len(said))])
		frame[random.IntN(len(frame))] = byte(random.Uint32())
		path.To().Inject(path.From().MAC, frame)
		m.Run(time.Millisecond)
	}
	simtest.Converge(t, m, 10*time.Minute)
	// A changed interval can make a route last 38 minutes. Which routes split horizon hides may differ.
	if _, ok := m.RunUntil(time.Hour, time.Minute, func() bool { return m.Routers[1].Node().StateSize() <= before+8 }); !ok {
		t.Errorf("%d entries remain, from %d", m.Routers[1].Node().StateSize(), before)
	}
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
		`router_id = "00:00:00:00:00:00:00:00"`:                                                     "not a router ID",
		`in { router_id = "02:00:00:00:00:01" }`:                                                    "eight bytes",
		`in { neighbor = "2001:db8::1" }`:                                                           "link-local",
		`out { neighbor = "fe80::1" }`:                                                              "neighbor",
		"in {\ndeny = true\nmetric = 1\n}":                                                          "remove one",
		`key "k" {}`:                                                                                "either secret or secret_file",
		`interface "a" { keys = ["k"] }`:                                                            `no key "k"`,
		`interface "a" { rtt_min = "1s" }`:                                                          "above rtt_min",
		`interface "a b" {}`:                                                                        "no spaces",
		`interface "a" { type = "optical" }`:                                                        "wireless",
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
