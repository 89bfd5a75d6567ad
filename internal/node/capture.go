package node

import (
	"net/netip"
	"slices"

	"hopd/internal/node/explain"
	"hopd/internal/node/policy"
	"hopd/proto"
)

type ownNetworks struct {
	list []policy.Network
	policy.Own
}

// SetOwnNetworks names the networks that the mesh's routes must leave alone, and keeps the slice.
func (n *Node) SetOwnNetworks(networks []policy.Network) {
	if !slices.Equal(networks, n.routing.own.list) {
		n.routing.own, n.routing.changed = ownNetworks{networks, policy.NewOwn(networks)}, true
		n.demand.routesChanged()
		if n.speech != nil {
			n.speech.speaker.PolicyChanged()
		}
	}
}

// capture reports whether a router's prefix would take addresses from a network of this one.
func (n *Node) capture(r *proto.Route, p netip.Prefix) (explain.Capture, bool) {
	network, captured := n.routing.own.Captured(p)
	// On demand, the others reach a router's address in our prefix only through us.
	if !captured || network.Aggregate && p.IsSingleIP() && n.Trap().Needed && n.demand.trapped(p) || network.Adjacent && (n.neighbors[r.Dest] != nil || n.speech != nil && r.Hops == 1) ||
		listed(n.config.AllowLocal, p) || p == network.Prefix && listed(n.config.Anycast, p) {
		return explain.Capture{}, false
	}
	return explain.Capture{Prefix: p, Router: r.Name, Network: network.Prefix, What: network.What}, true
}

func listed(list []netip.Prefix, p netip.Prefix) bool {
	return slices.Contains(list, p) || inside(p, list)
}

// admits reports whether a router's prefix may have a route.
func (n *Node) admits(r *proto.Route, p netip.Prefix) bool {
	if policy.Martian(p) || !n.config.Import.Allows(p) {
		return false
	}
	c, captured := n.capture(r, p)
	if captured && n.mayComplain("route-refused "+c.Network.String()) {
		n.driver.Report(proto.Event{Level: proto.Warning, Kind: "route-refused", Text: c.Problem() + "; " + c.Mend()})
	}
	return !captured
}

func (n *Node) captures() (list []explain.Capture) {
	for r := range n.algorithm.Routes() {
		for _, a := range r.Prefixes {
			if c, captured := n.capture(&r, a.Prefix); captured && n.config.Import.Allows(a.Prefix) && len(list) < maxTroubles {
				list = append(list, c)
			}
		}
	}
	return list
}
