package attractor_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
	"hopd/internal/testrig/simtest"
)

func attractorBlock(settings string) string { return "attractor {\n" + settings + "\n}\n" }

// build makes a mesh, which must have all its routes within 5 s.
func build(t *testing.T, shape, settings string, o sim.Options) *sim.Mesh {
	t.Helper()
	o.Algorithm = "attractor"
	m := simtest.New(t, simtest.Graph(t, shape, o.Seed), attractorBlock(settings), o)
	converge(t, m, 5*time.Second)
	return m
}

// converge also waits for stale routes to go.
func converge(t *testing.T, m *sim.Mesh, limit time.Duration) {
	t.Helper()
	simtest.Await(t, m, limit, 50*time.Millisecond, func(s sim.Survey) bool { return s.Converged() && s.Stale == 0 })
}

func TestInitialPathsAreTheShortestInEveryMode(t *testing.T) {
	for _, block := range []string{"", "noisy_forwarding = true", "overhead_reduction = false\nfast_recovery = false\nrediscovery = false"} {
		m := build(t, "grid:4x4", block, sim.Options{})
		m.Run(time.Second)
		for pair := range 16 * 16 {
			a, b := pair/16, pair%16
			if trace := m.Trace(a, b); len(trace)-1 != max(a/4-b/4, b/4-a/4)+max(a%4-b%4, b%4-a%4) {
				t.Errorf("%q: %v is not a shortest path", block, trace)
			}
		}
	}
}

func TestARebootedRouterIsBackWithinThreeSeconds(t *testing.T) {
	for seed := range uint64(6) {
		m := build(t, "waxman:14,24", "", sim.Options{Seed: seed, Switch: seed%2 == 1})
		for _, off := range []time.Duration{100 * time.Millisecond, 10 * time.Second, time.Minute} {
			m.Run(25 * time.Second)
			r := m.Routers[m.Rand().IntN(len(m.Routers))]
			r.PowerOff()
			m.Run(off)
			r.Start()
			converge(t, m, 3*time.Second)
		}
	}
}

func TestAnUpgradeLosesNoPacket(t *testing.T) {
	m := build(t, "line:5", "", sim.Options{})
	m.Run(time.Minute)
	stream := m.Routers[0].Stream(m.Routers[4].Addr, 100, 20*time.Millisecond)
	m.Routers[2].Detach()
	m.Run(20 * time.Second)
	m.Routers[2].Start()
	m.Run(30 * time.Second)
	stream.Stop()
	if m.Run(time.Second); stream.Received != stream.Sent {
		t.Errorf("%d of %d arrived", stream.Received, stream.Sent)
	}
}

func TestALostRouterIsWithdrawn(t *testing.T) {
	m := build(t, "grid:3x3", "", sim.Options{})
	m.Routers[4].Stop()
	m.Run(time.Second)
	converge(t, m, 2*time.Second)
	m.Run(12 * time.Minute)
	if size := m.Routers[0].Node().StateSize(); size != 8+7 {
		t.Errorf("%d entries remain, want 8 records and 7 destinations", size)
	}
}

func TestAThousandPrefixes(t *testing.T) {
	m := build(t, "line:4", "", sim.Options{Configure: func(r *sim.Router, c *config.Config) {
		for i := 0; i < 1000 && r.Index == 0; i++ {
			c.Announce = append(c.Announce, netip.MustParsePrefix(fmt.Sprintf("fd00:%x::/64", i)))
		}
	}})
	m.Run(time.Second)
	if got := m.Routers[3].RouteCount(); got != 1003 {
		t.Errorf("%d routes, want 1003", got)
	}
}

func TestPathsLongerThanAMessageCanList(t *testing.T) {
	m := build(t, "line:48", "", sim.Options{})
	for range 10 {
		if m.Run(10 * time.Second); !m.Survey().Converged() {
			t.Fatalf("at %s: %+v", m.Now(), m.Survey())
		}
	}
	if simtest.Count(m, "attractor_paths_too_long") == 0 {
		t.Error("no path was too long")
	}
}

func TestABackupLinkIsALastResort(t *testing.T) {
	m := build(t, "ring:5", "", sim.Options{})
	reserve := m.Between(0, 1)
	for _, p := range []*sim.Port{reserve.AB.From(), reserve.BA.From()} {
		p.Settings.Backup = true
		if err := p.Router.Reload(); err != nil {
			t.Fatal(err)
		}
	}
	for _, step := range []struct {
		carrier bool
		wait    time.Duration
		want    []int
	}{{true, 3 * time.Second, []int{0, 4, 3, 2, 1}}, {false, time.Second, []int{0, 1}}, {true, 10 * time.Second, []int{0, 4, 3, 2, 1}}} {
		m.Between(2, 3).SetCarrier(step.carrier)
		if m.Run(step.wait); !slices.Equal(m.Trace(0, 1), step.want) {
			t.Errorf("with the other way up %v: %v, want %v", step.carrier, m.Trace(0, 1), step.want)
		}
	}
}

func TestASuspectLinkIsLeftAtOnceIfThereIsAnother(t *testing.T) {
	m := build(t, "ring:6", "", sim.Options{})
	m.Run(10 * time.Second)
	stream := m.Routers[0].Stream(m.Routers[2].Addr, 100, 10*time.Millisecond)
	m.Run(time.Second)
	m.Between(1, 2).Cut = true
	m.Run(5 * time.Second)
	if stream.LongestGap > time.Second || len(m.Trace(0, 2)) != 5 {
		t.Errorf("a gap of %s, and now the path %v", stream.LongestGap, m.Trace(0, 2))
	}
	t.Logf("the gap was %s", stream.LongestGap)
}

func TestFastRecoveryAloneMendsABreak(t *testing.T) {
	for _, on := range []bool{true, false} {
		m := build(t, "ring:7", fmt.Sprintf("rediscovery = false\ninterval = \"1h\"\nfast_recovery = %v", on), sim.Options{})
		m.Run(time.Second)
		m.Between(0, 1).SetCarrier(false)
		m.Run(time.Second)
		if mended := slices.Equal(m.Trace(0, 1), []int{0, 6, 5, 4, 3, 2, 1}); mended != on {
			t.Errorf("fast recovery %v: the path is %v", on, m.Trace(0, 1))
		}
	}
}

func TestNoiseFindsAWayRoundAPathThatHasGrownDear(t *testing.T) {
	m := build(t, "ring:4", "interval = \"1s\"\noverhead_reduction = false", sim.Options{})
	m.Run(30 * time.Second)
	if n := simtest.Count(m, "attractor_explorations"); n != 0 {
		t.Errorf("%d explorations while nothing changed", n)
	}
	relay := m.Trace(0, 2)[1]
	slow := m.Between(relay, 2)
	slow.AB.Delay, slow.BA.Delay = 20*time.Millisecond, 20*time.Millisecond
	_, moved := m.RunUntil(10*time.Minute, time.Second, func() bool { return m.Trace(0, 2)[1] != relay })
	if !moved || simtest.Count(m, "attractor_explorations") == 0 {
		t.Errorf("the path is %v after %d explorations", m.Trace(0, 2), simtest.Count(m, "attractor_explorations"))
	}
}

func TestNoLoopAtAnyMoment(t *testing.T) {
	for seed := range uint64(8) {
		var m *sim.Mesh
		changed := false
		m = build(t, "waxman:12,22", "interval = \"3s\"", sim.Options{Seed: seed, OnRouteChange: func(*sim.Router, netip.Prefix) {
			if m == nil || changed {
				return
			}
			changed = true
			m.After(0, func() {
				if changed = false; m.Survey().Looping > 0 {
					t.Fatalf("seed %d: a loop at %s", seed, m.Now())
				}
			})
		}})
		for range 30 {
			switch l, bad := m.Links[m.Rand().IntN(len(m.Links))], m.Rand().IntN(2) == 0; m.Rand().IntN(3) {
			case 0:
				l.SetCarrier(!bad)
			case 1:
				l.Cut = bad
			default:
				l.AB.Loss = m.Rand().Float64() / 2
			}
			m.Run(time.Duration(m.Rand().Int64N(int64(3 * time.Second))))
		}
	}
}

func TestBadSettingsSayWhatIsWrong(t *testing.T) {
	for block, want := range map[string]string{
		`decay = 2`: "from 0 to 1", `beta = "NaN"`: "from 1 to 1000", `lifetime = "30s"`: "at least 40s", `noisy = true`: "noisy",
	} {
		if _, err := simtest.Parse(attractorBlock(block)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", block, err, want)
		}
	}
}
