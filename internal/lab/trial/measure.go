package trial

import (
	"slices"
	"sort"
	"time"

	"hopd/internal/base/stats"
)

const resultFormat = 1

func seconds(d time.Duration) stats.Figure { return stats.Figure(d.Round(time.Microsecond).Seconds()) }

func (d *driver) measure(packets []packet) *Result {
	nodes := len(d.Graph.Nodes)
	byFlow := map[int][]packet{}
	for _, p := range packets {
		byFlow[int(p.flow)] = append(byFlow[int(p.flow)], p)
	}
	probes := byFlow[probeFlow]
	r := &Result{
		Format: resultFormat, Scenario: d.Name, Seed: d.Seed, Nodes: nodes, Links: len(d.Graph.Links),
		Warmup: seconds(d.first.at), Duration: seconds(d.last.at),
		Pairs: nodes * (nodes - 1), ProbedPairs: len(d.Probed), Sampled: len(d.Probed) < nodes*(nodes-1),
		Converged: stats.Missing(), Traffic: summarise(probes), Stretch: stretch(probes),
		Loops: d.last.loops, RouteChanges: d.last.routeChanges - d.first.routeChanges,
		ControlBytes: d.last.controlBytes, ControlFrames: d.last.controlFrames,
		ControlByteRate:  d.perRouter(d.last.controlBytes-d.first.controlBytes, d.last.at-d.first.at),
		ControlFrameRate: d.perRouter(d.last.controlFrames-d.first.controlFrames, d.last.at-d.first.at),
		Recoveries:       []Recovery{}, Flows: []FlowResult{}, Series: d.series(probes),
	}
	r.ControlAirtime, r.DataAirtime = d.airtime(d.first, d.last)
	if d.MaxProbed > 0 {
		r.Converged = d.took(d.coldStart)
	}
	if d.MaxProbed > 0 && len(probes) == 0 && !r.Sampled {
		r.Delivery, r.BestDelivery = 1, 1 // no pair was connected, so none was let down
	}
	for _, c := range d.recoveries {
		r.Recoveries = append(r.Recoveries, Recovery{seconds(c.scheduled), c.label, d.took(c)})
	}
	for i, f := range d.Flows {
		r.Flows = append(r.Flows, FlowResult{
			From: d.Graph.Nodes[f.From].Name, To: d.Graph.Nodes[f.To].Name,
			Traffic: summarise(byFlow[i]), Outage: seconds(time.Duration(longestLoss(byFlow[i])) * f.Interval),
		})
	}
	return r
}

func (d *driver) airtime(from, to totals) (control, data stats.Figure) {
	if d.Radio == nil {
		return stats.Missing(), stats.Missing()
	}
	span := (to.at - from.at).Seconds()
	return ratio((to.airtime.Control - from.airtime.Control).Seconds(), span), ratio((to.airtime.Data - from.airtime.Data).Seconds(), span)
}

func (d *driver) perRouter(count uint64, over time.Duration) stats.Figure {
	return ratio(float64(count), over.Seconds()*float64(len(d.Graph.Nodes)))
}

func summarise(packets []packet) Traffic {
	var delays []time.Duration
	var possible float64
	for _, p := range packets {
		possible += float64(p.chance)
		if p.hops > 0 {
			delays = append(delays, p.arrived-p.sent)
		}
	}
	percentile := func(percent int) stats.Figure {
		if len(delays) == 0 {
			return stats.Missing()
		}
		return 1000 * seconds(stats.Percentile(delays, percent))
	}
	return Traffic{
		len(packets), len(delays), ratio(len(delays), len(packets)), ratio(possible, float64(len(packets))),
		Latency{percentile(50), percentile(95), percentile(99)},
	}
}

// stretch is the mean of the hops taken over the fewest possible. A packet
// can beat those if a link appears on its way, or it travels inside a frame.
func stretch(packets []packet) stats.Figure {
	var sum, count float64
	for _, p := range packets {
		if p.hops > 0 {
			sum, count = sum+max(1, float64(p.hops)/float64(p.fewest)), count+1
		}
	}
	return ratio(sum, count)
}

func longestLoss(packets []packet) (longest int) {
	run := 0
	for _, p := range packets {
		if run++; p.hops > 0 {
			run = 0
		}
		longest = max(longest, run)
	}
	return longest
}

func (d *driver) series(probes []packet) (series []Sample) {
	marks := slices.DeleteFunc(d.samples, func(t totals) bool { return d.last.at-t.at < time.Second/2 })
	marks = append(marks, d.last)
	for i, end := range marks[1:] {
		n := sort.Search(len(probes), func(j int) bool { return probes[j].sent >= end.at })
		control, _ := d.airtime(marks[i], end)
		series = append(series, Sample{seconds(end.at), summarise(probes[:n]).Delivery, d.perRouter(end.controlBytes-marks[i].controlBytes, end.at-marks[i].at), control})
		probes = probes[n:]
	}
	return series
}
