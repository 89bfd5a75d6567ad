package linkstate

import (
	"hopd/internal/routing/advert"
	"hopd/internal/routing/meshmap"
	"hopd/proto"
)

// On a radio most links are on no best path, and their costs change all the
// time. Each is judged by its detour: the cost of the best path to the same
// neighbour that does not begin with it.
func detourTo(m *meshmap.Map, neighbor proto.NodeID) (cost proto.Cost, exists bool) {
	if node, known := m.Find(neighbor); known {
		for _, p := range m.Search.Paths(node) {
			if p.First != node {
				return p.Cost, true
			}
		}
	}
	return 0, false
}

// Dispensable links cost half as much again as their detour. Both ends see the same map,
// so both add the link again if the detour goes.
func (policy) Dispensable(m *meshmap.Map, l advert.Link) bool {
	detour, exists := detourTo(m, l.To)
	return exists && proto.Cost(l.Cost.Measured()) > detour+detour/2
}

func (policy) Matters(m *meshmap.Map, neighbor proto.NodeID, cost proto.Cost) bool {
	detour, exists := detourTo(m, neighbor)
	return !exists || cost <= detour
}

// Misleads reports whether paths that go by what we have said of a link may be much worse than they need be.
func (policy) Misleads(m *meshmap.Map, said, is advert.Link) bool {
	detour, exists := detourTo(m, is.To)
	if !exists || said.Limit != is.Limit && min(said.Cost, is.Cost) <= detour {
		return true
	}
	if said.Cost <= detour {
		return is.Cost > detour+detour/4 || max(said.Cost, is.Cost)/2 > min(said.Cost, is.Cost) && is.Cost <= detour
	}
	return is.Cost+is.Cost/4 < detour
}
