package gatewaysim

import (
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab/air"
	"hopd/internal/lab/sim"
	"hopd/internal/node/airtime"
	"hopd/internal/node/gateway"
	"hopd/proto"
)

// onOneChannel scatters radios over a square, whose side is in ranges. The first three are gateways, each with an IPv6 prefix too.
func onOneChannel(t *testing.T, radios int, side float64, options sim.Options) *Mesh {
	random, g := rand.New(rand.NewPCG(options.Seed, 1)), &topology.Graph{}
	var places []topology.Point
	for b := range radios {
		g.Nodes = append(g.Nodes, topology.Node{Name: "n" + strconv.Itoa(b)})
		places = append(places, topology.Point{X: side * random.Float64(), Y: side * random.Float64()})
		for a := range b {
			if air.Reach(places[a].Distance(places[b])) > 0 {
				g.Links = append(g.Links, topology.Link{A: a, B: b})
			}
		}
	}
	options.WiFi = new(air.WiFi())
	m, err := New(g, options, gateway.Defaults(), map[int]uint64{0: 5e6, 1: 10e6, 2: 20e6})
	if err != nil {
		t.Fatal(err)
	}
	for _, l := range m.Links {
		l.AB.Loss = 1 - air.Reach(places[l.AB.From().Router.Index].Distance(places[l.AB.To().Router.Index]))
		l.BA.Loss = l.AB.Loss
	}
	for i, p := range providers {
		m.Routers[i].SetSources(offer(p))
	}
	return m
}

// cells is how many times the mesh can use its channel at once, if radios that hear each other share it equally.
// A radio waits only for the frames that it hears.
func (m *Mesh) cells() (cells float64) {
	heard := make([]float64, len(m.Routers))
	for _, l := range m.Links {
		heard[l.AB.From().Router.Index] += 1 - l.BA.Loss
		heard[l.AB.To().Router.Index] += 1 - l.AB.Loss
	}
	for _, others := range heard {
		cells += 1 / (others + 1)
	}
	return cells
}

// usesOnly reports whether all packets of every running router end at one of some gateways.
func (m *Mesh) usesOnly(gateways ...int) bool {
	return !slices.ContainsFunc(m.Routers, func(r *sim.Router) bool {
		return r.Running() && slices.ContainsFunc(m.ends(r.Index), func(end int) bool { return !slices.Contains(gateways, end) })
	})
}

// leastSurveyTime is what a frame of a link survey takes at the top rate, without a retry. For other frames it is 0.
func leastSurveyTime(raw []byte) time.Duration {
	const padding, topRate = 5, 54_000_000
	var f proto.Frame
	_, _ = f.Decode(raw)
	if !slices.ContainsFunc(f.Messages, func(m proto.Message) bool { return m.Type == padding }) {
		return 0
	}
	return airtime.Frame(len(raw), topRate, false)
}

func TestGatewaysKeepToTheAirtimeBudget(t *testing.T) {
	const budget, steady = 5, 2 // percent of one cell's channel
	const allowance = 6         // the same: surveys have 3.5 s, and spend them in the first minute
	const credit = 1.8          // a radio that comes up may spend 24 s of its budget ahead
	type place struct {
		radios int
		side   float64
	}
	places := map[string]place{"small room": {12, 0.4}}
	if os.Getenv("HOPD_GATEWAYS") != "" {
		places = map[string]place{"room": {30, 0.4}, "village": {20, 1.6}}
	}
	for name, c := range places {
		t.Run(name, func(t *testing.T) {
			count := 0
			var surveys time.Duration
			m := onOneChannel(t, c.radios, c.side, sim.Options{Seed: 1, OnFrame: func(from *sim.Port, to proto.LinkAddr, raw []byte) {
				countMessages(&count)(from, to, raw)
				surveys += leastSurveyTime(raw)
			}})
			phase := func(what string, limit float64, each func(), done func() bool) {
				before, took, loops := m.Airtime().Control, -1, 0
				count = 0
				for second := range 60 {
					each()
					if m.Run(time.Second); took < 0 && done() {
						took = second + 1
					}
					if m.Loop() >= 0 {
						loops++
					}
				}
				share := 100 * (m.Airtime().Control - before).Seconds() / 60 / m.cells()
				t.Logf("%s: control takes %.2f%% of a cell for a minute, with %d gateway messages; settled after %d s; %d s with a loop", what, share, count, took, loops)
				if what == "start" { // when surveys spend an allowance of their own
					if share > limit+allowance {
						t.Fail()
					}
					share -= 100 * surveys.Seconds() / 60 / m.cells()
					t.Logf("%s: at most %.2f%% without the surveys", what, share)
				}
				if share > limit || took < 0 || loops > 0 {
					t.Fail()
				}
			}
			rest := func() {}
			phase("start", budget+credit, rest, func() bool { return m.usesOnly(0, 1, 2) })
			phase("idle", steady, rest, func() bool { return m.usesOnly(0, 1, 2) })
			phase("shifting load", steady, func() {
				for i := range 3 {
					m.Locals[i].Uplink.Utilisation = m.Rand().Float64()
				}
				m.Apply()
			}, func() bool { return m.usesOnly(0, 1, 2) })
			m.Locals[0].Uplink.Up = false
			m.Apply()
			phase("an uplink fails", steady, rest, func() bool { return m.usesOnly(1, 2) })
			m.Routers[1].Stop()
			m.Locals[1].Uplink.Up = false
			gone := m.Routers[1].ID
			phase("a gateway goes", budget, rest, func() bool {
				return m.usesOnly(2) && !slices.ContainsFunc(m.Routers[5].Node().Gateways(gateway.IPv4), func(e gateway.Entry) bool { return e.Gateway == gone })
			})
		})
	}
}
