package report

import (
	"math"
	"slices"

	"hopd/internal/base/stats"
	"hopd/internal/lab/trial"
)

// never is the time of what did not happen. Unlike a missing figure, it counts in a median.
var never = trial.Figure(math.Inf(1))

// A measure is one figure by which runs are compared.
type measure struct {
	Title   string
	of      func(*trial.Result) trial.Figure
	share   bool // shown in percent, and more is better
	charted bool
	column  string // in the CSV
	// ofArrivals marks a figure of the packets that arrived, which losing the difficult ones improves.
	ofArrivals bool
}

var measures = []measure{
	{Title: "Delivery", column: "delivery", share: true, charted: true, of: func(r *trial.Result) trial.Figure { return r.Delivery }},
	{Title: "Convergence (s)", column: "converged_s", charted: true, of: convergence},
	{Title: "Slowest recovery (s)", column: "slowest_recovery_s", charted: true, of: slowestRecovery},
	{Title: "Flow delivery", column: "flow_delivery", share: true, of: flowDelivery},
	{Title: "Longest flow outage (s)", column: "longest_outage_s", of: longestOutage},
	{Title: "Latency, median (ms)", column: "latency_p50_ms", ofArrivals: true, of: func(r *trial.Result) trial.Figure { return r.Latency.P50 }},
	{Title: "Latency, p95 (ms)", column: "latency_p95_ms", ofArrivals: true, charted: true, of: func(r *trial.Result) trial.Figure { return r.Latency.P95 }},
	{Title: "Latency, p99 (ms)", column: "latency_p99_ms", ofArrivals: true, of: func(r *trial.Result) trial.Figure { return r.Latency.P99 }},
	{Title: "Path stretch", column: "stretch", ofArrivals: true, of: func(r *trial.Result) trial.Figure { return r.Stretch }},
	{Title: "Looped packets", column: "looped_packets", of: func(r *trial.Result) trial.Figure { return trial.Figure(r.Loops) }},
	{Title: "Route changes", column: "route_changes", charted: true, of: func(r *trial.Result) trial.Figure { return trial.Figure(r.RouteChanges) }},
	{Title: "Control bytes/s per router", column: "control_bytes_per_router_s", charted: true, of: func(r *trial.Result) trial.Figure { return r.ControlByteRate }},
	{Title: "Control frames/s per router", column: "control_frames_per_router_s", of: func(r *trial.Result) trial.Figure { return r.ControlFrameRate }},
}

// measures leaves out those that the scenario has nothing to say on.
func (s *Section) measures() []measure {
	return slices.DeleteFunc(slices.Clone(measures), func(m measure) bool { return len(m.values(s.Runs)) == 0 })
}

func (m measure) values(runs []*trial.Result) (known []trial.Figure) {
	for _, r := range runs {
		if f := m.of(r); f.Known() {
			known = append(known, f)
		}
	}
	return known
}

// flattered reports whether the runs lost most of the packets that the figure would be about.
func (m measure) flattered(runs []*trial.Result) bool {
	delivery := measure{of: func(r *trial.Result) trial.Figure { return r.Delivery }}
	return m.ofArrivals && median(delivery.values(runs)) < 0.5
}

// cellText is the median of the runs, in brackets if it is flattered.
func (m measure) cellText(runs []*trial.Result) string {
	middle := median(m.values(runs))
	if middle.Known() && m.flattered(runs) {
		return "(" + m.text(middle) + ")"
	}
	return m.text(middle)
}

func (m measure) text(f trial.Figure) string {
	switch {
	case f == never:
		return "never"
	case m.share:
		return percent(f)
	}
	return number(f)
}

func median(values []trial.Figure) trial.Figure {
	if len(values) == 0 {
		return trial.Missing()
	}
	return stats.Median(slices.Sorted(slices.Values(values)))
}

func orNever(f trial.Figure) trial.Figure {
	if !f.Known() {
		return never
	}
	return f
}

func convergence(r *trial.Result) trial.Figure {
	if r.ProbedPairs == 0 {
		return trial.Missing()
	}
	return orNever(r.Converged)
}

func worst[T any](items []T, of func(T) trial.Figure) trial.Figure {
	if len(items) == 0 {
		return trial.Missing()
	}
	var most trial.Figure
	for _, item := range items {
		most = max(most, of(item))
	}
	return most
}

func slowestRecovery(r *trial.Result) trial.Figure {
	return worst(r.Recoveries, func(e trial.Recovery) trial.Figure { return orNever(e.Took) })
}

func longestOutage(r *trial.Result) trial.Figure {
	return worst(r.Flows, func(f trial.FlowResult) trial.Figure { return f.Outage })
}

func flowDelivery(r *trial.Result) trial.Figure {
	var sent, delivered trial.Figure
	for _, f := range r.Flows {
		sent, delivered = sent+trial.Figure(f.Sent), delivered+trial.Figure(f.Delivered)
	}
	return delivered / sent // missing without flows
}
