package gateway

import (
	"net/netip"
	"time"

	"hopd/proto"
)

// beyond stands for the Internet's own delay. Without it, microseconds of
// difference between two cables would count as a difference in quality.
const beyond = 20 * time.Millisecond

// Path describes the links to a gateway.
type Path struct {
	Hops        int
	Capacity    uint64 // bit/s; the least of its links and the uplink
	Bandwidth   uint64 // what is left of it, likewise
	Latency     time.Duration
	Reliability float64
}

func (p Path) over(l Link) Path {
	return Path{
		Hops: p.Hops + 1, Capacity: min(p.Capacity, l.Capacity), Bandwidth: min(p.Bandwidth, l.Capacity-min(l.Load, l.Capacity)),
		Latency: p.Latency + l.Latency, Reliability: p.Reliability * l.Reliability,
	}
}

// Entry is the paper's routing table entry: one gateway, through one next hop.
type Entry struct {
	Source       netip.Prefix // that the gateway accepts; of length zero for any
	Gateway, Via proto.NodeID // Via is zero for this router's own uplink
	Uplink
	Path Path
	// Usable says that flows may take this next hop, and can reach the gateway from there.
	Usable bool
	// Probability is the gateway's switch probability.
	Probability float64
	// Share is the part of this router's new flows that goes this way.
	Share float64

	distance distance
	onward   float64 // the part of our flows to Via that ends at Gateway
}

type entryKey struct{ gateway, via proto.NodeID }

func (e *Entry) key() entryKey { return entryKey{e.Gateway, e.Via} }

// Quality is the spare bit/s that would arrive, for each second of latency.
func (e *Entry) Quality() float64 {
	if !e.Up {
		return 0
	}
	return e.rate(e.spare())
}

func (e *Entry) rate(bandwidth float64) float64 {
	return e.Path.Reliability * bandwidth / (e.Path.Latency + beyond).Seconds()
}

func (e *Entry) spare() float64 {
	return min(float64(e.Path.Bandwidth), float64(e.Capacity)*(1-e.Utilisation))
}

func (e *Entry) whole() float64 { return float64(min(e.Path.Capacity, e.Capacity)) }

func (e *Entry) loaded() bool { return e.spare() < loaded*e.whole() }

func bestOf(entries []*Entry) (best *Entry) {
	for _, e := range entries {
		if best == nil || e.Quality() > best.Quality() {
			best = e
		}
	}
	return best
}

// A distance counts clean links. Its penalties lie above any sum of maxHops steps.
type distance uint32

const (
	maxHops                 = 31
	maxStep        distance = 1 << 14
	backupDistance distance = 1 << 20
	failedDistance distance = 1 << 26
	unreachable    distance = 1<<32 - 1
)

func (d distance) plus(step distance) distance {
	return distance(min(uint64(d)+uint64(step), uint64(unreachable-1)))
}

// class tells sound paths from those over a reserve link, and those from failed ones.
func (d distance) class() int {
	switch {
	case d >= failedDistance:
		return 2
	case d >= backupDistance:
		return 1
	}
	return 0
}

// stepFor rounds a link's cost to a power of two, so that like links tie. A
// change of rank may move connections, so a step stays until it is half or
// twice what it should be, and while its link carries traffic well.
func stepFor(l Link, old distance) distance {
	const clean, carrying = 100, 50_000
	cost := distance(min(l.Cost.Measured(), uint32(proto.MaxLinkCost)))
	if old != 0 && (2*cost > old*clean && cost < 2*old*clean || l.Load > carrying && l.Reliability > 0.7) {
		return old
	}
	step := distance(1)
	for step < maxStep && 2*cost > 3*step*clean {
		step *= 2
	}
	return step
}
