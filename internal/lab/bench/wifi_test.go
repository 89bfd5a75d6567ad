package bench

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"hopd/internal/config/topology"
	"hopd/internal/lab/scenario"
	"hopd/internal/testrig/labtest"
)

func TestStaticRoutesTakeTheLeastTime(t *testing.T) {
	// Two hops of 0.35 beat one of 0.7, but two of 0.1 do not beat one of 0.2. The last radio is out of reach.
	hops := quickestHops([]topology.Point{{}, {X: 0.1}, {X: 0.2}, {Y: 0.35}, {Y: 0.7}, {X: 5}})
	if got, want := hops[0][1:], []int{1, 2, 3, 3, noHop}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestRoofsStandWhereTheTransfersExpect(t *testing.T) {
	places, err := closeSite.places(1)
	labtest.Check(t, err)
	const spacing, jitter = 0.3, 0.06
	if p := places[roofAt(1, 3)]; math.Abs(p.X-spacing) > jitter || math.Abs(p.Y-3*spacing) > jitter {
		t.Errorf("the roof in column 1 and row 3 is at %v", p)
	}
}

func TestWalkKeepsItsSpeedAndItsSquare(t *testing.T) {
	const side = 2
	w := newWalk([]topology.Point{{X: 1, Y: 1}}, side, rand.New(rand.NewPCG(1, 1)))
	for range 10_000 {
		from := w.places[0]
		w.step()
		to := w.places[0]
		speed := from.Distance(to) / walkStep.Seconds()
		if math.Abs(speed-walkSpeed) > 1e-9 || min(to.X, to.Y) < 0 || max(to.X, to.Y) > side {
			t.Fatalf("stepped from %v to %v", from, to)
		}
	}
}

func TestNoPairIsDrawnTwice(t *testing.T) {
	flows := flowsInTurn(samplePairs(7, 42, 1), 0)
	pairs := map[scenario.Pair]bool{}
	for _, f := range flows {
		if f.From != f.To {
			pairs[f.Pair] = true
		}
	}
	if len(flows) != 42 || len(pairs) != 42 {
		t.Errorf("%d flows join %d pairs", len(flows), len(pairs))
	}
}

func TestOnlySoManyTransfersOverlap(t *testing.T) {
	method := Full()
	for want, o := range map[int]Options{1: {Daemons: []string{"hopd"}}, 2: {Transfers: 2}, 3: {Transfers: 3}} {
		o.Seeds = []uint64{7, 8, 9}
		r := &runner{Options: o}
		starts := r.delays(r.forEachSeed(append(bulkTransfer.jobs(method), downloadsTransfer.jobs(method)...)))
		for i, start := range starts[want:] {
			if start-starts[i] < method.TCPWarmup+method.RadioWindow {
				t.Fatalf("more than %d at a time: %v", want, starts)
			}
		}
	}
}

func TestQuickHellosRunOnlyByName(t *testing.T) {
	all := &runner{}
	named := &runner{Options: Options{Daemons: []string{babeldWirelessFast.name}}}
	if all.wants(babeldWirelessFast) || !all.wants(babeldWireless) || !named.wants(babeldWirelessFast) {
		t.Error("the wrong daemons are chosen")
	}
}
