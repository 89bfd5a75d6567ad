package air

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// linkTable was measured between real kernels over one otherwise idle link of ns-3's 802.11a:
// Minstrel, log-distance loss with exponent 3, Nakagami fading with m = 4, and a range of 119 m.
var linkTable = []struct{ distance, tcpMbit, roundTripMs float64 }{
	{0.1, 23, 1.2},
	{0.2, 22, 1.6},
	{0.3, 15, 1.5},
	{0.4, 10.7, 1.9},
	{0.5, 8.5, 2.1},
	{0.6, 6.4, 2.4},
	{0.7, 2.6, 4.1},
}

// A pair is two radios, and a clock for them.
type pair struct {
	*Channel
	now time.Duration
}

func newPair(l Link, seed uint64) *pair {
	p := &pair{Channel: NewChannel(WiFi(), 2, rand.New(rand.NewPCG(seed, 0)))}
	join(p.Channel, 0, 1, l)
	return p
}

func (p *pair) send(from, size int, arrive func()) {
	p.Send(p.now, from, Frame{To: 1 - from, Size: size, Arrive: func(int) { arrive() }})
}

// step goes to the next event, and reports whether there was one.
func (p *pair) step() bool {
	next := p.Run(p.now)
	if next == Never {
		return false
	}
	p.now = next
	p.Run(p.now)
	return true
}

// tcp sends full segments for d, with an acknowledgement for every second one, and returns the Mbit/s.
func (p *pair) tcp(d time.Duration) float64 {
	const payload, acknowledgement, backlog = 1448, 66, 4
	segments := 0
	arrive := func() {
		segments++
		if segments%2 == 0 {
			p.send(1, acknowledgement, func() {})
		}
	}
	for end := p.now + d; p.now < end; p.step() {
		for len(p.radios[0].queue) < backlog {
			p.send(0, fullFrame, arrive)
		}
	}
	for p.step() {
	}
	return float64(segments) * payload * 8 / 1e6 / d.Seconds()
}

// ping returns the median round trip of 1,400 bytes, sent 50 times a second.
func (p *pair) ping(count int) time.Duration {
	const size = 1400 + 8 + 20 + 14 // with the headers of ICMP, IP and Ethernet
	var trips []time.Duration
	for range count {
		p.now += 20 * time.Millisecond
		sent := p.now
		answered := func() { trips = append(trips, p.now-sent) }
		p.send(0, size, func() { p.send(1, size, answered) })
		for p.step() {
		}
	}
	slices.Sort(trips)
	return trips[len(trips)/2]
}

func TestLinksMatchTheTableFromNS3(t *testing.T) {
	// The table's round trips include two kernels and the way into and out of ns-3.
	// This is what remains of the shortest, after two frames at 54 Mbit/s.
	const hostsMs = 0.4
	// Its round trips are also the less exact: the one at 0.2 is longer than the one at 0.3.
	const tcpTolerance, roundTripTolerance = 0.1, 0.3
	for _, want := range linkTable {
		p := newPair(Link{Loss: Loss(want.distance)}, 1)
		p.tcp(2 * time.Second)
		tcp := p.tcp(20 * time.Second)
		p.ping(200)
		roundTrip := hostsMs + 1000*p.ping(2000).Seconds()
		t.Logf("at %.1f: TCP %.1f Mbit/s (%g), round trip %.2f ms (%g)", want.distance, tcp, want.tcpMbit, roundTrip, want.roundTripMs)
		if math.Abs(tcp/want.tcpMbit-1) > tcpTolerance || math.Abs(roundTrip/want.roundTripMs-1) > roundTripTolerance {
			t.Errorf("at %.1f the link is unlike ns-3's", want.distance)
		}
	}
}

func TestBroadcastsFadeAsInNS3(t *testing.T) {
	if Reach(0.3) < 0.999 || math.Abs(Reach(0.8)-0.5) > 0.1 || Reach(Horizon) > 0.01 || Reach(Horizon+0.01) != 0 {
		t.Errorf("reach is %g at 0.3, %g at 0.8 and %g at the horizon", Reach(0.3), Reach(0.8), Reach(Horizon))
	}
}

func TestRateControlNeedsDozensOfUnicastFrames(t *testing.T) {
	for seed := range uint64(20) {
		p := newPair(Link{}, seed)
		saturate(p.Channel, time.Second, Everyone, 0)
		p.now = 2 * time.Second
		p.ping(8)
		if got := p.LastRate(0, 1); got != 6e6 {
			t.Errorf("seed %d: %d bit/s after broadcasts and eight frames", seed, got)
		}
		p.ping(80)
		if got := p.LastRate(0, 1); got != 54e6 {
			t.Errorf("seed %d: %d bit/s after 88 frames", seed, got)
		}
	}
}

func TestRateControlFollowsALinkThatChanges(t *testing.T) {
	p := newPair(Link{}, 1)
	for _, row := range []int{0, 5, 0} {
		want := linkTable[row]
		join(p.Channel, 0, 1, Link{Loss: Loss(want.distance)})
		p.tcp(2 * time.Second)
		if got := p.tcp(time.Second); got < 0.8*want.tcpMbit {
			t.Errorf("%.1f Mbit/s after a move to %g", got, want.distance)
		}
	}
}

func TestALinkKeepsToItsMaxRate(t *testing.T) {
	for _, limit := range []uint64{2e6, 20e6} {
		p := newPair(Link{MaxRate: limit}, 1)
		p.ping(100)
		if got := p.LastRate(0, 1); got != limit {
			t.Errorf("%d bit/s under a limit of %d", got, limit)
		}
	}
}
