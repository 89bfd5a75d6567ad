package gateway

import (
	"math"
	"testing"
	"time"
)

func near(a, b float64) bool { return math.Abs(a-b) < 1e-9 }

// The values are worked out from the text of Algorithm 3.2, with W = 4, T = 1 and ΔP = 0.25.
func TestPathSelectionStepByStep(t *testing.T) {
	var s selector
	for k, step := range []struct {
		shortest, best, coin float64
		ratio, frequency, p  float64 // the frequency is that after the coin
		switched             bool
	}{
		{10, 10, 0, 0, 0, 0, false},                    // equal paths change nothing
		{10, 12, 0.3, 0.2, 0, 0.25, false},             // 0/2 ≤ 0.2
		{10, 14, 0.4, 0.3, 1.0 / 3, 0.5, true},         // 0/3 ≤ 0.6/2
		{10, 13, 0.7, 0.3, 0.5, 0.75, true},            // 1/4 ≤ 0.9/3
		{10, 11, 0.6, 0.25, 0.5, 0.5, false},           // the first has left; 2/4 > 1.0/4
		{10, 10, 0, 0.8 / 3, 0.5, 0.5, false},          // the second has left, with its 0.2
		{10, 11, 0.1, 0.5 / 3, 0.5, 0.25, true},        // the third has left, with its switch; 1/4 > 0.5/3
		{10, 15.5, 0.9, 0.25, 0.25, 0.5, false},        // 1/4 ≤ 0.75/3: equality raises P
		{0, 5, 0.7, (0.65 + 100) / 3, 0.5, 0.75, true}, // no division by zero
		{0, 5, 0.99, (0.65 + 200) / 4, 0.75, 1, true},
		{0, 5, 0.99, (0.55 + 300) / 4, 0.75, 1, true}, // P stops at 1
	} {
		switched := s.step(Settings{Window: 4, Threshold: 1, Step: 0.25}, step.shortest, step.best, step.coin)
		ratio, frequency := s.averages()
		if switched != step.switched || !near(ratio, step.ratio) || !near(frequency, step.frequency) || !near(s.probability, step.p) {
			t.Errorf("k = %d: DR %g, SF %g, P %g, switched %t; want %+v", k+1, ratio, frequency, s.probability, switched, step)
		}
	}
}

func TestProbabilityStopsAtZero(t *testing.T) {
	s := selector{probability: 0.01, window: []incident{{0.01, true}}}
	if s.step(Settings{Window: 4, Threshold: 1, Step: 0.02}, 100, 101, 0) || s.probability != 0 {
		t.Errorf("P is %g", s.probability)
	}
}

// Algorithm 3.1 steers the switch frequency to DR × T.
func TestSwitchFrequencyFollowsTheThreshold(t *testing.T) {
	for _, threshold := range []float64{0.5, 1, 2} {
		var s selector
		switches, coin := 0.0, 0.0
		for range 5000 {
			if _, coin = math.Modf(coin + math.Phi); s.step(Settings{Window: 20, Threshold: threshold, Step: 0.02}, 10, 13, coin) {
				switches++
			}
		}
		if got, want := switches/5000, 0.3*threshold; math.Abs(got-want) > 0.06 {
			t.Errorf("T = %g: switched %.2f of the time, want about %.2f", threshold, got, want)
		}
	}
}

func TestPathMetrics(t *testing.T) {
	path := Path{Capacity: 20e6, Bandwidth: 20e6, Reliability: 1}.
		over(Link{Capacity: 30e6, Load: 22e6, Latency: 2 * time.Millisecond, Reliability: 0.9}).
		over(Link{Capacity: 12e6, Load: 1e6, Latency: 3 * time.Millisecond, Reliability: 0.5})
	if want := (Path{2, 12e6, 8e6, 5 * time.Millisecond, 0.45}); path != want {
		t.Fatalf("got %+v, want %+v", path, want)
	}
	// 0.45 × 8 Mbit/s / 25 ms, and then with 5 Mbit/s left of the uplink.
	for utilisation, want := range map[float64]float64{0: 144e6, 0.75: 90e6, 1: 0} {
		if e := (Entry{Uplink: Uplink{true, 20e6, utilisation, ByFlow}, Path: path}); math.Abs(e.Quality()-want) > 1 {
			t.Errorf("at %g the quality is %g, want %g", utilisation, e.Quality(), want)
		}
	}
}
