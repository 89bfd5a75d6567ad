package stats

import (
	"encoding/json"
	"math"
	"testing"
)

func TestSummariesOfOneToN(t *testing.T) {
	for n, want := range map[int][3]float64{1: {1, 1, 1}, 2: {1.5, 1, 2}, 20: {10.5, 10, 19}, 21: {11, 11, 20}} {
		var samples []float64
		for i := range n {
			samples = append(samples, float64(n-i))
		}
		if got := [3]float64{Median(samples), Percentile(samples, 50), Percentile(samples, 95)}; got != want {
			t.Errorf("median, p50 and p95 of 1 to %d: got %v, want %v", n, got, want)
		}
	}
}

func TestWhatIsMissingOrNeverHappenedIsNull(t *testing.T) {
	never := Figure(math.Inf(1))
	text, err := json.Marshal(Figures{Figures{}.Median(), Figures{}.Max(), Figures{never, 1, never}.Median(), Figures{never, 1, 0.25}.Median()})
	if want := "[null,null,null,1]"; err != nil || string(text) != want {
		t.Errorf("got %s (%v), want %s", text, err, want)
	}
}
