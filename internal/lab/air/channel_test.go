package air

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func join(c *Channel, a, b int, l Link) {
	c.Join(a, b, func() Link { return l })
	c.Join(b, a, func() Link { return l })
}

// saturate keeps each sender's queue full of frames for one address, and counts each's arrivals.
func saturate(c *Channel, d time.Duration, to int, senders ...int) map[int]int {
	arrived := map[int]int{}
	for now := time.Duration(0); now < d; now += 100 * time.Microsecond {
		for _, from := range senders {
			c.Send(now, from, Frame{To: to, Size: fullFrame, Arrive: func(int) { arrived[from]++ }})
		}
		c.Run(now)
	}
	return arrived
}

func newChannel(radios int) *Channel { return NewChannel(WiFi(), radios, rand.New(rand.NewPCG(1, 2))) }

func TestFramesCostTheirTime(t *testing.T) {
	if got := WiFi().BroadcastTime(36); got != 200*time.Microsecond {
		t.Errorf("60 bytes at 6 Mbit/s and the overhead take %s", got)
	}
	if got := unicastTime(1276, 26e6); got != 570*time.Microsecond {
		t.Errorf("1,300 bytes at 26 Mbit/s and the overhead take %s", got)
	}
}

func TestACellCarriesItsCapacityInFairShares(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(2, 8).Draw(t, "radios")
		c := newChannel(n)
		c.model.UnicastRate = 26e6
		var senders []int
		for a := 1; a < n; a++ {
			senders = append(senders, a)
			for b := range a {
				join(c, a, b, Link{})
			}
		}
		const d = 50 * time.Millisecond
		fair := float64(d/unicastTime(fullFrame, c.model.UnicastRate)) / float64(len(senders))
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
		join(c, 0, 1, Link{ExtraLoss: 0.7})
		const frames = 5000
		for i := range time.Duration(frames) {
			f := Frame{To: to, Size: 100}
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
		join(c, 0, 1, Link{})
		join(c, 1, 2, Link{})
		if !hidden {
			join(c, 0, 2, Link{})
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
		join(c, 0, 1, Link{})
		c.Leave(away, back)
		f := Frame{To: 1, Size: 100}
		f.Arrive = func(int) { arrived = true }
		c.Send(0, 0, f)
		next := c.Run(back - 1)
		early := arrived
		if c.Run(back + time.Millisecond); early || !arrived || next != back {
			t.Errorf("radio %d is away: early %t, arrived %t, next at %s", away, early, arrived, next)
		}
	}
}

func TestALostAcknowledgementCostsRetriesAndMakesNoCopy(t *testing.T) {
	c, arrived := newChannel(2), 0
	c.Join(0, 1, func() Link { return Link{} })
	c.Join(1, 0, func() Link { return Link{Loss: 1} })
	c.Send(0, 0, Frame{To: 1, Size: 100, Arrive: func(int) { arrived++ }})
	c.Run(time.Second)
	if want := 7 * unicastTime(100, 6e6); arrived != 1 || c.Control != want {
		t.Errorf("%d copies took %s, want one in %s", arrived, c.Control, want)
	}
}

func TestABroadcastIsLostAsItsLinkSays(t *testing.T) {
	for _, loss := range []float64{0, 0.02, 0.5, 0.999, 1} {
		c := newChannel(2)
		join(c, 0, 1, Link{Loss: loss})
		const d = 20 * time.Second
		sent := float64(d / WiFi().BroadcastTime(fullFrame))
		if got := 1 - float64(saturate(c, d, Everyone, 0)[0])/sent; math.Abs(got-loss) > 0.015 {
			t.Errorf("%.3f are lost, want %g", got, loss)
		}
	}
}
