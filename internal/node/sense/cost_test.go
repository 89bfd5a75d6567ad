package sense

import (
	"testing"
	"time"

	"hopd/proto"
)

// These are the manual's examples.
func TestCostIsAFullFramesTime(t *testing.T) {
	const gigabit = 1_000_000_000
	for want, p := range map[proto.Cost]price{
		100:               {frame: timeAt(10 * gigabit)},
		208:               {frame: timeAt(gigabit / 10)},
		1288:              {frame: timeAt(gigabit / 100)},
		400:               {frame: timeAt(gigabit), delay: 30 * time.Millisecond},
		224:               {frame: timeAt(gigabit), lost: [2]percent{Outbound: 6}},
		2629:              {frame: timeAt(gigabit / 100), attempts: 30},
		5364:              {frame: timeAt(gigabit / 100), attempts: 30, fading: true},
		proto.MaxLinkCost: {frame: time.Second, attempts: 99, lost: [2]percent{99, 99}},
	} {
		if got := p.cost(); got != want {
			t.Errorf("%+v costs %d, want %d", p, got, want)
		}
	}
}

func TestHeldValueIgnoresJitterAndFollowsDrift(t *testing.T) {
	held, moves := uint64(1000), 0
	for measured := uint64(1000); measured < 2000; measured += 10 {
		for _, jitter := range []uint64{0, 100} {
			was := held
			if hold(&held, measured+jitter); held != was {
				moves++
			}
		}
	}
	if moves != 3 || differs(held, 2000) {
		t.Errorf("%d moves, to %d", moves, held)
	}
}

func TestBottleneckIsTriedAgainEverMoreRarely(t *testing.T) {
	const rate = 5_000_000
	b, load := newBottleneck(), loadMeter{out: rate}
	now := proto.Time(time.Hour)
	for _, want := range []time.Duration{15 * time.Second, 2 * time.Minute, 10 * time.Minute, 10 * time.Minute} {
		for b.rate = 0; b.rate == 0; {
			now = now.Add(loadInterval)
			b.roundTrip(true, rate)
			b.learn(now, &load, false)
		}
		if b.rate != rate || b.until.Sub(now) != want {
			t.Errorf("%d bit/s for %s, want %s", b.rate, b.until.Sub(now), want)
		}
		now = b.until
	}
}

func TestOneEmptyQueueAReadingMeansNoBottleneck(t *testing.T) {
	b, load := newBottleneck(), loadMeter{out: 5_000_000}
	for i := range proto.Time(20) {
		b.roundTrip(false, load.out)
		b.roundTrip(true, load.out)
		if b.learn(i*proto.Time(loadInterval), &load, false); b.rate != 0 {
			t.Fatalf("it has learned %d bit/s", b.rate)
		}
	}
}
