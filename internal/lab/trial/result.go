package trial

import "hopd/internal/base/stats"

func ratio[T int | uint64 | float64](part, whole T) stats.Figure {
	if whole == 0 {
		return stats.Missing()
	}
	return stats.Figure(float64(part) / float64(whole))
}

// The backends, as results name them.
const (
	Simulator = "simulator"
	Kernels   = "kernels"
)

// Result is the measures of one run. docs/hoplab.md defines them.
type Result struct {
	Format    int          `json:"format"`
	Scenario  string       `json:"scenario"`
	Backend   string       `json:"backend"`
	Algorithm string       `json:"algorithm"`
	Seed      uint64       `json:"seed"`
	Nodes     int          `json:"nodes"`
	Links     int          `json:"links"`
	Warmup    stats.Figure `json:"warmup_s"`
	Duration  stats.Figure `json:"duration_s"`

	Pairs       int  `json:"pairs"`
	ProbedPairs int  `json:"probed_pairs"`
	Sampled     bool `json:"sampled"`

	Converged  stats.Figure `json:"converged_s"`
	Recoveries []Recovery   `json:"recoveries"`
	Traffic
	Stretch      stats.Figure `json:"stretch"`
	Loops        uint64       `json:"looped_packets"`
	RouteChanges uint64       `json:"route_changes"`

	ControlBytes     uint64       `json:"control_bytes"`
	ControlFrames    uint64       `json:"control_frames"`
	ControlByteRate  stats.Figure `json:"control_bytes_per_router_s"`
	ControlFrameRate stats.Figure `json:"control_frames_per_router_s"`
	// Airtime is summed over all senders and channels, as a share of the time. It is missing on wires.
	ControlAirtime stats.Figure `json:"control_airtime"`
	DataAirtime    stats.Figure `json:"data_airtime"`

	// Tables is what the simulator's forwarding tables hold at the end.
	Tables *Tables      `json:"tables,omitempty"`
	Flows  []FlowResult `json:"flows"`
	Series []Sample     `json:"series"`
	// Notes say where the run departed from its scenario.
	Notes []string `json:"notes,omitempty"`
}

// Traffic is what became of some packets.
type Traffic struct {
	Sent      int          `json:"sent"`
	Delivered int          `json:"delivered"`
	Delivery  stats.Figure `json:"delivery"`
	// BestDelivery is what the most reliable paths would have delivered, on average.
	BestDelivery stats.Figure `json:"best_delivery"`
	Latency      Latency      `json:"latency_ms"`
}

// Latency has percentiles of one-way delay, in milliseconds.
type Latency struct {
	P50 stats.Figure `json:"p50"`
	P95 stats.Figure `json:"p95"`
	P99 stats.Figure `json:"p99"`
}

// Recovery is how long after a fault, or its end, all connected pairs had been reached again.
type Recovery struct {
	At    stats.Figure `json:"at_s"`
	Event string       `json:"event"`
	Took  stats.Figure `json:"converged_s"`
}

// Tables counts all ordered pairs, whether probed or not.
type Tables struct {
	Connected int `json:"connected_pairs"`
	Routed    int `json:"routed_pairs"`
	Looping   int `json:"looping_pairs"`
}

// FlowResult is what became of one flow.
type FlowResult struct {
	From string `json:"from"`
	To   string `json:"to"`
	Traffic
	// Outage is the longest run of lost packets, times their interval.
	Outage stats.Figure `json:"outage_s"`
}

// Sample is one slice of a run, which ends at Until.
type Sample struct {
	Until           stats.Figure `json:"until_s"`
	Delivery        stats.Figure `json:"delivery"`
	ControlByteRate stats.Figure `json:"control_bytes_per_router_s"`
	ControlAirtime  stats.Figure `json:"control_airtime"`
}
