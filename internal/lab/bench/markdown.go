package bench

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"hopd/internal/base/stats"
	"hopd/internal/base/units"
	"hopd/internal/node"
)

type column struct {
	heading string
	metric  metric
	// second, if set, gives another summary to show in brackets after the median.
	second func(stats.Figures) stats.Figure
}

func gridColumns(m gridMetrics) []column {
	return []column{
		{"Idle per router", m.idleBytes, nil}, {"Idle per link", m.idleLinkBytes, nil},
		{"Idle CPU", m.idleCPU, nil}, {"RSS", m.rss, nil}, {"RssAnon", m.rssAnon, nil},
	}
}

func siteColumns(m siteMetrics) []column {
	return []column{{"Control airtime, idle", m.idle, nil}, {"Under light traffic", m.light, nil}, {"Its delivery", m.delivery, nil}}
}

// transferColumns has one figure of each transfer.
func transferColumns(figure func(transferMetrics) metric) []column {
	return []column{{"Bulk TCP", figure(bulk), nil}, {"Bulk, close", figure(bulkClose), nil}, {"Downloads", figure(downloads), nil}}
}

func algorithmColumns() (columns []column) {
	for _, name := range node.AlgorithmNames() {
		columns = append(columns, column{name, reachedUnder(name), nil})
	}
	return columns
}

var tables = []struct {
	title   string
	columns []column
}{
	{"Wi-Fi on ns-3", append(transferColumns(func(m transferMetrics) metric { return m.goodput }),
		column{"Delivery, 20 moving", moving20.delivery, nil}, column{"40 moving", moving40.delivery, nil},
		column{"Idle airtime, village", village.idle, nil}, column{"Cell", cell.idle, nil})},
	{"ns-3: control airtime under load", append(transferColumns(func(m transferMetrics) metric { return m.airtime }),
		column{"20 moving", moving20.airtime, nil}, column{"40 moving", moving40.airtime, nil})},
	{"ns-3: false alarms", transferColumns(func(m transferMetrics) metric { return m.alarms })},
	{"ns-3: a relay", []column{
		{"One flow, one channel", oneChannel.oneFlow, nil}, {"Two channels", twoChannels.oneFlow, nil},
		{"16 flows, one channel", oneChannel.manyFlows, nil}, {"Two channels", twoChannels.manyFlows, nil},
	}},
	{"ns-3: a village of 20", siteColumns(village)},
	{"ns-3: a cell of 30", siteColumns(cell)},
	{"ns-3: behind the clock, median (worst) of the windows", []column{
		{"Greatest lag", channelLag, stats.Figures.Max}, {"Share of the time", channelLateness, stats.Figures.Max},
	}},
	{"hoplab's Wi-Fi: a village of 20", siteColumns(hoplabVillage)},
	{"hoplab's Wi-Fi: a cell of 30", append(siteColumns(hoplabCell), column{"Cold start", cellStart, nil}, column{"Its busiest 10 s", cellBusiest, nil})},
	{"hoplab's Wi-Fi: a relay falls silent", []column{{"At 200 packets a second", radioOutage, nil}, {"At 1 a second", radioThinLoss, nil}}},
	{"Simulated: idle airtime", []column{
		{"100 in a room", hundredIdle, nil}, {"30, median (worst) of the algorithms", anyAlgorithmIdle, stats.Figures.Max},
		{"15 at 1 Mbit/s", slowRoomIdle, nil}, {"yun-15 at 1 Mbit/s", slowYunIdle, nil},
	}},
	{"Simulated: moving radios", []column{
		{"60: delivery", crowd60.delivery, nil}, {"Looped", crowd60.looped, nil}, {"100: delivery", crowd100.delivery, nil}, {"Looped", crowd100.looped, nil},
	}},
	{"Simulated: pairs reached among 49 radios with hidden nodes", algorithmColumns()},
	{"A 5×5 grid", append(gridColumns(small), column{"Cold start, median (worst)", smallStart, stats.Figures.Max},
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
	{"Babel", []column{
		{"Silent loss: onward, median (worst)", babelOnward, stats.Figures.Max}, {"To that neighbour", babelAcross, stats.Figures.Max},
		{"From that neighbour", babelInbound, stats.Figures.Max}, {"Idle airtime", babelAirtime, nil}, {"Leipzig's cold start", babelLeipzig, stats.Figures.Max},
	}},
}

// Markdown has a table for each subject that was measured, and one of the targets.
func (r *Report) Markdown() string {
	var out strings.Builder
	fmt.Fprintf(&out, "Measured with %s on Linux %s and %d CPUs, in %s.\n", r.Algorithm, r.Kernel, r.CPUs, units.FormatDuration(time.Duration(r.Took)*time.Second))
	if len(r.Seeds) > 0 {
		fmt.Fprintf(&out, "Figures are medians; on Wi-Fi, over the seeds %s.\n", strings.Trim(fmt.Sprint(r.Seeds), "[]"))
	}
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
