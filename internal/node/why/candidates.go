package why

import (
	"cmp"
	"fmt"
	"slices"

	"hopd/internal/node"
	"hopd/internal/node/explain"
	"hopd/internal/node/policy"
	"hopd/internal/node/sense"
	"hopd/internal/routing/speaker"
	"hopd/proto"
)

// maxOwners bounds the other routers that are listed for one address.
const maxOwners = 16

// offers are the algorithm's candidates for a router, by neighbour. They are nil if it keeps none.
func (q inquiry) offers(r *node.Route) map[proto.NodeID]proto.Candidate {
	var candidates []proto.Candidate
	switch algorithm := q.Algorithm().(type) {
	case proto.Comparer:
		candidates = algorithm.Candidates(r.Dest)
	case speaker.Speaker:
		candidates = algorithm.Candidates(r.Prefix)
	default:
		return nil
	}
	offers := map[proto.NodeID]proto.Candidate{}
	for _, c := range candidates {
		offers[c.Via] = c
	}
	return offers
}

// otherLinks says why each link that a route does not use has lost, the cheapest first.
func (q inquiry) otherLinks(chosen *node.Route, offers map[proto.NodeID]proto.Candidate) (list []explain.Candidate) {
	for l := range q.Links() {
		if slices.ContainsFunc(chosen.Via, func(h node.Hop) bool { return h.Link == l }) {
			continue
		}
		c := explain.Candidate{Neighbor: nameNeighbor(l), Interface: l.Port().Name, Backup: l == chosen.Backup, Reason: q.unfit(l)}
		best := q.BestLink(l.Peer().ID)
		switch offer, offered := offers[l.Peer().ID]; {
		case c.Reason != "":
		case best != l:
			c.Reason = fmt.Sprintf("the link on %s to the same router costs %s, and this one %s", best.Port().Name, nameCost(best.Cost()), nameCost(l.Cost()))
		case offered:
			c.Cost, c.Hops, c.Path = offer.Cost.Measured(), offer.Hops, q.namePath(offer.Path)
			c.Reason = whyBeaten(offer, chosen.Cost, offers[chosen.Via[0].Link.Peer().ID].Cost)
		case l.Cost().Suspect():
			c.Reason = "its link is suspect"
		case offers != nil:
			c.Reason = "it offers no way there, unless back through this router"
		default:
			c.Reason = "the search did not choose it, and " + q.Config().Algorithm + " keeps no other path"
		}
		list = append(list, c)
	}
	slices.SortStableFunc(list, cheapestFirst)
	return list
}

// cheapestFirst puts last those whose cost is not known.
func cheapestFirst(a, b explain.Candidate) int {
	switch aKnown, bKnown := a.Cost != 0, b.Cost != 0; {
	case aKnown == bKnown:
		return cmp.Compare(a.Cost, b.Cost)
	case aKnown:
		return -1
	default:
		return 1
	}
}

// unfit says why a link carries no route at all, if so.
func (q inquiry) unfit(l *sense.Link) string {
	switch {
	case !l.Usable():
		return "its link works one way only"
	case l.Peer().Algorithm != q.Config().Algorithm:
		return "it runs " + l.Peer().Algorithm
	case q.BestLink(l.Peer().ID) == nil:
		return "its link is only just up"
	}
	return ""
}

// whyBeaten is given the route's cost, and that of the path which its packets take.
func whyBeaten(c proto.Candidate, chosen, taken proto.Cost) string {
	if c.Cost == 0 {
		return cmp.Or(c.Objection, "its cost is not known")
	}
	if c.Objection == "" {
		return compareCosts(c.Cost, chosen)
	}
	if c.Cost == chosen && taken > chosen {
		return "it is the cheapest, but " + c.Objection
	}
	return compareCosts(c.Cost, chosen) + "; " + c.Objection
}

func compareCosts(other, chosen proto.Cost) string {
	switch {
	case other == chosen:
		return "it costs the same, and lost the tie"
	case other < chosen:
		return "it is cheaper, but cannot be taken yet"
	case other/proto.SuspectPenalty > chosen/proto.SuspectPenalty:
		return "it crosses a suspect link, or a router that is stopping"
	case other/proto.BackupPenalty > chosen/proto.BackupPenalty:
		return "it crosses a link that is kept as a backup"
	}
	return fmt.Sprintf("it costs %d more", other.Measured()-chosen.Measured())
}

// otherOwners lists the routers that announce the target's address in vain.
func (q inquiry) otherOwners(chosen *node.Route) (list []explain.Candidate) {
	for r := range q.Algorithm().Routes() {
		a, announces := policy.LongestMatch(r.Prefixes, q.target.Addr)
		if !announces || r.Dest == chosen.Dest || len(list) == maxOwners {
			continue
		}
		via := q.Hops(&r)
		if len(via) == 0 {
			continue
		}
		lost := compareCosts(r.Cost, chosen.Cost)
		switch {
		case !q.Config().Import.Allows(a.Prefix):
			lost = "the import filter refuses that"
		case a.Prefix.Bits() < chosen.Prefix.Bits():
			lost = "the longer prefix wins"
		case a.External && !chosen.External:
			lost = "it has that from outside the mesh"
		}
		list = append(list, explain.Candidate{
			Neighbor: nameNeighbor(via[0].Link), Interface: via[0].Link.Port().Name, Router: r.Name, Cost: r.Cost.Measured(), Hops: r.Hops,
			Reason: fmt.Sprintf("it leads to %s, which announces %s, but %s", r.Name, a.Prefix, lost),
		})
	}
	return list
}
