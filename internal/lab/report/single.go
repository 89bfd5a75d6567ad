// Package report presents the results of trials: one run as text, and a
// comparison as a table, as JSON and as a page that needs no other file.
package report

import (
	"fmt"
	"io"
	"text/tabwriter"

	"hopd/internal/lab/trial"
)

// WriteResult writes one run for a person.
func WriteResult(out io.Writer, r *trial.Result) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	row := func(name, format string, args ...any) { fmt.Fprintf(w, name+"\t"+format+"\n", args...) }
	row("Scenario", "%s: %d nodes, %d links, seed %d", r.Scenario, r.Nodes, r.Links, r.Seed)
	row("Routing", "%s (%s), measured from %s s to %s s", r.Algorithm, r.Backend, number(r.Warmup), number(r.Duration))
	if r.ProbedPairs > 0 {
		row("Pairs", "%s", probed(r))
		row("Converged", "%s", took(r.Converged))
		for _, e := range r.Recoveries {
			row("", "%s after %s, at %s s", took(e.Took), e.Event, number(e.At))
		}
		row("Delivery", "%s (%d of %d packets between connected pairs); the links allow %s", percent(r.Delivery), r.Delivered, r.Sent, percent(r.BestDelivery))
		row("Latency", "%s", latency(r.Latency))
		row("Path stretch", "%s", number(r.Stretch))
	}
	row("Looped packets", "%d", r.Loops)
	row("Route changes", "%d", r.RouteChanges)
	row("Control traffic", "%s bytes/s and %s frames/s per router; %d bytes in %d frames since the start",
		number(r.ControlByteRate), number(r.ControlFrameRate), r.ControlBytes, r.ControlFrames)
	if r.ControlAirtime.Known() {
		row("Airtime", "control %s%%, data %s%%, summed over all senders", number(100*r.ControlAirtime), number(100*r.DataAirtime))
	}
	if t := r.Tables; t != nil {
		row("Final routes", "join %d of all %d connected pairs; %d loop", t.Routed, t.Connected, t.Looping)
	}
	for _, f := range r.Flows {
		row("Flow", "%s to %s: %s of %d packets (the links allow %s), longest outage %s s; %s",
			f.From, f.To, percent(f.Delivery), f.Sent, percent(f.BestDelivery), number(f.Outage), latency(f.Latency))
	}
	for _, note := range r.Notes {
		row("Note", "%s", note)
	}
	return w.Flush()
}

func probed(r *trial.Result) string {
	if r.Sampled {
		return fmt.Sprintf("a sample of %d of the %d ordered pairs", r.ProbedPairs, r.Pairs)
	}
	return fmt.Sprintf("all %d ordered pairs", r.Pairs)
}

func latency(l trial.Latency) string {
	return fmt.Sprintf("median %s ms, p95 %s ms, p99 %s ms", number(l.P50), number(l.P95), number(l.P99))
}
