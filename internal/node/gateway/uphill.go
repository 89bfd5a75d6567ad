package gateway

import (
	"slices"

	"hopd/proto"
)

// A flow that has only just entered the mesh may first go up the ranks, away from
// its home, the nearest gateway. A router tells such flows by their coming from a
// lower rank, and sends them on towards other gateways. Once a flow has come from
// an equal or higher rank it never goes up again, so its path has no valley, and no loop.

// maxDetour is how many hops farther than the nearest a gateway may be, and still be sought uphill.
const maxDetour = 8

// Lane is where flows go that come uphill from the neighbours of one home.
type Lane struct {
	Home proto.NodeID
	From []proto.NodeID
	Hops []proto.NextHop
}

func (l Lane) equal(m Lane) bool {
	return l.Home == m.Home && slices.Equal(l.From, m.From) && slices.Equal(l.Hops, m.Hops)
}

func (a advert) home() proto.NodeID {
	if at := slices.IndexFunc(a.offers, func(o offer) bool { return o.Up }); at >= 0 {
		return a.offers[at].gateway
	}
	return 0
}

// nearest is the entry that gives the router its rank, if there is one.
func (b *Balancer) nearest() *Entry {
	if at := slices.IndexFunc(b.entries, func(e Entry) bool { return e.Up }); at >= 0 {
		return &b.entries[at]
	}
	return nil
}

// onward is the part of the flows that we send to a neighbour which ends at an offer's gateway.
func (b *Balancer) onward(n *neighbor, o offer, home proto.NodeID) float64 {
	share := o.share
	if n.advert.rank > b.distance {
		share = 0
		if at := n.advert.place(home); at >= 0 {
			share = o.uphill[at]
		}
	}
	return float64(share) / 255
}

// sound reports whether an entry leads to a working gateway over working links that are no reserve.
func (e *Entry) sound() bool { return e.Via != 0 && e.Up && e.onward > 0 && e.distance.class() == 0 }

func (b *Balancer) leadsUphill(e *Entry) bool {
	return e.sound() && b.neighbor(e.Via).advert.rank > b.distance && e.Path.Hops <= b.nearest().Path.Hops+maxDetour
}

// leaves reports whether an entry takes flows away from their home.
func (b *Balancer) leaves(e *Entry, home proto.NodeID) bool {
	if !e.sound() || e.Gateway == home {
		return false
	}
	if a := b.neighbor(e.Via).advert; a.rank <= b.distance {
		return a.home() != home
	}
	return b.nearest().Gateway == home && b.leadsUphill(e)
}

// feasibleLanes has the entries for each home of a lower neighbour that could send flows uphill.
func (b *Balancer) feasibleLanes() (lanes []feasibleLane) {
	for _, n := range b.neighbors {
		// The floor, since a neighbour that believes us lower than itself sends us what has been downhill.
		if n.advert.rank == 0 || n.advert.rank >= min(b.floor, b.distance) {
			continue
		}
		home := n.advert.home()
		at := slices.IndexFunc(lanes, func(l feasibleLane) bool { return l.home == home })
		if at < 0 {
			at, lanes = len(lanes), append(lanes, feasibleLane{home: home, entries: b.pick(func(e *Entry) bool { return b.leaves(e, home) })})
		}
		lanes[at].from = append(lanes[at].from, n.id)
	}
	lanes = slices.DeleteFunc(lanes, func(l feasibleLane) bool { return len(l.entries) == 0 })
	return lanes[:min(len(lanes), maxGateways)]
}

func (p Plan) lane(home proto.NodeID) Lane {
	if at := slices.IndexFunc(p.Lanes, func(l Lane) bool { return l.Home == home }); at >= 0 {
		return p.Lanes[at]
	}
	return Lane{}
}

// isBranch reports whether all that lies behind this router is a tree. Nothing can then
// enter it but by its root, so what it sends there has not been uphill, and may still go.
func (b *Balancer) isBranch() bool {
	others := 0
	for _, n := range b.neighbors {
		if !b.hangsFromUs(n) {
			others++
		}
	}
	return others == 1 && b.rank != unreachable && !b.local.Offers && !b.specific()
}

func (b *Balancer) hangsFromUs(n *neighbor) bool {
	return n.advert.branch && n.advert.rank > b.rank && !slices.ContainsFunc(n.advert.offers, func(o offer) bool { return o.via != b.host.ID() })
}
