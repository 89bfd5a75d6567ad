package static

import (
	"cmp"

	"hopd/internal/routing/advert"
	"hopd/internal/routing/meshmap"
	"hopd/internal/routing/paths"
	"hopd/proto"
)

// Search reprices the working links by the file, which knows routers by name.
func (p plan) Search(m *meshmap.Map, root int32) {
	names := make([]string, len(m.Origins))
	for node, o := range m.Origins {
		names[node] = advert.ReadName(o.Bodies())
	}
	for node, name := range names {
		edges := m.Graph.Edges(int32(node))
		for i := range edges {
			if e := &edges[i]; e.Cost != paths.Unusable {
				e.Cost, e.Back = p.reprice(name, names[e.To], e.Cost), p.reprice(names[e.To], name, e.Back)
			}
		}
	}
	m.Search.Run(&m.Graph, root, meshmap.RouteAndBackup)
	p.checkNames(m, root, names)
}

// reprice keeps a link's penalties.
func (p plan) reprice(from, to string, cost proto.Cost) proto.Cost {
	reported := proto.Cost(cost.Measured())
	if reported != p.advertised(from, to) {
		p.warn("topology-differs", "",
			"%q and this router disagree on its link to %q, so packets may loop; give every router the same topology file, and reload", from, to)
	}
	if planned := p.cost(from, to); planned != 0 {
		return cost - reported + planned
	}
	return paths.Unusable
}

// advertised is the cost in a link's advert, by which others check their files against ours.
func (p plan) advertised(from, to string) proto.Cost {
	return cmp.Or(p.cost(from, to), proto.MaxLinkCost)
}

func (p plan) checkNames(m *meshmap.Map, root int32, names []string) {
	owners := make(map[string]proto.NodeID, len(names))
	for node, o := range m.Origins {
		// A suspect namesake is most often the same router, back under a new ID.
		if found := m.Search.Paths(int32(node)); int32(node) != root && (len(found) == 0 || found[0].Cost.Suspect()) {
			continue
		}
		if other, taken := owners[names[node]]; taken {
			p.warnOfSharedName(names[node], other, o.ID)
		}
		owners[names[node]] = o.ID
	}
}

// NextHops shares no load, so that paths are predictable.
func (plan) NextHops(m *meshmap.Map, via []proto.NextHop, node int32) []proto.NextHop {
	return append(via, m.NextHop(m.Search.Paths(node)[0], 1))
}

// Every working link is advertised at once, since other routers check their files by it.
func (plan) Dispensable(*meshmap.Map, advert.Link) bool          { return false }
func (plan) Matters(*meshmap.Map, proto.NodeID, proto.Cost) bool { return true }
func (plan) Misleads(_ *meshmap.Map, _, _ advert.Link) bool      { return true }
