package sim

import (
	"math/rand/v2"
	"testing"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/node/sense"
	"hopd/proto"
)

func placed(t testing.TB, places []topology.Point, options Options) *Mesh {
	t.Helper()
	m, err := NewPlaced(places, options)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// flood offers each path more full frames than it carries for d, without the agents. It returns the Mbit/s of all.
func flood(m *Mesh, d time.Duration, paths ...*Path) float64 {
	const gap, size = 200 * time.Microsecond, mtu + ethernetHeader
	for _, r := range m.Routers {
		r.Kill()
	}
	arrived := 0
	for range d / gap {
		for _, h := range paths {
			m.unicast(h, load{size: size, data: true}, func() { arrived++ })
		}
		m.Run(gap)
	}
	return float64(arrived) * size * 8 / 1e6 / d.Seconds()
}

func TestPlacedRadiosMeetAndPart(t *testing.T) {
	m := placed(t, []topology.Point{{}, {X: 2}}, Options{})
	for _, step := range []struct {
		distance float64
		reached  int
	}{{2, 0}, {0.3, 2}, {1.05, 0}, {0.5, 2}} {
		m.Place([]topology.Point{{}, {X: step.distance}})
		m.Run(time.Minute)
		if s := m.Survey(); s.Connected != step.reached || s.Reached != step.reached {
			t.Errorf("%g apart: %+v", step.distance, s)
		}
	}
	if len(m.Links) != 1 {
		t.Errorf("%d links join two radios", len(m.Links))
	}
}

func TestChannelsShareNoAirtime(t *testing.T) {
	places := []topology.Point{{}, {X: 0.1}, {X: 0.2}}
	carried := func(options Options) float64 {
		m := placed(t, places, options)
		return flood(m, 3*time.Second, &m.Between(0, 1).AB, &m.Between(1, 2).AB)
	}
	one := carried(Options{})
	two := carried(Options{Channels: 2, Tuned: map[int][]int{0: {0}, 2: {1}}})
	if two < 1.9*one {
		t.Errorf("one channel carries %.1f Mbit/s, and two %.1f", one, two)
	}
}

func TestLinksJoinOnlyRadiosOfOneChannel(t *testing.T) {
	m := placed(t, make([]topology.Point, 4), Options{Channels: 2, Tuned: map[int][]int{0: {0}, 3: {1}}})
	for ends, want := range map[[2]int]int{{0, 1}: 1, {1, 2}: 2, {2, 3}: 1, {0, 3}: 0} {
		if got := len(m.AllBetween(ends[0], ends[1])); got != want {
			t.Errorf("%d links join %v, want %d", got, ends, want)
		}
	}
	if _, err := NewPlaced(make([]topology.Point, 1), Options{Tuned: map[int][]int{0: {1}}}); err == nil {
		t.Error("a router was tuned to a channel that does not exist")
	}
}

func TestStationFiguresTellNeighboursApart(t *testing.T) {
	for _, on := range []bool{false, true} {
		m := placed(t, make([]topology.Point, 3), Options{StationFigures: on})
		busy, idle := &m.Between(0, 1).AB, &m.Between(0, 2).AB
		flood(m, time.Second, busy)
		read := func(h *Path) sense.Counters {
			c, _ := (*driver)(m.Routers[0]).Counters(0, proto.LinkAddr{MAC: h.to.MAC})
			return c
		}
		wantBusy := sense.Counters{Sent: busy.bytes}
		wantIdle := wantBusy
		if on {
			wantBusy = sense.Counters{Sent: busy.bytes, Own: true, Rate: 27_000_000}
			wantIdle = sense.Counters{Own: true}
		}
		if read(busy) != wantBusy || read(idle) != wantIdle {
			t.Errorf("figures %t: %+v and %+v", on, read(busy), read(idle))
		}
		busy.ClaimedRate = 1
		if got := read(busy).Rate; got != 1 {
			t.Errorf("figures %t: the driver claims %d", on, got)
		}
	}
}

// drift runs radios that move at random, at the density of examples/moving.hcl if there are 100.
func drift(t testing.TB, radios int, d time.Duration) *Mesh {
	const side, stride, step = 4.5, 0.03, time.Second / 2
	random := rand.New(rand.NewPCG(1, 1))
	places := make([]topology.Point, radios)
	for i := range places {
		places[i] = topology.Point{X: side * random.Float64(), Y: side * random.Float64()}
	}
	m := placed(t, places, Options{Seed: 1})
	for range d / step {
		m.Run(step)
		for i := range places {
			places[i].X += stride * (2*random.Float64() - 1)
			places[i].Y += stride * (2*random.Float64() - 1)
		}
		m.Place(places)
	}
	return m
}

func TestASeedRepeatsTheAir(t *testing.T) {
	first, second := drift(t, 40, 10*time.Second).Airtime(), drift(t, 40, 10*time.Second).Airtime()
	if first != second || first.Spoilt == 0 {
		t.Errorf("%+v, then %+v", first, second)
	}
}

func BenchmarkHundredMovingRadios(b *testing.B) {
	for b.Loop() {
		drift(b, 100, 80*time.Second)
	}
}
