// Package static runs Dijkstra's algorithm over a graph that the operator
// wrote. The file gives the links and their costs; the routers tell each other
// which of those links work, and what they announce. docs/algorithms/static.md
// has the design.
package static

import (
	"fmt"
	"maps"
	"slices"

	"hopd/internal/routing/meshmap"
	"hopd/proto"
)

type router struct {
	meshmap.Router
	plan      plan
	self      proto.Self
	neighbors map[proto.NodeID]proto.Neighbor
}

func (s settings) New(host proto.Host) proto.Algorithm {
	p := plan{s, host}
	return &router{Router: meshmap.New(host, p), plan: p, neighbors: map[proto.NodeID]proto.Neighbor{}}
}

func (r *router) SelfChanged(now proto.Time, self proto.Self) {
	renamed := self.Name != r.self.Name
	r.self = self
	r.Router.SelfChanged(now, self)
	if !renamed {
		return
	}
	for _, warning := range r.plan.warnings {
		r.plan.warn("topology-doubtful", "", "%s", warning)
	}
	if !r.plan.has(self.Name) {
		r.plan.warn("topology-lacks-self", "",
			"this router's name, %q, is not in the topology file, so it has no routes; add it there, or set name", self.Name)
	}
	for _, id := range slices.Sorted(maps.Keys(r.neighbors)) {
		r.NeighborChanged(now, r.neighbors[id])
	}
}

// NeighborChanged passes on a link's penalties, and hides its measurements.
func (r *router) NeighborChanged(now proto.Time, n proto.Neighbor) {
	r.neighbors[n.ID] = n
	switch {
	case n.Name == r.self.Name:
		r.plan.warnOfSharedName(n.Name, r.self.ID, n.ID)
	case !r.plan.has(n.Name):
		r.plan.warn("topology-lacks-neighbor", n.Name,
			"neighbour %q is not in the topology file, so it gets no traffic; add it there", n.Name)
	case r.plan.has(r.self.Name) && r.plan.cost(r.self.Name, n.Name) == 0:
		r.plan.host.Report(proto.Event{Level: proto.Info, Kind: "topology-lacks-link", Neighbor: n.Name, Text: fmt.Sprintf(
			"the topology file has no link to neighbour %q, so that link is not used", n.Name)})
	}
	n.Cost = n.Cost - proto.Cost(n.Cost.Measured()) + r.plan.advertised(r.self.Name, n.Name)
	n.Contended, n.Radios = false, 0
	r.Router.NeighborChanged(now, n)
}

func (r *router) NeighborLost(now proto.Time, id proto.NodeID) {
	delete(r.neighbors, id)
	r.Router.NeighborLost(now, id)
}

// plan is the file, as a meshmap.Policy.
type plan struct {
	settings
	host proto.Host
}

func (p plan) warnOfSharedName(name string, a, b proto.NodeID) {
	p.warn("duplicate-name", "", "routers %s and %s are both called %q, so the topology file cannot tell them apart; set name on one", a, b, name)
}

func (p plan) warn(kind, neighbor, format string, args ...any) {
	p.host.Report(proto.Event{Level: proto.Warning, Kind: kind, Neighbor: neighbor, Text: fmt.Sprintf(format, args...)})
}
