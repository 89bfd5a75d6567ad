package node

import (
	"errors"
	"iter"
	"net/netip"
	"slices"

	"hopd/internal/config"
	"hopd/internal/node/explain"
	"hopd/internal/node/sense"
	"hopd/proto"
)

// View gives the facts from which package why explains a node. It changes no
// route and starts no search. What it returns is valid until the node's next event.
type View struct{ n *Node }

// View looks into the node.
func (n *Node) View() View { return View{n} }

// Self describes the router.
func (v View) Self() proto.Self { return v.n.self }

// Config must not be changed.
func (v View) Config() *config.Config { return &v.n.config }

// Algorithm is only for its routes, and the questions of proto/explain.go.
func (v View) Algorithm() proto.Algorithm { return v.n.algorithm }

// Map is the algorithm's map, which may be empty.
func (v View) Map() iter.Seq[proto.MappedRouter] {
	if m, ok := v.n.algorithm.(proto.Mapper); ok {
		return m.Map()
	}
	return func(func(proto.MappedRouter) bool) {}
}

// Ports counts the interfaces in use.
func (v View) Ports() int { return len(v.n.ports) }

// Links yields every link, usable or not.
func (v View) Links() iter.Seq[*sense.Link] { return v.n.Links() }

// Neighbors counts the routers that the algorithm may use as next hops.
func (v View) Neighbors() int { return len(v.n.neighbors) }

// BestLink is the link that carries the traffic to a neighbour, or nil.
func (v View) BestLink(id proto.NodeID) *sense.Link {
	if nb := v.n.neighbors[id]; nb != nil {
		return nb.best
	}
	return nil
}

// Strangers lists the senders whose frames are being refused.
func (v View) Strangers(now proto.Time) []explain.Stranger { return v.n.refused(now) }

// Captures lists the routes that are refused because they lie in the router's own networks.
func (v View) Captures() []explain.Capture { return v.n.captures() }

// Reachable counts the routers that the algorithm has a route to.
func (v View) Reachable() int { return len(v.n.directory()) }

// Router gives the name of one of those, and whether its route has a next hop.
func (v View) Router(id proto.NodeID) (name string, hasNextHop bool) {
	l := v.n.directory()[id]
	return l.name, l.via != 0
}

// Hops are the links that would carry one of the algorithm's routes.
func (v View) Hops(r *proto.Route) []Hop {
	hops, _ := v.n.resolve(nil, r)
	return hops
}

// OwnPrefix is the prefix by which this router itself serves an address.
func (v View) OwnPrefix(addr netip.Addr) (netip.Prefix, bool) {
	own, ok := v.n.ownAnnouncement(addr)
	return own.Prefix, ok
}

// LookUp finds the route that serves a target, if any, and the router that it
// leads to. It fails only for a name that routers share.
func (v View) LookUp(t proto.Target) (*Route, Peer, error) {
	if t.Addr.IsValid() {
		route, dest := v.routeToAddress(t.Addr)
		return route, dest, nil
	}
	dest, err := v.n.known(t)
	if errors.Is(err, ErrAmbiguousName) {
		return nil, dest, err
	}
	return v.routeToRouter(dest.ID), dest, nil
}

func (v View) routeToAddress(addr netip.Addr) (best *Route, dest Peer) {
	for _, r := range v.n.allRoutes() {
		if r.Prefix.Contains(addr) && (best == nil || r.Prefix.Bits() > best.Prefix.Bits()) {
			best, dest = &r, Peer{r.Dest, r.Name}
		}
	}
	if own, ok := v.OwnPrefix(addr); ok && (best == nil || own.Bits() > best.Prefix.Bits()) {
		return nil, Peer{v.n.self.ID, v.n.self.Name}
	}
	return best, dest
}

// routeToRouter prefers the route to a host address. That to a router without prefixes has no prefix.
func (v View) routeToRouter(id proto.NodeID) (best *Route) {
	for _, r := range v.n.allRoutes() {
		if r.Dest == id && (best == nil || r.Prefix.IsSingleIP() && !best.Prefix.IsSingleIP()) {
			best = &r
		}
	}
	if best != nil {
		return best
	}
	for r := range v.n.algorithm.Routes() {
		if r.Dest != id {
			continue
		}
		if via, backup := v.n.resolve(nil, &r); len(via) > 0 {
			return &Route{Path: &Path{r.Dest, r.Name, r.Cost, r.Hops, via, backup}}
		}
	}
	return nil
}

// Withheld reports whether an on-demand route is kept from the kernel, to see if it is in use.
func (v View) Withheld(p netip.Prefix) bool { return v.n.demand.uses[p].withheld }

// WithWithheld adds those routes to what Node.Routes has just returned.
func (v View) WithWithheld(routes []Route) []Route {
	if v.n.demand.table != nil {
		return v.n.demand.table
	}
	return routes
}

// Demand is the state of on-demand routing for one target.
type Demand struct {
	Trap
	// Covered means that the target is a router, or an address in on_demand.
	Covered     bool
	TrapWorking bool
	Searching   bool
	Failed      bool
	FailedAt    proto.Time
}

// Demand says how far the search for a target has come.
func (v View) Demand(t proto.Target) Demand {
	d := v.n.demand
	state := Demand{Trap: v.n.Trap(), TrapWorking: d.working, Searching: d.searchFor(t) != nil}
	state.Covered = !t.Addr.IsValid() || slices.ContainsFunc(state.Prefixes, func(p netip.Prefix) bool { return p.Contains(t.Addr) })
	if at := d.failureOf(t); at >= 0 {
		state.Failed, state.FailedAt = true, d.failures[at].until.Add(-d.failures[at].pause)
	}
	return state
}
