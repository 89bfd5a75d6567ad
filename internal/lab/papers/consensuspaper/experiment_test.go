package consensuspaper

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// HOPD_GRAPHS sets how many graphs are searched.
func TestRouteIsFoundWheneverOneExists(t *testing.T) {
	o := Options{Seed: 1, Graphs: 12, Searches: 5, MaxNodes: 30}
	if text := os.Getenv("HOPD_GRAPHS"); text != "" {
		var err error
		if o.Graphs, err = strconv.Atoi(text); err != nil {
			t.Fatal(err)
		}
		o.MaxNodes = 60
	}
	results, err := Run(o, Methods...)
	if err != nil {
		t.Fatal(err)
	}
	var table strings.Builder
	if err := results.Write(&table); err != nil {
		t.Fatal(err)
	}
	t.Log("\n" + table.String())
	for _, r := range results {
		if r.Connected == 0 || r.Found != r.Connected || r.Method != Flood.Name && r.Refused != r.Apart {
			t.Fatalf("%s found %d of %d, and refused %d of %d", r.Method, r.Found, r.Connected, r.Refused, r.Apart)
		}
		if slices.Min(r.Stretch) < 1 || slices.Min(r.Frames) < 1 {
			t.Errorf("%s beat the shortest path, or sent nothing", r.Method)
		}
	}
}

func TestSearchesCrossLossyRadios(t *testing.T) {
	results, err := Run(Options{Seed: 1, Graphs: 3, Searches: 5, MaxNodes: 12, Radio: true}, Agreement)
	if err != nil {
		t.Fatal(err)
	}
	vote := results[0]
	if vote.Found*10 < vote.Connected*8 || len(vote.Tries) == 0 || slices.Min(vote.Tries) <= 1 || len(vote.Narrowest) > 0 {
		t.Errorf("%+v", results)
	}
}

func TestDifferencesPairTheSearchesOfAGraph(t *testing.T) {
	var d Differences
	other := []sample{{hops: 2, shortest: 2, frames: 10}, {hops: 3, shortest: 3, frames: 20}, {hops: 1, shortest: 1, frames: 99}}
	for _, more := range []int{4, 6, 8} {
		d.add([]sample{{hops: 3, shortest: 2, frames: 10 + 2*more}, other[1], {shortest: 1}}, other)
	}
	if frames, stretch := difference(d.Frames, 2), difference(d.Stretch, 2); frames != "+6.00 ± 1.15 *" || stretch != "+0.25 ± 0.00 *" {
		t.Errorf("frames %s, stretch %s", frames, stretch)
	}
	if got := difference([]float64{-1, 3}, 0); got != "+1 ± 2" {
		t.Errorf("a difference within chance is shown as %s", got)
	}
}

func TestSummary(t *testing.T) {
	// The deviation of 1, 2 and 6 is √7, so the standard error is √(7/3).
	if got, want := summary([]float64{6, 1, 2}, 2), "3.00 ± 1.53 (2.00, 6.00)"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
