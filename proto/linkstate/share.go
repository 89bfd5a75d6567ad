package linkstate

import (
	"hopd/internal/routing/meshmap"
	"hopd/proto"
)

const (
	// maxShares bounds the next hops of one route.
	maxShares = 3
	// totalWeight is coarse, so that a capacity that wobbles moves no flow.
	totalWeight = 16
)

// NextHops shares the load. One next hop will do until its path has been seen full;
// then others that cannot loop join it, in proportion to what each can carry.
// Capacity does not change when the load moves, so the shares do not oscillate.
func (policy) NextHops(m *meshmap.Map, via []proto.NextHop, node int32) []proto.NextHop {
	found := m.Search.Paths(node)
	best := found[0]
	if best.Limit == 0 {
		return append(via, m.NextHop(quickest(m, found), 1))
	}
	found = found[:min(len(found), maxShares)]
	var limits [maxShares]uint64
	var total uint64
	for i, p := range found {
		if i > 0 && (!best.Cost.Shares(p.Cost) || !m.Search.Downstream(p, best)) {
			continue
		}
		// A path that has never been full gets an equal share, to show what it can do.
		if limits[i] = uint64(p.Limit); p.Limit == 0 {
			limits[i] = uint64(best.Limit)
		}
		total += limits[i]
	}
	for i, p := range found {
		weight := uint8((limits[i]*totalWeight + total/2) / total)
		if i == 0 || weight > 0 {
			via = append(via, m.NextHop(p, max(weight, 1)))
		}
	}
	return via
}
