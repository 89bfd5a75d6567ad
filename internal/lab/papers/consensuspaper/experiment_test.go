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
	results, err := Run(o, Agreement, Printed, Flood)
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

func TestSummary(t *testing.T) {
	// The deviation of 1, 2 and 6 is √7, so the standard error is √(7/3).
	if got, want := summary([]float64{6, 1, 2}, 2), "3.00 ± 1.53 (2.00, 6.00)"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
