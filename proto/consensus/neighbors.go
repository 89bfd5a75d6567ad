package consensus

import (
	"cmp"
	"math"
	"slices"
	"time"

	"hopd/internal/routing/demandroutes"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

const (
	// pastContacts is how many ended contacts count towards the mean.
	pastContacts = 16
	// maxLength is the most hops that one lossy link counts for.
	maxLength = 8
	// detourCost is in multiples of a router's cheapest link: a detour has two links, each perhaps twice as dear.
	detourCost = 4
	// The wait for an answer allows for a busy agent, besides the link.
	shortestWait, longestWait = 20 * time.Millisecond, time.Second
)

type neighbor struct {
	id    proto.NodeID
	boot  uint32
	cost  proto.Cost
	since proto.Time
	card  card
}

func (n *neighbor) tier() demandroutes.Tier { return demandroutes.TierOf(n.cost) }

func (r *router) place(id proto.NodeID) (at int, known bool) {
	return slices.BinarySearchFunc(r.neighbors, id, func(n *neighbor, id proto.NodeID) int { return cmp.Compare(n.id, id) })
}

func (r *router) neighbor(id proto.NodeID) *neighbor {
	if at, known := r.place(id); known {
		return r.neighbors[at]
	}
	return nil
}

func (r *router) NeighborChanged(now proto.Time, news proto.Neighbor) {
	n := r.neighbor(news.ID)
	if n != nil && n.boot != news.Boot {
		r.endContact(now, n)
		n = nil
	}
	if n == nil {
		at, _ := r.place(news.ID)
		n = &neighbor{id: news.ID, boot: news.Boot, since: now}
		r.neighbors = slices.Insert(r.neighbors, at, n)
		r.breaks = slices.DeleteFunc(r.breaks, func(b linkBreak) bool { return b.to == n.id })
		r.sendCard(n.id, true)
	}
	turnedSuspect := news.Cost.Suspect() && !n.cost.Suspect()
	if n.cost = news.Cost; turnedSuspect {
		r.stopWaitingFor(now, n.id)
	}
	r.table.NeighborChanged(now, news)
}

func (r *router) NeighborLost(now proto.Time, id proto.NodeID) {
	if n := r.neighbor(id); n != nil {
		r.endContact(now, n)
		r.repair(now, n)
	}
}

func (r *router) endContact(now proto.Time, n *neighbor) {
	if len(r.contacts) == pastContacts {
		r.contacts = slices.Delete(r.contacts, 0, 1)
	}
	r.contacts = append(r.contacts, now.Sub(n.since))
	r.neighbors = slices.DeleteFunc(r.neighbors, func(other *neighbor) bool { return other == n })
	r.unacked = slices.DeleteFunc(r.unacked, func(p *parcel) bool { return p.to == n.id })
	r.stopWaitingFor(now, n.id)
}

// meanContact is the paper's β in seconds, over the present contacts and the latest that ended.
func (r *router) meanContact(now proto.Time) uint32 {
	var sum time.Duration
	for _, length := range r.contacts {
		sum += length / time.Second
	}
	for _, n := range r.neighbors {
		sum += now.Sub(n.since) / time.Second
	}
	return uint32(sum / time.Duration(max(1, len(r.contacts)+len(r.neighbors))))
}

// length counts a link as one hop for each try that a round trip takes.
func length(link proto.Neighbor) float64 { return math.Round(1 / max(1-link.Loss, 1.0/maxLength)) }

// dear reports whether a detour is likely to cost less than the link to a neighbour.
func (r *router) dear(id proto.NodeID) bool {
	cost := r.neighbor(id).cost.Measured()
	return slices.ContainsFunc(r.neighbors, func(n *neighbor) bool { return detourCost*n.cost.Measured() < cost })
}

// beyond is our distance from a search's origin by way of a neighbour at the given distance.
func (r *router) beyond(n *neighbor, distance proto.Cost) proto.Cost {
	return min(distance+n.cost, maxDistance)
}

// patience is how long an answer from a neighbour may take.
func (r *router) patience(id proto.NodeID) time.Duration {
	link, _ := r.host.Neighbor(id)
	return min(shortestWait+2*link.RTT, longestWait) + segment.Patience(r.host, id)
}
