package meshmap

import (
	"hopd/internal/routing/advert"
	"hopd/internal/routing/paths"
	"hopd/proto"
)

// Plan decides by the routers' names which links may be used, and at what
// cost. The adverts still say which links work.
type Plan interface {
	// Cost prices one direction of a link, for which its owner reports the
	// given cost. Neither holds penalties. Zero forbids the link.
	Cost(from, to string, reported proto.Cost) proto.Cost
	// SharedName reports a name that two reachable routers have.
	SharedName(name string, a, b proto.NodeID)
}

// Router is all that the engine can do, for algorithms that wrap it.
type Router interface {
	proto.Algorithm
	proto.Digester
	proto.Leaver
	proto.Mapper
	proto.Comparer
}

// NewPlanned makes a router that takes its costs from a plan.
func NewPlanned(host proto.Host, plan Plan) Router {
	r := New(host).(*router)
	r.plan = plan
	return r
}

// searchByPlan reprices the confirmed links, keeping their penalties, and searches.
func (v *view) searchByPlan(plan Plan, root int32, width int) {
	names := make([]string, len(v.origins))
	for node, o := range v.origins {
		names[node] = advert.ReadName(o.Bodies())
	}
	for node, name := range names {
		edges := v.graph.Edges(int32(node))
		for i := range edges {
			if e := &edges[i]; e.Cost != paths.Unusable {
				e.Cost, e.Back = reprice(plan, name, names[e.To], e.Cost), reprice(plan, names[e.To], name, e.Back)
			}
		}
	}
	v.search.Run(&v.graph, root, width)

	owners := make(map[string]proto.NodeID, len(names))
	for node, o := range v.origins {
		// A suspect namesake is most often the same router, back under a new ID.
		if ways := v.search.Paths(int32(node)); int32(node) != root && (len(ways) == 0 || ways[0].Cost.Suspect()) {
			continue
		}
		if other, taken := owners[names[node]]; taken {
			plan.SharedName(names[node], other, o.ID)
		}
		owners[names[node]] = o.ID
	}
}

func reprice(plan Plan, from, to string, cost proto.Cost) proto.Cost {
	reported := proto.Cost(cost.Measured())
	if planned := plan.Cost(from, to, reported); planned != 0 {
		return cost - reported + planned
	}
	return paths.Unusable
}
