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

// appendLinks adds the best link to the neighbour. Once that has been seen
// full, parallel links share its weight by their capacity.
func (nb *neighbor) appendLinks(hops []Hop, weight uint8) []Hop {
	const steps, maxCostRatio = 8, 3
	whole := min(uint64(weight)*steps, 255)
	start := len(hops)
	hops = append(hops, Hop{Link: nb.best, Weight: uint8(whole)})
	if len(nb.links) == 1 || !nb.told.contended {
		return hops
	}
	for _, l := range nb.links {
		if l != nb.best && l.Cost()-nb.best.Cost() <= (maxCostRatio-1)*proto.Cost(nb.best.Cost().Measured()) {
			hops = append(hops, Hop{Link: l})
		}
	}
	// A link that has never been full gets an equal share, to show what it can do.
	capacity := func(h Hop) uint64 {
		if facts := h.Link.Neighbor(); facts.Contended {
			return facts.Capacity
		}
		return nb.told.capacity
	}
	var total uint64
	for _, h := range hops[start:] {
		total += capacity(h)
	}
	for i := start; i < len(hops); i++ {
		hops[i].Weight = uint8(max((whole*capacity(hops[i])+total/2)/total, 1))
	}
	return hops
}
