package bench

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"hopd/internal/base/stats"
	"hopd/internal/base/units"
)

type column struct {
	heading string
	metric  metric
	// second, if set, gives another summary to show in brackets after the median.
	second func(stats.Figures) stats.Figure
}

func gridColumns(m gridMetrics) []column {
	return []column{
		{"Cold start, median (worst)", m.start, stats.Figures.Max}, {"Idle per router", m.idleBytes, nil}, {"Idle per link", m.idleLinkBytes, nil},
		{"Idle CPU", m.idleCPU, nil}, {"RSS", m.rss, nil}, {"RssAnon", m.rssAnon, nil},
	}
}

func siteColumns(m siteMetrics) []column {
	return []column{{"Control airtime, idle", m.idle, nil}, {"Under light traffic", m.light, nil}, {"Its delivery", m.delivery, nil}}
}

var tables = []struct {
	title   string
	columns []column
}{
	{"Wi-Fi: 30 radios in one room", append(siteColumns(cell), column{"Cold start", cellStart, nil}, column{"Its busiest 10 s", cellBusiest, nil})},
	{"Wi-Fi: a village of 20", append(siteColumns(village), column{"Bulk TCP", bulkGoodput, nil}, column{"False alarms", bulkAlarms, nil})},
	{"Wi-Fi: 20 moving radios", []column{{"Delivery", wifiDelivery, nil}, {"Control airtime", wifiAirtime, nil}}},
	{"Wi-Fi: a relay falls silent", []column{{"At 200 packets a second", radioOutage, nil}, {"At 1 a second", radioThinLoss, nil}}},
	{"Simulated", []column{
		{"Idle airtime, 100 in a room", hundredIdle, nil}, {"30, median (worst) of the algorithms", anyAlgorithmIdle, stats.Figures.Max},
		{"15 at 1 Mbit/s", slowRoomIdle, nil}, {"yun-15 at 1 Mbit/s", slowYunIdle, nil}, {"Delivery in Ulm", ulmDelivery, nil},
	}},
	{"A 5×5 grid", append(gridColumns(small),
		column{"Carrier loss, median (worst)", carrierOutage, stats.Figures.Max}, column{"Silent loss, median (worst)", silentOutage, stats.Figures.Max})},
	{"A 10×10 grid", gridColumns(large)},
	{"Control traffic on one link", []column{{"Without data", quietLink, nil}, {"Data one way", oneWayLink, nil}, {"Data both ways", twoWayLink, nil}}},
	{"Load on paths of 5 and 20 Mbit/s", []column{{"Goodput, median (best)", unequalGoodput, stats.Figures.Max}, {"Behind policers", policedGoodput, nil}}},
	{"Load on two paths of 10 Mbit/s", []column{
		{"16 flows", equalGoodput, nil}, {"Most changes of a next hop", hopChanges, nil},
		{"One flow: reorderings at first", earlyReorderings, nil}, {"One flow: reorderings once steady", reorderings, nil},
		{"One flow: retransmitted", retransmitted, nil},
	}},
	{"Leipzig", []column{{"Cold start without loss", leipzigStart, nil}, {"Largest RSS", leipzigRSS, nil}, {"Delivery with its losses", leipzigDelivery, nil}}},
	{"One router of Aachen", []column{{"Kernel routes", aachenRoutes, nil}, {"RSS", aachenRSS, nil}, {"RssAnon", aachenRssAnon, nil}}},
	{"Movement, without airtime or retries", []column{{"Delivery", movingDelivery, nil}}},
	{"Babel", []column{
		{"Silent loss: onward, median (worst)", babelOnward, stats.Figures.Max}, {"To that neighbour", babelAcross, stats.Figures.Max},
		{"From that neighbour", babelInbound, stats.Figures.Max}, {"Idle airtime", babelAirtime, nil}, {"Leipzig's cold start", babelLeipzig, stats.Figures.Max},
	}},
}

// Markdown has a table for each subject that was measured, and one of the targets.
func (r *Report) Markdown() string {
	var out strings.Builder
	fmt.Fprintf(&out, "Measured with %s on Linux %s and %d CPUs, in %s.\n", r.Algorithm, r.Kernel, r.CPUs, units.FormatDuration(time.Duration(r.Took)*time.Second))
	if r.Shortened {
		out.WriteString("The run was shortened, so its figures are only a rough guide.\n")
	}
	for _, t := range tables {
		writeTable(&out, t.title, r.rows(t.columns))
	}
	rows := [][]string{{"Case", "Measured", "Must reach", "", "Aim for", ""}}
	for _, v := range r.Targets {
		rows = append(rows, []string{v.Case, v.Shown, v.Must.Limit, v.Must.Result, v.Aim.Limit, v.Aim.Result})
	}
	writeTable(&out, "Targets", rows)
	writeList(&out, "Notes", r.Notes)
	writeList(&out, "Failed", r.Failed)
	return out.String()
}

// rows leaves out the daemons and the columns that have no figure.
func (r *Report) rows(columns []column) [][]string {
	columns = slices.DeleteFunc(slices.Clone(columns), func(c column) bool {
		return !slices.ContainsFunc(r.Series, func(s Series) bool { return s.Metric == c.metric.name })
	})
	rows := [][]string{{""}}
	for _, c := range columns {
		rows[0] = append(rows[0], c.heading)
	}
	for _, d := range daemons {
		row, measured := []string{d.title}, false
		for _, c := range columns {
			s := r.samples(d, c.metric)
			cell := c.metric.unit.format(float64(s.Median()))
			if c.second != nil && len(s) > 1 {
				cell += " (" + count.format(float64(c.second(s))) + ")"
			}
			row, measured = append(row, cell), measured || len(s) > 0
		}
		if measured {
			rows = append(rows, row)
		}
	}
	return rows
}

// writeTable pads the cells, so that the table reads well in a terminal too.
func writeTable(out *strings.Builder, title string, rows [][]string) {
	if len(rows) < 2 {
		return
	}
	rule := make([]string, len(rows[0]))
	for i := range rule {
		width := 3
		for _, row := range rows {
			width = max(width, utf8.RuneCountInString(row[i]))
		}
		rule[i] = strings.Repeat("-", width)
	}
	fmt.Fprintf(out, "\n## %s\n\n", title)
	for _, row := range slices.Insert(rows, 1, rule) {
		for i, cell := range row {
			fmt.Fprintf(out, "| %-*s ", len(rule[i]), cell)
		}
		out.WriteString("|\n")
	}
}

func writeList(out *strings.Builder, title string, items []string) {
	if len(items) > 0 {
		fmt.Fprintf(out, "\n## %s\n\n- %s\n", title, strings.Join(items, "\n- "))
	}
}
