package report

import (
	"bytes"
	"encoding/csv"
	"slices"
	"testing"

	"hopd/internal/base/stats"
	"hopd/internal/lab/trial"
	"hopd/internal/testrig/labtest"
)

func TestCSVHoldsNoFormula(t *testing.T) {
	c := &Comparison{}
	names := map[string]string{"=1+1": "'=1+1", "@x,\"y": "'@x,\"y", "a;-1": "a;'-1", "\t+1": `\x09+1`, "plain": "plain"}
	for name := range names {
		run := &trial.Result{Algorithm: "static", ProbedPairs: 1, Converged: stats.Missing(), Traffic: trial.Traffic{Delivery: 0.25}}
		c.Sections = append(c.Sections, &Section{Name: name, Runs: []*trial.Result{run}})
	}
	var text bytes.Buffer
	labtest.Check(t, c.WriteCSV(&text))
	rows, err := csv.NewReader(&text).ReadAll()
	labtest.Check(t, err)
	for i, s := range c.Sections {
		cell := func(column string) string { return rows[i+1][slices.Index(rows[0], column)] }
		if rows[i+1][0] != names[s.Name] || cell("delivery") != "0.25" || cell("converged_s") != "" {
			t.Errorf("%q has the row %q", s.Name, rows[i+1])
		}
	}
}

func TestLosingMostPacketsWinsNoPrizeForLatencyOrStretch(t *testing.T) {
	s := &Section{}
	for name, figures := range map[string][2]stats.Figure{"lossy": {0.2, 1}, "quick": {0.9, 2}, "slow": {1, 3}} {
		traffic := trial.Traffic{Delivery: figures[0], Latency: trial.Latency{P50: figures[1]}}
		s.Runs = append(s.Runs, &trial.Result{Algorithm: name, Traffic: traffic, Stretch: figures[1]})
	}
	for _, column := range []string{"latency_p50_ms", "stretch"} {
		m := measures[slices.IndexFunc(measures, func(m measure) bool { return m.column == column })]
		cells := rowOf(m, s, []string{"lossy", "quick", "slow"}).Cells
		if cells[0].Best || cells[0].Median != "(1)" || !cells[1].Best || cells[2].Best {
			t.Errorf("%s: %+v", column, cells)
		}
	}
}
