package main

import (
	"cmp"
	"fmt"
	"io"

	"hopd/internal/base/units"
	"hopd/internal/host/control"
)

func printGateways(out io.Writer, gateways []control.Gateway) {
	t := newTable("GATEWAY", "FAMILY", "VIA", "STATE", "HOPS", "BANDWIDTH", "LATENCY", "RELIABILITY", "CAPACITY", "UTILISATION", "QUALITY", "P(SWITCH)", "SHARE", "SOURCE")
	percent := func(x float64) string { return fmt.Sprintf("%.0f%%", 100*x) }
	for _, g := range gateways {
		source := "any"
		if g.Source.IsValid() {
			source = g.Source.String()
		}
		t.row(g.Name, g.Family, cmp.Or(g.Via, "own uplink"), g.State, fmt.Sprint(g.Hops), units.FormatRate(g.BandwidthBps),
			fmt.Sprintf("%.2fms", g.LatencyMs), percent(g.Reliability), units.FormatRate(g.CapacityBps), percent(g.Utilisation),
			fmt.Sprintf("%.0f", g.Quality), fmt.Sprintf("%.2f", g.SwitchProbability), percent(g.Share), source)
	}
	t.print(out)
}

func describeDefaultRoute(d control.DefaultRoute) string {
	text := map[string]string{
		"balanced": "balanced: flows are spread over any that there are, and keep their gateway",
		"sticky":   "sticky: one at a time, because " + d.Reason,
		"nearest":  "nearest",
		"off":      "off: no default route is accepted",
	}[d.Mode]
	if d.Mode == "balanced" && d.Affinity == "client" {
		text = "balanced: clients are spread over any that there are, and keep their gateway"
	}
	if d.Uplink != "" {
		text += "; uplink " + d.Uplink
	}
	return text
}
