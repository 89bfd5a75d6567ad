// Package segment lets an algorithm make use of a medium that several
// neighbours share, and keep to its airtime budget.
package segment

import (
	"iter"
	"slices"
	"time"

	"hopd/proto"
)

// Host is a proto.Host on which some neighbours share a medium, so that one broadcast serves them all.
type Host interface {
	// Segment names the medium that leads to a neighbour, and gives the share
	// of our broadcasts that it hears. With 0 it must be sent to by itself.
	Segment(proto.NodeID) (segment int, reach float64)
	BroadcastOn(segment int, m proto.Message)
	// Strain is how much of the medium's airtime budget is spent, from 0 to 1.
	Strain(segment int) float64
	// Crowd counts the routers that are heard there, neighbours yet or not.
	Crowd(segment int) int
}

const (
	// Calm is the strain below which airtime is not short.
	Calm = 0.1
	// Spent is the strain at which news should wait in the algorithm, where newer news can replace it.
	Spent = 0.97
	// SpentWait is how long before it looks again.
	SpentWait = 100 * time.Millisecond
)

// Strain is how much of the budget is spent on the way to a neighbour.
func Strain(host proto.Host, id proto.NodeID) float64 {
	h, ok := host.(Host)
	if !ok {
		return 0
	}
	segment, _ := h.Segment(id)
	return h.Strain(segment)
}

// of names the segment on which a neighbour hears our broadcasts, if there is one.
func of(host proto.Host, id proto.NodeID) (segment int, shared bool) {
	h, ok := host.(Host)
	if !ok {
		return 0, false
	}
	segment, reach := h.Segment(id)
	return segment, reach > 0
}

// Shared reports whether a neighbour is on a segment.
func Shared(host proto.Host, id proto.NodeID) bool {
	_, shared := of(host, id)
	return shared
}

// Crowd counts the routers on the segment that leads to a neighbour, or is 0 if none does.
func Crowd(host proto.Host, id proto.NodeID) int {
	if segment, shared := of(host, id); shared {
		return host.(Host).Crowd(segment)
	}
	return 0
}

// Patience is how much longer than usual to wait for an answer. Where our budget is nearly spent, so is the neighbour's.
func Patience(host proto.Host, id proto.NodeID) time.Duration {
	if Strain(host, id) > 0.75 {
		return 4 * time.Second
	}
	return 0
}

// Broadcast sends a message once on each segment where that is cheaper than
// sending to each neighbour. It returns those that it cannot be expected to reach.
func Broadcast(host proto.Host, neighbors iter.Seq[proto.NodeID], m proto.Message) []proto.NodeID {
	const goodReach, fewest = 0.75, 3
	rest := slices.Collect(neighbors)
	h, ok := host.(Host)
	for i := 0; ok && i+fewest <= len(rest); i++ {
		segment, reach := h.Segment(rest[i])
		if reach < goodReach {
			continue
		}
		others := slices.DeleteFunc(slices.Clone(rest), func(id proto.NodeID) bool {
			its, reach := h.Segment(id)
			return its == segment && reach >= goodReach
		})
		if len(rest)-len(others) >= fewest {
			h.BroadcastOn(segment, m)
			rest, i = others, i-1
		}
	}
	return rest
}
