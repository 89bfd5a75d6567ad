package linkstate

import (
	"math"

	"hopd/internal/routing/meshmap"
	"hopd/internal/routing/paths"
	"hopd/proto"
)

// A radio that sends silences all that hear it. On a full channel the path of least airtime is
// thus not the one that carries most: paths by quiet parts of the mesh are, and several at once.
const (
	// spreadWidth is how many first hops are compared.
	spreadWidth = 4
	// crowdWeight is under 1, since not all who are silenced have something to send.
	crowdWeight = 0.75
	// Paths within one part in nearlyAsQuiet of the quietest share the flows.
	nearlyAsQuiet = 12
)

// searchQuietly prices each link by how many routers hear its sender.
func searchQuietly(m *meshmap.Map, root int32) {
	var g paths.Graph
	for node := range int32(m.Graph.Len()) {
		edges := m.Graph.Edges(node)
		weight := math.Pow(float64(len(edges)), crowdWeight)
		g.AddNode(paths.KeyOf(m.Origins[node].ID))
		for _, e := range edges {
			airtime := proto.Cost(e.Cost.Measured())
			e.Cost += min(proto.Cost(float64(airtime)*weight), max(airtime, proto.MaxLinkCost)) - airtime
			g.AddEdge(e)
		}
	}
	m.Quiet.Run(&g, root, spreadWidth)
}

// spread appends the first hops of the quietest paths. Only those that are
// downstream by the common costs qualify, so other routers need not know.
func spread(m *meshmap.Map, via []proto.NextHop, node int32) []proto.NextHop {
	found, start := m.Search.Paths(node), len(via)
	var quietest proto.Cost
	for _, q := range m.Quiet.Paths(node) {
		if !eligible(m, found, q.First) {
			continue
		}
		if len(via) == start {
			quietest = q.Cost
		}
		if q.Cost-quietest <= proto.Cost(quietest.Measured()/nearlyAsQuiet) && len(via)-start < maxShares {
			via = append(via, m.NextHop(q, 1))
		}
	}
	if len(via) == start {
		return append(via, m.NextHop(found[0], 1))
	}
	return via
}

func eligible(m *meshmap.Map, found []paths.Path, first int32) bool {
	best := found[0]
	for _, p := range found {
		if p.First == first {
			// News of a link that is not the best way to its own neighbour travels slowly.
			direct := m.Search.Paths(first)[0].First == first
			return direct && m.Search.Downstream(p, best) && p.Cost-best.Cost <= proto.Cost(best.Cost.Measured()/2)
		}
	}
	return false
}
