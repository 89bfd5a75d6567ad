package main

import (
	"strings"
	"testing"

	"hopd/internal/host/control"
)

func pingSummary(sent int, times []float64) string {
	var r pingReport
	for _, ms := range times {
		r.add(control.Echo{RTTMs: ms})
	}
	for r.Sent < sent {
		r.add(control.Echo{Failure: "no reply"})
	}
	r.sumUp()
	var text strings.Builder
	printPingSummary(&text, r)
	return text.String()
}

func TestPingSummary(t *testing.T) {
	var twenty []float64
	for ms := 20; ms > 0; ms-- {
		twenty = append(twenty, float64(ms))
	}
	for want, got := range map[string]string{
		"3 sent, 0 received, 100% loss\n": pingSummary(3, nil),
		"3 sent, 1 received, 66.7% loss\nmin 2.000 ms, median 2.000 ms, p95 2.000 ms, max 2.000 ms\n":   pingSummary(3, []float64{2}),
		"20 sent, 20 received, 0% loss\nmin 1.000 ms, median 10.500 ms, p95 19.000 ms, max 20.000 ms\n": pingSummary(20, twenty),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
