package node

import (
	"net/netip"

	"hopd/internal/node/sense"
	"hopd/internal/routing/speaker"
	"hopd/proto"
)

// Hop is a link that a route uses.
type Hop struct {
	Link   *sense.Link
	Weight uint8
	// Gateway is the next hop's address, if the algorithm was told one of the route's family.
	Gateway netip.Addr
}

// resolve appends the links that carry a route. If its next hops have all
// failed, the backup serves until the algorithm has caught up.
func (n *Node) resolve(hops []Hop, r *proto.Route) (_ []Hop, backup *sense.Link) {
	if n.speech != nil {
		if e, _ := n.speech.speaker.Lookup(speaker.Key{Prefix: r.Prefixes[0].Prefix}); n.neighbors[e.Via] != nil {
			hops = append(hops, Hop{n.neighbors[e.Via].best, 1, gatewayOf(e)})
		}
		return hops, nil
	}
	if nb := n.neighbors[r.Backup]; nb != nil && !nb.best.Cost().Suspect() {
		backup = nb.best
	}
	start := len(hops)
	var lastResort *sense.Link
	for _, via := range r.Via {
		switch nb := n.neighbors[via.Neighbor]; {
		case nb == nil:
		case !nb.best.Cost().Suspect():
			hops = nb.appendLinks(hops, via.Weight)
		case lastResort == nil:
			lastResort = nb.best
		}
	}
	switch {
	case len(hops) > start && !n.config.Kernel.Multipath:
		return hops[:start+1], backup
	case len(hops) > start:
		return hops, backup
	case backup != nil:
		return append(hops, Hop{Link: backup, Weight: 1}), nil
	case lastResort != nil:
		return append(hops, Hop{Link: lastResort, Weight: 1}), nil
	}
	return hops, nil
}
