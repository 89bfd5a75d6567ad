package node

import (
	"fmt"
	"slices"

	"hopd/internal/node/sense"
	"hopd/proto"
)

// A neighbor gathers the links to one router, so that an algorithm sees one.
type neighbor struct {
	links  []*sense.Link
	best   *sense.Link
	shares []share
	told   slowFacts // what the algorithm last heard
}

type slowFacts struct {
	boot      uint32
	cost      proto.Cost
	capacity  uint64
	contended bool
	radios    uint8
}

// speaksOurs reports whether a link leads to a router that the algorithm may use.
func (n *Node) speaksOurs(l *sense.Link) bool {
	return l.Usable() && l.Peer().Algorithm == n.config.Algorithm
}

func (n *Node) linkChanged(l *sense.Link) {
	id := l.Peer().ID
	nb := n.neighbors[id]
	if n.speaksOurs(l) {
		if nb == nil {
			nb = &neighbor{best: l}
			n.neighbors[id] = nb
			n.demand.neighborFound()
		}
		if !slices.Contains(nb.links, l) {
			nb.links = append(nb.links, l)
		}
	} else {
		if l.Usable() {
			n.complain(l.Event(proto.Warning, "algorithm-mismatch", fmt.Sprintf(
				"runs %s, not %s, so no routes pass between us", l.Peer().Algorithm, n.config.Algorithm)))
		}
		if nb == nil {
			return
		}
		nb.links = slices.DeleteFunc(nb.links, func(m *sense.Link) bool { return m == l })
		n.routing.changed = true
	}
	defer n.tellServices(id)
	if len(nb.links) == 0 {
		delete(n.neighbors, id)
		n.algorithm.NeighborLost(n.now, id)
		return
	}
	n.chooseLink(nb)
}

func (n *Node) chooseLink(nb *neighbor) {
	if !slices.Contains(nb.links, nb.best) {
		nb.best = nb.links[0]
	}
	for _, l := range nb.links {
		if l.Cost() < nb.best.Cost() {
			nb.best = l
		}
	}
	now := nb.best.Neighbor()
	now.Cost += n.reluctance(now.Cost)
	now.Radios = nb.radios(n.sensor.Radios())
	facts := slowFacts{now.Boot, now.Cost, now.Capacity, now.Contended, now.Radios}
	nb.reviewShares(n.now)
	// Backups and parallel links take over here, without waiting for the algorithm.
	if len(nb.links) > 1 || facts.cost.Suspect() != nb.told.cost.Suspect() {
		n.routing.changed = true
	}
	if facts != nb.told {
		nb.told = facts
		n.algorithm.NeighborChanged(n.now, now)
	}
}
