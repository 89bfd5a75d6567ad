package node

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"hopd/internal/node/explain"
	"hopd/internal/node/policy"
	"hopd/proto"
)

// Why explains the way to an address or a router, and returns its route, if
// there is one. It starts no search. It fails only for a name that routers share.
func (n *Node) Why(now proto.Time, t proto.Target, h *History) (explain.Why, *Route, error) {
	n.now = now
	w := explain.Why{Address: t.Addr, Algorithm: n.config.Algorithm, Path: []explain.Leg{}, Rivals: []explain.Rival{}, Notes: []string{}}
	route, dest, err := n.lookUp(t)
	if err != nil {
		return w, nil, err
	}
	past := h.byID[dest.ID]
	if dest.ID == 0 || past == nil && route == nil {
		if past = h.lostRouter(t); past != nil && dest.ID == 0 {
			dest = past.Peer
		}
	}
	if w.Changes = past.changes(now); dest.ID != 0 {
		w.Router, w.RouterID = dest.Name, dest.ID.String()
	}
	if route == nil {
		w.Cause = n.whyNone(t, past != nil)
	} else {
		w.Address = cmp.Or(t.Addr, route.Prefix.Addr())
		n.compare(&w, route)
		if n.demand.uses[route.Prefix].veiled {
			w.Notes = append(w.Notes, "the route is kept from the kernel until the next packet shows that it is still in use")
		}
	}
	for _, c := range n.captures() {
		if c.Prefix.Contains(t.Addr) {
			if route == nil {
				w.Cause = c.Problem()
			} else {
				w.Notes = append(w.Notes, c.Problem())
			}
		}
	}
	if t.Addr.IsValid() {
		w.Rivals = append(w.Rivals, n.otherOwners(t.Addr, route)...)
	}
	if e, ok := n.algorithm.(proto.Explainer); ok && dest.ID != n.self.ID {
		w.Notes = append(w.Notes, e.Explain(now, t)...)
	}
	return w, route, nil
}

// lookUp finds the route that serves a target. That to a router without prefixes has none.
func (n *Node) lookUp(t proto.Target) (route *Route, dest Peer, err error) {
	if t.Addr.IsValid() {
		routes := n.allRoutes()
		for i, r := range routes {
			if r.Prefix.Contains(t.Addr) && (route == nil || r.Prefix.Bits() > route.Prefix.Bits()) {
				route = &routes[i]
			}
		}
		if own, ok := longestMatch(n.self.Prefixes, t.Addr); ok && (route == nil || own.Prefix.Bits() > route.Prefix.Bits()) && !n.seeksWithin(own.Prefix) {
			return nil, Peer{n.self.ID, n.self.Name}, nil
		}
		if route != nil {
			dest = Peer{route.Dest, route.Name}
		}
		return route, dest, nil
	}
	if dest, err = n.known(t); errors.Is(err, ErrAmbiguousName) {
		return nil, dest, err
	}
	for _, r := range n.allRoutes() {
		if r.Dest == dest.ID && (route == nil || r.Prefix.IsSingleIP() && !route.Prefix.IsSingleIP()) {
			route = &r
		}
	}
	for r := range n.algorithm.Routes() {
		if r.Dest != dest.ID || route != nil {
			continue
		}
		if via, backup := n.resolve(nil, &r); len(via) > 0 {
			route = &Route{Way: &Way{r.Dest, r.Name, r.Cost, r.Hops, via, backup}}
		}
	}
	return route, dest, nil
}

// seeksWithin reports whether a prefix is too wide to say where an address is; see owns.
func (n *Node) seeksWithin(p netip.Prefix) bool {
	return slices.ContainsFunc(n.Trap().Prefixes, func(sought netip.Prefix) bool { return p.Bits() <= sought.Bits() && p.Overlaps(sought) })
}

func longestMatch(prefixes []proto.Announcement, addr netip.Addr) (best proto.Announcement, found bool) {
	for _, a := range prefixes {
		if a.Prefix.Contains(addr) && a.Prefix.Bits() > best.Prefix.Bits() {
			best, found = a, true
		}
	}
	return best, found
}

// whyNone names the likeliest cause of a missing route, the nearest first.
func (n *Node) whyNone(t proto.Target, wasKnown bool) string {
	own, announced := longestMatch(n.self.Prefixes, t.Addr)
	switch {
	case announced && !n.seeksWithin(own.Prefix):
		return fmt.Sprintf("this router announces %s itself", own.Prefix)
	case t.Matches(n.self.ID, n.self.Name, nil):
		return "it is this router"
	case t.Addr.IsValid() && policy.Martian(netip.PrefixFrom(t.Addr, t.Addr.BitLen())):
		return "hopd never routes loopback, link-local, multicast or reserved addresses"
	case len(n.neighbors) == 0:
		return n.whyAlone() + "; see hopd doctor"
	}
	for r := range n.algorithm.Routes() {
		if a, ok := longestMatch(r.Prefixes, t.Addr); ok && !n.config.Import.Allows(a.Prefix) {
			return fmt.Sprintf("%s announces %s, but this router's import filter refuses it", r.Name, a.Prefix)
		}
	}
	if n.Trap().Needed {
		return n.whyNotFound(t)
	}
	for m := range n.mapped() {
		if t.Matches(m.ID, m.Name, m.Prefixes) && n.directory()[m.ID].via == 0 {
			return m.Name + " is known, but no working path leads to it: it has stopped, or the mesh is split"
		}
	}
	if wasKnown {
		return "there was one, and it is lost"
	}
	cause := fmt.Sprintf("no router within reach (%d) announces it; check announce and export on its router", len(n.directory()))
	if !t.Addr.IsValid() {
		cause = fmt.Sprintf("no router within reach (%d) has that name or ID; see hopd show topology", len(n.directory()))
	}
	if obstacle := n.obstacle(); obstacle != "" {
		cause += ". It may also be that " + obstacle
	}
	return cause
}

func (n *Node) whyAlone() string {
	if len(n.ports) == 0 {
		return "no mesh interface is up"
	}
	return "this router has no neighbour: " + cmp.Or(n.obstacle(), "nothing is heard on its interfaces")
}

// obstacle describes a router that is heard, but passes no routes.
func (n *Node) obstacle() string {
	if strangers := n.refused(n.now); len(strangers) > 0 {
		s := strangers[0]
		if s.Objection == explain.Malformed || s.Objection == explain.NewVersion {
			return fmt.Sprintf("%s on %s sends frames that are not understood", s.Address, s.Interface)
		}
		return fmt.Sprintf("%s on %s shares no key with this router", s.Address, s.Interface)
	}
	for l := range n.Links() {
		if unfit := n.unfit(l); unfit != "" {
			return nameLink(l) + " is of no use, as " + unfit
		}
	}
	return ""
}

// whyNotFound is for the algorithms that work on demand.
func (n *Node) whyNotFound(t proto.Target) string {
	d, trap := n.demand, n.Trap()
	switch failed := d.failureOf(t); {
	case t.Addr.IsValid() && !slices.ContainsFunc(trap.Prefixes, func(p netip.Prefix) bool { return p.Contains(t.Addr) }):
		return n.config.Algorithm + " serves only the addresses in on_demand, and this is not among them"
	case t.Addr.IsValid() && !d.working:
		return "packets cannot reach the agent, for want of a TUN device; see hopd doctor"
	case d.searchFor(t) != nil:
		return "a search is under way"
	case failed >= 0:
		ago := n.now.Sub(d.failures[failed].until) + d.failures[failed].pause
		return fmt.Sprintf("a search failed %.0fs ago: no router within reach answered for it", ago.Seconds())
	case trap.Carried:
		return n.config.Algorithm + " needs none: the agent carries the packets itself"
	}
	return n.config.Algorithm + " looks for a route when it is first used, and none is in use; ping it, and ask again"
}
