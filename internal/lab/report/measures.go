package report

import (
	"math"
	"slices"

	"hopd/internal/base/stats"
	"hopd/internal/lab/trial"
)

// never is the time of what did not happen. Unlike a missing figure, it counts in a median.
var never = stats.Figure(math.Inf(1))

// A measure is one figure by which runs are compared.
type measure struct {
	Title   string
	of      func(*trial.Result) stats.Figure
	share   bool // shown in percent, and more is better
	charted bool
	column  string // in the CSV
	// ofArrivals marks a figure of the packets that arrived, which losing the difficult ones improves.
	ofArrivals bool
	given      bool // by the scenario, so that no algorithm wins it
}

var measures = []measure{
	{Title: "Delivery", column: "delivery", share: true, charted: true, of: func(r *trial.Result) stats.Figure { return r.Delivery }},
	{Title: "Best that the links allow", column: "best_delivery", share: true, given: true, of: func(r *trial.Result) stats.Figure { return r.BestDelivery }},
	{Title: "Convergence (s)", column: "converged_s", charted: true, of: convergence},
	{Title: "Slowest recovery (s)", column: "slowest_recovery_s", charted: true, of: slowestRecovery},
	{Title: "Flow delivery", column: "flow_delivery", share: true, of: flowDelivery},
	{Title: "Longest flow outage (s)", column: "longest_outage_s", of: longestOutage},
	{Title: "Latency, median (ms)", column: "latency_p50_ms", ofArrivals: true, of: func(r *trial.Result) stats.Figure { return r.Latency.P50 }},
	{Title: "Latency, p95 (ms)", column: "latency_p95_ms", ofArrivals: true, charted: true, of: func(r *trial.Result) stats.Figure { return r.Latency.P95 }},
	{Title: "Latency, p99 (ms)", column: "latency_p99_ms", ofArrivals: true, of: func(r *trial.Result) stats.Figure { return r.Latency.P99 }},
	{Title: "Path stretch", column: "stretch", ofArrivals: true, of: func(r *trial.Result) stats.Figure { return r.Stretch }},
	{Title: "Looped packets", column: "looped_packets", of: func(r *trial.Result) stats.Figure { return stats.Figure(r.Loops) }},
	{Title: "Route changes", column: "route_changes", charted: true, of: func(r *trial.Result) stats.Figure { return stats.Figure(r.RouteChanges) }},
	{Title: "Control airtime (%)", column: "control_airtime_percent", charted: true, of: func(r *trial.Result) stats.Figure { return 100 * r.ControlAirtime }},
	{Title: "Control bytes/s per router", column: "control_bytes_per_router_s", charted: true, of: func(r *trial.Result) stats.Figure { return r.ControlByteRate }},
	{Title: "Control frames/s per router", column: "control_frames_per_router_s", of: func(r *trial.Result) stats.Figure { return r.ControlFrameRate }},
}

// measures leaves out those that the scenario has nothing to say on.
func (s *Section) measures() []measure {
	return slices.DeleteFunc(slices.Clone(measures), func(m measure) bool { return len(m.values(s.Runs)) == 0 })
}

func (m measure) values(runs []*trial.Result) (known stats.Figures) {
	for _, r := range runs {
		if f := m.of(r); f.Known() {
			known = append(known, f)
		}
	}
	return known
}

// flattered reports whether the runs lost most of the packets that the figure would be about.
func (m measure) flattered(runs []*trial.Result) bool {
	delivery := measure{of: func(r *trial.Result) stats.Figure { return r.Delivery }}
	return m.ofArrivals && delivery.values(runs).Median() < 0.5
}

// cellText is the median of the runs, in brackets if it is flattered.
func (m measure) cellText(runs []*trial.Result) string {
	middle := m.values(runs).Median()
	if middle.Known() && m.flattered(runs) {
		return "(" + m.text(middle) + ")"
	}
	return m.text(middle)
}

func (m measure) text(f stats.Figure) string {
	switch {
	case f == never:
		return "never"
	case m.share:
		return percent(f)
	}
	return number(f)
}

func orNever(f stats.Figure) stats.Figure {
	if !f.Known() {
		return never
	}
	return f
}

func convergence(r *trial.Result) stats.Figure {
	if r.ProbedPairs == 0 {
		return stats.Missing()
	}
	return orNever(r.Converged)
}

func worst[T any](items []T, of func(T) stats.Figure) stats.Figure {
	if len(items) == 0 {
		return stats.Missing()
	}
	var most stats.Figure
	for _, item := range items {
		most = max(most, of(item))
	}
	return most
}

func slowestRecovery(r *trial.Result) stats.Figure {
	return worst(r.Recoveries, func(e trial.Recovery) stats.Figure { return orNever(e.Took) })
}

func longestOutage(r *trial.Result) stats.Figure {
	return worst(r.Flows, func(f trial.FlowResult) stats.Figure { return f.Outage })
}

func flowDelivery(r *trial.Result) stats.Figure {
	var sent, delivered stats.Figure
	for _, f := range r.Flows {
		sent, delivered = sent+stats.Figure(f.Sent), delivered+stats.Figure(f.Delivered)
	}
	return delivered / sent // missing without flows
}
