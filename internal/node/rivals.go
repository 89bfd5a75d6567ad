package node

import (
	"cmp"
	"fmt"
	"iter"
	"net/netip"
	"slices"

	"hopd/internal/node/explain"
	"hopd/internal/node/sense"
	"hopd/proto"
)

// maxOwners bounds the other routers that are listed for one address.
const maxOwners = 16

// compare fills in a route's path, and says of each other link why it lost.
func (n *Node) compare(w *explain.Why, r *Route) {
	candidates := map[proto.NodeID]proto.Candidate{}
	comparer, compares := n.algorithm.(proto.Comparer)
	if compares {
		for _, c := range comparer.Candidates(r.Dest) {
			candidates[c.Via] = c
		}
	}
	first := r.Via[0].Link
	if w.Path = n.namePath(candidates[first.Peer().ID].Path); len(w.Path) == 0 {
		w.Path = []explain.Leg{{To: nameNeighbor(first), Price: explain.PriceOf(first.Cost())}}
	}
	for l := range n.Links() {
		if slices.ContainsFunc(r.Via, func(h Hop) bool { return h.Link == l }) {
			continue
		}
		rival := explain.Rival{Neighbor: nameNeighbor(l), Interface: l.Port().Name, Backup: l == r.Backup, Reason: n.unfit(l)}
		switch c, offered := candidates[l.Peer().ID]; {
		case rival.Reason != "":
		case n.neighbors[l.Peer().ID].best != l:
			best := n.neighbors[l.Peer().ID].best
			rival.Reason = fmt.Sprintf("the link on %s to the same router costs %s, and this one %s", best.Port().Name, nameCost(best.Cost()), nameCost(l.Cost()))
		case offered:
			rival.Cost, rival.Hops, rival.Path = c.Cost.Measured(), c.Hops, n.namePath(c.Path)
			rival.Reason = whyBeaten(c, r.Cost)
		case l.Cost().Suspect():
			rival.Reason = "its link is suspect"
		case compares:
			rival.Reason = "it offers no way there, unless back through this router"
		default:
			rival.Reason = "the search did not choose it, and " + n.config.Algorithm + " keeps no other path"
		}
		w.Rivals = append(w.Rivals, rival)
	}
	// An unknown cost is zero, and wraps round to come last.
	slices.SortStableFunc(w.Rivals, func(a, b explain.Rival) int { return cmp.Compare(a.Cost-1, b.Cost-1) })
}

// unfit says why a link carries no route at all, if so.
func (n *Node) unfit(l *sense.Link) string {
	switch {
	case !l.Usable():
		return "its link works one way only"
	case !n.speaksOurs(l):
		return "it runs " + l.Peer().Algorithm
	case n.neighbors[l.Peer().ID] == nil:
		return "its link is only just up"
	}
	return ""
}

func whyBeaten(c proto.Candidate, chosen proto.Cost) string {
	if c.Cost == 0 {
		return cmp.Or(c.Objection, "its cost is not known")
	}
	if c.Objection == "" {
		return compareCosts(c.Cost, chosen)
	}
	return compareCosts(c.Cost, chosen) + "; " + c.Objection
}

func compareCosts(rival, chosen proto.Cost) string {
	switch {
	case rival == chosen:
		return "it costs the same, and lost the tie"
	case rival < chosen:
		return "it is cheaper, but cannot be taken yet"
	case rival/proto.SuspectPenalty > chosen/proto.SuspectPenalty:
		return "it crosses a suspect link, or a router that is stopping"
	case rival/proto.BackupPenalty > chosen/proto.BackupPenalty:
		return "it crosses a link that is kept as a backup"
	}
	return fmt.Sprintf("it costs %d more", rival.Measured()-chosen.Measured())
}

func (n *Node) namePath(path []proto.Leg) (legs []explain.Leg) {
	for _, l := range path {
		legs = append(legs, explain.Leg{To: cmp.Or(n.directory()[l.To].name, l.To.String()), Price: explain.PriceOf(l.Cost)})
	}
	return legs
}

// otherOwners lists the routers that announce an address in vain.
func (n *Node) otherOwners(addr netip.Addr, chosen *Route) (list []explain.Rival) {
	for r := range n.algorithm.Routes() {
		a, announces := longestMatch(r.Prefixes, addr)
		if !announces || chosen == nil || r.Dest == chosen.Dest || len(list) == maxOwners {
			continue
		}
		via, _ := n.resolve(nil, &r)
		if len(via) == 0 {
			continue
		}
		lost := compareCosts(r.Cost, chosen.Cost)
		switch {
		case !n.config.Import.Allows(a.Prefix):
			lost = "the import filter refuses that"
		case a.Prefix.Bits() < chosen.Prefix.Bits():
			lost = "the longer prefix wins"
		case a.External && !chosen.External:
			lost = "it has that from outside the mesh"
		}
		list = append(list, explain.Rival{
			Neighbor: nameNeighbor(via[0].Link), Interface: via[0].Link.Port().Name, Router: r.Name, Cost: r.Cost.Measured(), Hops: r.Hops,
			Reason: fmt.Sprintf("it leads to %s, which announces %s, but %s", r.Name, a.Prefix, lost),
		})
	}
	return list
}

// mapped is the algorithm's map, which may be empty.
func (n *Node) mapped() iter.Seq[proto.MappedRouter] {
	if m, ok := n.algorithm.(proto.Mapper); ok {
		return m.Map()
	}
	return func(func(proto.MappedRouter) bool) {}
}
