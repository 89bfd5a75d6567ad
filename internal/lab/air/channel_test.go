package air

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func join(c *Channel, a, b int, reach float64) {
	c.Join(a, b, func() float64 { return reach })
	c.Join(b, a, func() float64 { return reach })
}

// saturate keeps each sender's queue full of frames for one address, and counts each's arrivals.
func saturate(c *Channel, d time.Duration, to int, senders ...int) map[int]int {
	arrived := map[int]int{}
	for now := time.Duration(0); now < d; now += 100 * time.Microsecond {
		for _, from := range senders {
			f := c.model.Frame(to, 1514)
			f.Arrive = func(int) { arrived[from]++ }
			c.Send(now, from, f)
		}
		c.Run(now)
	}
	return arrived
}

func newChannel(radios int) *Channel { return NewChannel(WiFi(), radios, rand.New(rand.NewPCG(1, 2))) }

func TestFramesCostTheirTime(t *testing.T) {
	if got := WiFi().Frame(Everyone, 36).Airtime; got != 200*time.Microsecond {
		t.Errorf("60 bytes at 6 Mbit/s and the overhead take %s", got)
	}
	if got := WiFi().Frame(1, 1276).Airtime; got != 570*time.Microsecond {
		t.Errorf("1,300 bytes at 26 Mbit/s and the overhead take %s", got)
	}
}

func TestACellCarriesItsCapacityInFairShares(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(2, 8).Draw(t, "radios")
		c := newChannel(n)
		var senders []int
		for a := 1; a < n; a++ {
			senders = append(senders, a)
			for b := range a {
				join(c, a, b, 1)
			}
		}
		const d = 50 * time.Millisecond
		fair := float64(d/WiFi().Frame(0, 1514).Airtime) / float64(len(senders))
		arrived := saturate(c, d, 0, senders...)
		for _, from := range senders {
			if math.Abs(float64(arrived[from])-fair) > 1.5 {
				t.Fatalf("%v arrived, where each should have %.1f", arrived, fair)
			}
		}
	})
}

func TestRetriesHideLossFromUnicastAlone(t *testing.T) {
	for to, want := range map[int]float64{1: 1 - math.Pow(0.7, 7), Everyone: 0.3} {
		c, arrived := newChannel(2), 0.0
		join(c, 0, 1, 0.3)
		const frames = 5000
		for i := range time.Duration(frames) {
			f := WiFi().Frame(to, 100)
			f.Arrive = func(int) { arrived++ }
			c.Send(i*time.Second, 0, f)
			c.Run((i + 1) * time.Second)
		}
		if got := arrived / frames; math.Abs(got-want) > 0.02 {
			t.Errorf("%.3f of the frames to %d arrive, want %.3f", got, to, want)
		}
	}
}

func TestHiddenSendersCollide(t *testing.T) {
	for _, hidden := range []bool{true, false} {
		c := newChannel(3)
		join(c, 0, 1, 1)
		join(c, 1, 2, 1)
		if !hidden {
			join(c, 0, 2, 1)
		}
		if saturate(c, time.Second, 1, 0, 2); (c.Spoilt > 0) != hidden || c.Dropped == 0 {
			t.Errorf("hidden %t: %+v", hidden, c.Usage)
		}
	}
}

func TestFramesWaitForARadioThatScans(t *testing.T) {
	const back = 120 * time.Millisecond
	for away := range 2 {
		c, arrived := newChannel(2), false
		join(c, 0, 1, 1)
		c.Leave(away, back)
		f := WiFi().Frame(1, 100)
		f.Arrive = func(int) { arrived = true }
		c.Send(0, 0, f)
		next := c.Run(back - 1)
		early := arrived
		if c.Run(back + time.Millisecond); early || !arrived || next != back {
			t.Errorf("radio %d is away: early %t, arrived %t, next at %s", away, early, arrived, next)
		}
	}
}
