package bench

import (
	"fmt"

	"hopd/internal/node"
)

const (
	// Two windows of the same length may differ by a hello from each end.
	helloNoise = 10
	// So may two grids, which are held to be equal within this ratio.
	gridNoise = 1.05
)

func judge(r *Report) []Verdict {
	j := &judgement{report: r}
	j.transfer("Bulk TCP", bulk)
	j.transfer("Bulk TCP, close", bulkClose)
	j.transfer("Downloads", downloads)
	j.moving(20, moving20)
	j.moving(40, moving40)
	j.relay("one flow", twoChannels.oneFlow, oneChannel.oneFlow)
	j.relay("16 flows", twoChannels.manyFlows, oneChannel.manyFlows)
	j.idleSite("Village on ns-3", village)
	j.idleSite("Cell on ns-3", cell)
	j.hoplabRadios()
	j.simulations()
	j.wires()
	return j.verdicts
}

func (j *judgement) transfer(name string, m transferMetrics) {
	j.median(name+": goodput, against static routes", m.goodput, atLeast(0.85*j.of(static, m.goodput)).being("0.85 × static"), none)
	j.median(name+": goodput, against babeld", m.goodput, j.byBabeld(atLeast, 1, m.goodput), j.byBabeld(atLeast, 2, m.goodput))
	j.median(name+": control airtime", m.airtime, atMost(2.5), j.byBabeld(atMost, 1, m.airtime))
	j.median(name+": false alarms", m.alarms, atMost(1), atMost(0))
}

func (j *judgement) moving(radios int, m movingMetrics) {
	name := fmt.Sprintf("Moving, %d agents", radios)
	j.median(name+": delivery", m.delivery, atLeast(90), atLeast(97))
	j.median(name+": control airtime", m.airtime, none, j.byBabeld(atMost, 1, m.airtime))
}

func (j *judgement) relay(load string, two, one metric) {
	j.row("A relay with two channels over one, "+load, j.of(hopd, two)/j.of(hopd, one), times, atLeast(1.5), atLeast(1.8))
}

func (j *judgement) idleSite(name string, m siteMetrics) {
	j.median(name+", idle: control airtime", m.idle, j.byBabeld(atMost, 1, m.idle), j.byBabeld(atMost, 0.3, m.idle))
}

func (j *judgement) hoplabRadios() {
	site := func(name string, m siteMetrics) {
		j.idleSite(name, m)
		j.median(name+", light traffic: control airtime", m.light, j.byBabeld(atMost, 1.5, m.light), j.byBabeld(atMost, 1, m.light))
		j.median(name+", light traffic: delivery", m.delivery, atLeast(99), none)
	}
	site("Village on hoplab's Wi-Fi", hoplabVillage)
	site("Cell on hoplab's Wi-Fi", hoplabCell)
	j.median("Cell of 30, cold start: all pairs", cellStart, atMost(10), atMost(3))
	j.median("Cell of 30, cold start: busiest 10 s", cellBusiest, atMost(25), atMost(10))
	j.median("Silent loss of a radio relay at 200 packets a second", radioOutage, atMost(0.3), atMost(0.15))
	j.median("The same at 1 packet a second", radioThinLoss, atMost(4), atMost(2))
}

func (j *judgement) simulations() {
	j.median("Cell of 100, simulated, idle", hundredIdle, atMost(3), atMost(1))
	j.worst("Cell of 30, simulated, idle under each algorithm", anyAlgorithmIdle, atMost(5), atMost(1))
	j.median("Cell of 15, simulated, idle with broadcasts at 1 Mbit/s", slowRoomIdle, below(2), none)
	j.median("The same on yun-15", slowYunIdle, below(2), none)
	crowd := func(name string, m crowdMetrics) {
		j.median(name+": delivery", m.delivery, atLeast(85), atLeast(95))
		j.median(name+": packets that loop", m.looped, below(2), none)
	}
	crowd("Moving, 60 simulated", crowd60)
	crowd("Moving, 100 simulated", crowd100)
	for _, name := range node.AlgorithmNames() {
		j.median("Village of 49, simulated: pairs reached by "+name, reachedUnder(name), atLeast(100), none)
	}
}

func (j *judgement) wires() {
	j.median("Silent failure of a busy link, median", silentOutage, atMost(0.3), atMost(0.15))
	j.worst("Carrier loss", carrierOutage, atMost(0.1), atMost(0.02))
	j.median("Idle bytes per router, 5×5", small.idleBytes,
		atMost(0.3*j.of(babeld, small.idleBytes)).being("0.3 × babeld"), atMost(j.of(bird, small.idleBytes)/2).being("half of OSPF"))
	j.row("Idle bytes per link, 10×10 over 5×5", j.of(hopd, large.idleLinkBytes)/j.of(hopd, small.idleLinkBytes), times,
		atMost(1.2), atMost(gridNoise).being("equal"))
	probes := func(m metric) float64 { return max(0, j.of(hopd, m)-j.of(hopd, quietLink)) }
	j.row("Probes on a busy link, data one way", probes(oneWayLink), byteRate, atMost(2000), none)
	j.row("Probes on a busy link, data both ways", probes(twoWayLink), byteRate, atMost(2000), atMost(helloNoise).being("none"))
	cpu := j.of(babeld, small.idleCPU)
	j.median("Idle CPU, 5×5", small.idleCPU, atMost(2*cpu).being("2 × babeld"), below(cpu).being("below babeld"))
	j.median("Private memory (RssAnon), 5×5", small.rssAnon, atMost(4), atMost(2))
	start := j.of(babeld, smallStart)
	j.median("Cold start, 5×5, median", smallStart, atMost(start).being("babeld"), atMost(start/2).being("half of babeld"))
	j.worst("The only relay is killed, and started 2 s later", lostToKill, atMost(0), none)
	j.worst("The only relay is upgraded", lostToUpgrade, atMost(0), none)
	j.worst("A relay with an alternative is stopped", lostToStop, atMost(0), none)
	j.median("Paths of 5 and 20 Mbit/s, 16 flows, median", unequalGoodput, atLeast(17), atLeast(21))
	j.median("The same behind policers", policedGoodput, atLeast(17), atLeast(22))
	j.median("Two paths of 10 Mbit/s, 16 flows", equalGoodput, atLeast(16), atLeast(18))
	j.median("Most changes of one primary next hop under that load", hopChanges, atMost(1), none)
	j.median("Reorderings of a single TCP flow on those paths, once steady", reorderings, atMost(0), none)
	j.median("RSS of one router that holds Aachen", aachenRSS, atMost(20), none)
	j.median("Cold start, Leipzig without loss", leipzigStart, atMost(15), none)
	j.median("Largest RSS, Leipzig without loss", leipzigRSS, below(12), none)
	j.median("Delivery, Leipzig with its losses", leipzigDelivery, atLeast(j.of(babeldWireless, leipzigDelivery)).being("babeld"), none)
	among := func(name string, m metric, must, aim limit) {
		j.row("Among babeld: "+name, j.of(amongBabeld, m), m.unit, must, aim)
	}
	among("silent failure, traffic onward", babelOnward, atMost(0.5), atMost(0.2))
	among("silent failure, traffic to that neighbour", babelAcross, atMost(0.5), atMost(0.2))
	among("silent failure, traffic from that neighbour", babelInbound, atMost(0.5), atMost(0.2))
	among("idle airtime", babelAirtime, atMost(1.1*j.of(babeld, babelAirtime)).being("1.1 × babeld"), none)
	among("cold start, Leipzig with half on hopd", babelLeipzig, atMost(j.of(babeld, babelLeipzig)).being("babeld"), none)
}
