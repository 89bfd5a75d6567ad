package attractorpaper

import (
	"math"
	"strings"
	"testing"
	"time"
)

func TestSmallRunOfEveryExperiment(t *testing.T) {
	var done, total int
	r, err := Run(Options{
		Only: []string{Reduction, Failure, Growth}, Seed: 1, Nodes: 14, Scenarios: 1, Length: 100 * time.Second, Sizes: []int{10, 14},
		Progress: func(d, t int, _ string) { done, total = d, t },
	})
	if err != nil || done != 15 || total != 15 {
		t.Fatalf("%d of %d runs: %v", done, total, err)
	}
	// Without the reduction, every ordered pair exchanges two messages in each interval.
	if without, with := r.Reduction[0].Messages, r.Reduction[1].Messages; math.Abs(without-2*14*13) > 4 || with > without/2 {
		t.Errorf("%v messages without the reduction and %v with it", without, with)
	}
	if f := r.Failure[5]; f.Mode != usual.name || f.Pairs == 0 || f.lowest().Reachability < 0.99 {
		t.Errorf("the default mode: %+v", f)
	}
	var out strings.Builder
	if err := r.Write(&out); err != nil || strings.Contains(out.String(), "NaN") || strings.Count(out.String(), "The paper:") != 4 {
		t.Errorf("%v\n%s", err, &out)
	}
}

func TestExponentOfACubic(t *testing.T) {
	points := []Overhead{{Nodes: 2, Messages: 40}, {Nodes: 3, Messages: 135}, {Nodes: 10, Messages: 5000}}
	if k := exponent(points, func(o Overhead) float64 { return o.Messages }); math.Abs(k-3) > 1e-9 {
		t.Errorf("got %v", k)
	}
}
