package attractor

import (
	"math"
	"testing"
	"time"

	"hopd/internal/testrig/prototest"
	"hopd/proto"

	"hopd/internal/config"
)

func defaults() settings { return config.Algorithm{Decode: Decode}.Defaults().(settings) }

func TestDefaultsAreThePapers(t *testing.T) {
	p := defaults().parameters
	if want := (parameters{beta: 10, gamma: 3, phi: 0.7071067811865476, smoothing: 0.1, decay: 0.1, window: 20}); p != want {
		t.Errorf("got %+v, want %+v", p, want)
	}
}

func TestActivityFollowsEquations3And4(t *testing.T) {
	p := defaults().parameters
	p.window = 3
	m := model{activity: 1}
	for h, step := range []struct {
		delay time.Duration
		want  float64
	}{
		{4, 1},
		{8, 0.95},   // 0.1 × 4/8 + 0.9 × 1
		{8, 0.905},  // 0.1 × 4/8 + 0.9 × 0.95
		{5, 1},      // the 4 has left the window, and a rise is not smoothed
		{8, 0.9625}, // 0.1 × 5/8 + 0.9 × 1
		{2, 1},
	} {
		if m.measure(&p, step.delay*time.Millisecond); math.Abs(m.activity-step.want) > 1e-12 {
			t.Errorf("feedback %d: activity %v, want %v", h, m.activity, step.want)
		}
	}
}

func TestStateFollowsEquation5(t *testing.T) {
	p := defaults().parameters
	for _, c := range []struct {
		name        string
		activity    float64
		state       []float32
		noise, want []float64
	}{
		// syn = 10 + 1/√2, which the leader gets whole and the others over 1 + 100.
		{"full activity", 1, []float32{10, 0, 0}, []float64{0, 0, 0}, []float64{10.707107, 0.106011, 0.106011}},
		// syn = (10/8 + 1/√2)/2 = 0.978553, over 1, 6 and 10; the last would be −0.902.
		{"half activity", 0.5, []float32{3, 2, 0}, []float64{0.25, -0.5, -1}, []float64{2.728553, 0.663092, 0}},
		{"noise alone", 0, []float32{3, 2, 0}, []float64{-1, 0.5, 0.25}, []float64{2, 2.5, 0.25}},
	} {
		m, drawn := model{activity: c.activity, state: c.state}, 0
		m.step(&p, func() float64 { drawn++; return c.noise[drawn-1] })
		for j, want := range c.want {
			if math.Abs(float64(m.state[j])-want) > 1e-5 {
				t.Errorf("%s: state %v, want %v", c.name, m.state, c.want)
			}
		}
	}
}

func TestDeferralIsTPlusTheGreaterOfAHundredthAndTheJitter(t *testing.T) {
	r := router{settings: settings{interval: 100 * time.Second}}
	for jitter, want := range map[uint32]time.Duration{3000: 101 * time.Second, 2_500_000: 102500 * time.Millisecond} {
		if got := r.deferral(&destination{model: model{delays: []uint32{1000, 1000 + jitter}}}); got != want {
			t.Errorf("a jitter of %d µs gave %s, want %s", jitter, got, want)
		}
	}
}

// Section 3.3.2 clears the flags only when all are set.
func TestLoopFlagsOutlastASearchUntilAllAreSet(t *testing.T) {
	s := defaults()
	s.noisy, s.rediscovery = true, false
	r, b := newBench(s, 2, 3, 4)
	hear(t, r, 2, notice{kind: noticeFlood, dest: 9, seq: 1, cost: 100})
	r.NeighborLost(0, 2)
	looped := b.Last().To
	back := trail{dest: 9, path: []proto.NodeID{1, looped}}
	prototest.Deliver(t, r, 0, looped, typeDetect, back.encode(nil))
	d, sound, now := r.table.byID[9], b.Last().To, prototest.Run(r, 0, time.Second)
	// Without feedback the activity is 0, so noise alone decides.
	for range 200 {
		if r.evaluate(d); d.recovery != nil || d.via != sound {
			t.Fatalf("the next hop is %d, though only %d has no loop", d.via, sound)
		}
	}
	if r.NeighborLost(now, sound); d.via != looped || len(d.looping) != 0 {
		t.Errorf("with all flags set, the next hop is %d and the flags are %v", d.via, d.looping)
	}
}

func TestWhichReportsRewardTheNextHop(t *testing.T) {
	for _, only := range []bool{false, true} {
		s := defaults()
		s.noisy, s.rewardNextHopOnly = true, only
		r, _ := newBench(s, 2, 3)
		hear(t, r, 2, notice{kind: noticeFlood, dest: 9, seq: 1, cost: 100})
		d := r.table.byID[9]
		for _, from := range []proto.NodeID{3, 2} {
			d.forget()
			feedback := trail{9, []proto.NodeID{1, from, 9}, []report{{index: 2, vouched: true, seq: 6, cost: 100}}}
			prototest.Deliver(t, r, 0, from, typeFeedback, feedback.encode(nil))
			if rewarded := d.activity == 1; rewarded != (from == 2 || !only) {
				t.Errorf("reward_next_hop_only = %t: a report by %d leaves the activity at %v", only, from, d.activity)
			}
		}
	}
}

func TestMissingFeedbackDecaysTheActivity(t *testing.T) {
	s := defaults()
	s.noisy = true
	r, _ := newBench(s, 2, 3)
	hear(t, r, 2, notice{kind: noticeFlood, dest: 9, seq: 1, cost: 100})
	d := r.table.byID[9]
	if d.activity != 1 || d.state[0] != 10 || d.state[1] != 0 {
		t.Fatalf("an initial path has %+v, want activity 1 and state β, 0", d.model)
	}
	for _, want := range []float64{1, 0.1, 0.01} {
		if r.controlDue(0, d); math.Abs(d.activity-want) > 1e-12 {
			t.Errorf("activity %v, want %v", d.activity, want)
		}
	}
}
