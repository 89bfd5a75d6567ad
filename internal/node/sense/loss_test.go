package sense

import (
	"math/rand/v2"
	"testing"
)

// feed gives an estimator samples at a steady loss, and counts its changes.
func feed(e *lossEstimator, random *rand.Rand, samples int, loss, excused percent) (changes int) {
	for range samples {
		e.add(percent(random.IntN(100)) < loss, excused)
		if e.decide(firmEvidence) {
			changes++
		}
	}
	return changes
}

func TestEstimatorFindsAnyLossAndHoldsIt(t *testing.T) {
	const runs = 40
	for _, loss := range []percent{0, 5, 12, 30, 55, 85} {
		var changes int
		var off percent
		for seed := range uint64(runs) {
			var e lossEstimator
			random := rand.New(rand.NewPCG(seed, 1))
			feed(&e, random, 1000, loss, 0)
			changes += feed(&e, random, 2000, loss, 0)
			off += max(e.loss()-loss, loss-e.loss())
		}
		if changes > 3*runs || off > 5*runs {
			t.Errorf("at %d%%: %d changes in %d runs, and off by %d points", loss, changes, runs, off/runs)
		}
	}
}

func TestLargeChangeShowsSoonAndStraysNever(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var e lossEstimator
	for range 50 {
		feed(&e, random, 1, 100, 0)
		if feed(&e, random, 99, 0, 0); e.loss() != 0 {
			t.Fatalf("one frame in a hundred is taken for %d%%", e.loss())
		}
	}
	if feed(&e, random, 6, 100, 0); e.loss() < 50 {
		t.Errorf("six losses in a row are taken for %d%%", e.loss())
	}
	if feed(&e, random, 400, 0, 0); e.loss() != 0 {
		t.Errorf("a healed link stays at %d%%", e.loss())
	}
}

func TestCongestionExcusesOnlyWhatItCanExplain(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 1))
	e := newHellos().loss
	if changes := feed(&e, random, 500, 45, full.excused()); changes > 0 {
		t.Errorf("collisions changed a good link %d times", changes)
	}
	if feed(&e, random, 60, 100, full.excused()); e.loss() < 50 {
		t.Errorf("a dead link is at %d%%", e.loss())
	}
}

func TestRunOf(t *testing.T) {
	for _, c := range []struct {
		loss percent
		want int
	}{{0, 1}, {6, 3}, {50, 10}, {100, 60}} {
		if got := runOf(c.loss, 1000, 60); got != c.want {
			t.Errorf("at %d%%: %d, want %d", c.loss, got, c.want)
		}
	}
}
