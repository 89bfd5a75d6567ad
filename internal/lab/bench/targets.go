package bench

import (
	"fmt"
	"math"
	"strings"

	"hopd/internal/base/stats"
)

// Verdict holds one of hopd's figures against its target.
type Verdict struct {
	Case     string       `json:"case"`
	Measured stats.Figure `json:"measured"`
	Shown    string       `json:"shown"`
	Must     Bound        `json:"must,omitzero"`
	Aim      Bound        `json:"aim,omitzero"`
}

// Bound is a limit, and how the figure stands to it.
type Bound struct {
	Limit  string `json:"limit"`
	Result string `json:"result"` // "met", "missed", or "unjudged" without the peer's figure
}

// A limit's value is NaN if it rests on a peer that was not measured.
type limit struct {
	value float64
	holds func(measured, limit float64) bool
	basis string
}

func atMost(v float64) limit {
	return limit{value: v, holds: func(m, l float64) bool { return m <= l }}
}
func atLeast(v float64) limit {
	return limit{value: v, holds: func(m, l float64) bool { return m >= l }}
}
func below(v float64) limit { return limit{value: v, holds: func(m, l float64) bool { return m < l }} }
func above(v float64) limit { return limit{value: v, holds: func(m, l float64) bool { return m > l }} }

func (l limit) being(basis string) limit {
	l.basis = basis
	return l
}

func (l limit) judge(measured float64, u unit) Bound {
	switch {
	case l.holds == nil:
		return Bound{}
	case math.IsNaN(l.value):
		return Bound{l.basis, "unjudged"}
	}
	b := Bound{u.format(l.value), "missed"}
	if l.basis != "" {
		b.Limit = fmt.Sprintf("%s (%s)", l.basis, b.Limit)
	}
	if measured != never && l.holds(measured, l.value) {
		b.Result = "met"
	}
	return b
}

const (
	// Two windows of the same length may differ by a hello from each end.
	helloNoise = 10
	// So may two grids, which are held to be equal within this ratio.
	gridNoise = 1.05
)

// judge leaves out the targets whose figure was not taken.
func judge(r *Report) (verdicts []Verdict) {
	var none limit
	of := func(d daemon, m metric) float64 { return float64(r.samples(d, m).Median()) }
	row := func(name string, measured float64, u unit, must, aim limit) {
		if !math.IsNaN(measured) {
			verdicts = append(verdicts, Verdict{name, stats.Figure(measured), u.format(measured), must.judge(measured, u), aim.judge(measured, u)})
		}
	}
	median := func(name string, m metric, must, aim limit) { row(name, of(hopd, m), m.unit, must, aim) }
	worst := func(name string, m metric, must, aim limit) {
		s := r.samples(hopd, m)
		row(fmt.Sprintf("%s, worst of %d", name, len(s)), float64(s.Max()), m.unit, must, aim)
	}

	babel := func(times float64, m metric) (float64, string) {
		return times * of(babeldWireless, m), strings.TrimPrefix(fmt.Sprintf("%g × babeld", times), "1 × ")
	}
	under := func(times float64, m metric) limit { v, basis := babel(times, m); return atMost(v).being(basis) }
	over := func(times float64, m metric) limit { v, basis := babel(times, m); return atLeast(v).being(basis) }
	for i, m := range []siteMetrics{cell, village} {
		name := []string{"Cell of 30", "Village"}[i]
		median(name+", idle: control airtime", m.idle, under(1, m.idle), under(0.3, m.idle))
		median(name+", light traffic: control airtime", m.light, under(1.5, m.light), under(1, m.light))
		median(name+", light traffic: delivery", m.delivery, atLeast(99), none)
	}
	median("Cell of 30, cold start: all pairs", cellStart, atMost(10), atMost(3))
	median("Cell of 30, cold start: busiest 10 s", cellBusiest, atMost(25), atMost(10))
	median("Moving radios: delivery", wifiDelivery, atLeast(90), atLeast(97))
	median("Moving radios: control airtime", wifiAirtime, under(3, wifiAirtime), under(1, wifiAirtime))
	median("Bulk TCP across the village", bulkGoodput, over(1, bulkGoodput), over(1.2, bulkGoodput))
	median("Bulk TCP: false alarms", bulkAlarms, atMost(1), none)
	median("Silent loss of a radio relay at 200 packets a second", radioOutage, atMost(0.3), atMost(0.15))
	median("The same at 1 packet a second", radioThinLoss, atMost(4), atMost(2))
	median("Cell of 100, simulated, idle", hundredIdle, atMost(3), atMost(1))
	worst("Cell of 30, simulated, idle under each algorithm", anyAlgorithmIdle, atMost(5), atMost(1))
	median("Cell of 15, simulated, idle with broadcasts at 1 Mbit/s", slowRoomIdle, below(2), none)
	median("The same on yun-15", slowYunIdle, below(2), none)
	median("Delivery in Ulm, simulated", ulmDelivery, atLeast(70), atLeast(73))
	median("Silent failure of a busy link, median", silentOutage, atMost(0.3), atMost(0.15))
	worst("Carrier loss", carrierOutage, atMost(0.1), atMost(0.02))
	median("Idle bytes per router, 5×5", small.idleBytes,
		atMost(0.3*of(babeld, small.idleBytes)).being("0.3 × babeld"), atMost(of(bird, small.idleBytes)/2).being("half of OSPF"))
	row("Idle bytes per link, 10×10 over 5×5", of(hopd, large.idleLinkBytes)/of(hopd, small.idleLinkBytes), times,
		atMost(1.2), atMost(gridNoise).being("equal"))
	probes := func(m metric) float64 { return max(0, of(hopd, m)-of(hopd, quietLink)) }
	row("Probes on a busy link, data one way", probes(oneWayLink), byteRate, atMost(2000), none)
	row("Probes on a busy link, data both ways", probes(twoWayLink), byteRate, atMost(2000), atMost(helloNoise).being("none"))
	cpu := of(babeld, small.idleCPU)
	median("Idle CPU, 5×5", small.idleCPU, atMost(2*cpu).being("2 × babeld"), below(cpu).being("below babeld"))
	median("Private memory (RssAnon), 5×5", small.rssAnon, atMost(4), atMost(2))
	start := func(name string, m metric) {
		median(name, m, atMost(of(babeld, m)).being("babeld"), atMost(of(babeld, m)/2).being("half of babeld"))
	}
	start("Cold start, 5×5, median", small.start)
	start("Cold start, 10×10, median", large.start)
	worst("The only relay is killed, and started 2 s later", lostToKill, atMost(0), none)
	worst("The only relay is upgraded", lostToUpgrade, atMost(0), none)
	worst("A relay with an alternative is stopped", lostToStop, atMost(0), none)
	median("Paths of 5 and 20 Mbit/s, 16 flows, median", unequalGoodput, atLeast(17), atLeast(21))
	median("The same behind policers", policedGoodput, atLeast(17), atLeast(22))
	median("Two paths of 10 Mbit/s, 16 flows", equalGoodput, atLeast(16), atLeast(18))
	median("Most changes of one primary next hop under that load", hopChanges, atMost(1), none)
	median("Reorderings of a single TCP flow on those paths, once steady", reorderings, atMost(0), none)
	median("RSS of one router that holds Aachen", aachenRSS, atMost(20), none)
	median("Cold start, Leipzig without loss", leipzigStart, atMost(15), none)
	median("Largest RSS, Leipzig without loss", leipzigRSS, below(12), none)
	median("Delivery, Leipzig with its losses", leipzigDelivery, atLeast(of(babeldWireless, leipzigDelivery)).being("babeld"), none)
	median("Delivery under movement", movingDelivery, above(of(babeldWireless, movingDelivery)).being("above babeld"), none)
	among := func(name string, m metric, must, aim limit) {
		row("Among babeld: "+name, of(amongBabeld, m), m.unit, must, aim)
	}
	among("silent failure, traffic onward", babelOnward, atMost(0.5), atMost(0.2))
	among("silent failure, traffic to that neighbour", babelAcross, atMost(0.5), atMost(0.2))
	among("silent failure, traffic from that neighbour", babelInbound, atMost(0.5), atMost(0.2))
	among("idle airtime", babelAirtime, atMost(1.1*of(babeld, babelAirtime)).being("1.1 × babeld"), none)
	among("cold start, Leipzig with half on hopd", babelLeipzig, atMost(of(babeld, babelLeipzig)).being("babeld"), none)
	return verdicts
}
