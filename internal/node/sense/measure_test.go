package sense

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hopd/proto"
)

func TestLinkCosts(t *testing.T) {
	for _, c := range []struct {
		capacity        uint64
		rtt             time.Duration
		lossOut, lossIn float64
		want            proto.Cost
	}{
		{10e9, 0, 0, 0, 100},
		{1e9, 2 * time.Millisecond, 0.019, 0.019, 100},
		{100e6, 0, 0, 0, 316},
		{10e6, 0, 0, 0, 1000},
		{1e9, 32 * time.Millisecond, 0, 0, 400},
		{1e9, 0, 0.05, 0, 203},
		{1e9, 0, 0, 0.1, 205},
		{1e9, 0, 0.3, 0.3, 1170},
		{1, 0, 1, 1, proto.MaxLinkCost},
	} {
		if got := linkCost(c.capacity, c.rtt, c.lossOut, c.lossIn); got != c.want {
			t.Errorf("%+v costs %d", c, got)
		}
	}
}

func TestMissesMakeFalseAlarmsRare(t *testing.T) {
	if got := missesToSuspect(0, 0, lossWindow); got != fewestMisses {
		t.Errorf("a clean link gets %d chances", got)
	}
	rapid.Check(t, func(t *rapid.T) {
		in, out := rapid.Float64Range(0, 0.4).Draw(t, "in"), rapid.Float64Range(0, 0.4).Draw(t, "out")
		misses := missesToSuspect(in, out, rapid.IntRange(128, lossWindow).Draw(t, "samples"))
		if chance := math.Pow(1-(1-in)*(1-out), float64(misses)); chance > 1e-7 {
			t.Fatalf("%d misses happen by chance with probability %g", misses, chance)
		}
	})
}

func TestLossHistoryIsSteadyYetFollowsAChange(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var h lossHistory
	feed := func(loss float64, count int) {
		for range count {
			h.add(random.Float64() < loss)
		}
	}
	feed(0, 1000)
	if feed(0.5, 32); h.ratio() < 0.25 {
		t.Errorf("32 samples after loss began, it reads %.2f", h.ratio())
	}
	strays := 0
	for range 100 {
		if feed(0.5, 300); math.Abs(h.ratio()-0.5) > 0.1 {
			strays++
		}
	}
	if strays > 5 {
		t.Errorf("steady loss was misjudged %d times in 100", strays)
	}
	if feed(0, 64); h.ratio() > 0.1 {
		t.Errorf("64 samples after loss ended, it reads %.2f", h.ratio())
	}
}

func TestMessagesSurviveEncodingAndLaterFields(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		h := hello{
			boot: rapid.Uint32().Draw(t, "boot"), interval: time.Duration(rapid.IntRange(0, 6000).Draw(t, "interval")) * centisecond,
			digest: rapid.Uint32().Draw(t, "digest"), numbered: true, seq: rapid.Uint16().Draw(t, "hello"), crowded: rapid.Bool().Draw(t, "crowded"),
		}
		p := probe{
			flags: flagEcho | flagAsk, seq: rapid.Uint16().Draw(t, "seq"), loss: float64(rapid.Uint8().Draw(t, "loss")) / lossScale,
			echoSeq: rapid.Uint16().Draw(t, "echo"), held: time.Duration(rapid.IntRange(0, 1e7).Draw(t, "held")) * time.Microsecond,
			received: 1000 * uint64(rapid.Uint32().Draw(t, "rate")),
		}
		i := Identity{7, h.boot, rapid.StringN(0, -1, proto.MaxName).Draw(t, "name"), "link-state", OurCapabilities}
		f := proto.Frame{Sender: 7, Messages: []proto.Message{h.message(), {Type: 12, Body: []byte{1}}, p.message(), i.message()}}
		for at := range f.Messages {
			f.Messages[at].Body = append(f.Messages[at].Body, rapid.SliceOf(rapid.Byte()).Draw(t, "more")...)
		}
		if got, err := decode(&f); err != nil || *got.hello != h || *got.probe != p || *got.intro != i {
			t.Fatalf("%+v, %v", got, err)
		}
	})
}

func TestMarkedFrameIsTakenWholeOrNotAtAll(t *testing.T) {
	frame := func(needs Capabilities) *proto.Frame {
		return &proto.Frame{Sender: 7, Messages: []proto.Message{hello{boot: 1}.message(), MustUnderstand(needs)}}
	}
	if got, err := decode(frame(SharesAir)); err != nil || got.hello == nil {
		t.Errorf("with a capability that we have: %+v, %v", got, err)
	}
	if got, err := decode(frame(SharesAir | 1<<40)); !errors.Is(err, ErrNotUnderstood) || got.hello != nil {
		t.Errorf("with one that we lack: %+v, %v", got, err)
	}
}

func TestReceptionTellsChangeFromChance(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const needed, hellos = 16, 100_000
	for _, delivery := range []int{cleanDelivery, whole * 7 / 10, whole * 4 / 10} {
		var r reception
		doubted := 0
		for range hellos {
			if random.IntN(whole) < delivery {
				r.add(0)
			} else {
				r = r.after(1)
			}
			if _, doubt := r.challenge(delivery); doubt >= needed {
				doubted++
			}
		}
		if doubted > hellos/500 {
			t.Errorf("a steady %d/255 was doubted after %d of %d hellos", delivery, doubted, hellos)
		}
		if latest, doubt := r.after(24).challenge(delivery); doubt < needed || r.after(24).delivery(latest) > whole/8 {
			t.Errorf("at %d/255, 24 lost in a row raise a doubt of %d over %d", delivery, doubt, latest)
		}
	}
}

func TestShortQueueCountsOnlyWhileALoadIsNew(t *testing.T) {
	const rate = 10_000_000
	for _, c := range []struct {
		from int // the second in which the queue appears
		long bool
		want uint64
	}{{2, false, rate}, {15, false, 0}, {15, true, rate}} {
		l := &Link{port: &port{}}
		l.load.delivered = rate
		for second := range 30 {
			now := proto.Time(0).Add(time.Duration(1+second) * time.Second)
			l.load.roundTrip(now, second >= c.from, c.long)
			l.count(now, Counters{Sent: uint64(second) * rate / 8})
		}
		if l.load.learned != c.want {
			t.Errorf("%+v: it learns %d bit/s", c, l.load.learned)
		}
	}
}
