package cluster

import (
	"cmp"
	"fmt"

	"hopd/internal/base/pace"
	"hopd/internal/routing/demandroutes"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

type clustering struct {
	beacon   beacon
	beacons  pace.Throttle
	reportAt proto.Time
	reports  uint32
}

// A place is where a router stands in its cluster's tree.
type place struct {
	head   proto.NodeID
	term   uint32       // new whenever the head starts to lead, knowing no members
	parent proto.NodeID // zero for the head
	depth  uint8
	cost   proto.Cost // to the head
}

// A beacon is what a router tells its neighbours.
type beacon struct {
	version uint32
	place
	about summary
}

func (r *router) leads() bool { return r.beacon.head == r.self.ID }

// placeUnder is where this router would stand as a neighbour's child.
func (r *router) placeUnder(p *peer) (_ place, possible bool) {
	b := &p.beacon
	possible = b.head != 0 && b.head < r.self.ID && b.depth < r.radius && b.parent != r.self.ID && demandroutes.TierOf(p.cost) == demandroutes.Healthy
	return place{b.head, b.term, p.id, b.depth + 1, min(b.cost+p.cost, maxTreeCost)}, possible
}

// choosePlace is the clustering rule: the lowest head within the radius leads,
// a member moves only to a lower head that is no farther, and an orphan is free
// again. No place means that this router is to lead.
func (r *router) choosePlace() place {
	var best place
	consider := func(allowed func(place) bool) {
		for _, p := range r.peers {
			if c, possible := r.placeUnder(p); possible && allowed(c) && (best.head == 0 ||
				cmp.Or(cmp.Compare(c.head, best.head), cmp.Compare(c.depth, best.depth)) < 0) {
				best = c
			}
		}
	}
	consider(func(c place) bool { return c.head == r.beacon.head })
	staying := best
	consider(func(c place) bool { return staying.head == 0 || c.depth <= staying.depth })
	return r.cheapestPlace(best.head)
}

// cheapestPlace takes two good links before one bad one. Hops only say which head is near.
func (r *router) cheapestPlace(head proto.NodeID) (best place) {
	// The present parent is kept unless another is a quarter cheaper.
	price := func(p place) proto.Cost {
		if p.parent == r.beacon.parent {
			return p.cost * 3 / 4
		}
		return p.cost
	}
	for _, p := range r.peers {
		if c, possible := r.placeUnder(p); possible && c.head == head &&
			(best.head == 0 || cmp.Or(cmp.Compare(price(c), price(best)), cmp.Compare(c.depth, best.depth)) < 0) {
			best = c
		}
	}
	return best
}

func (r *router) elect(now proto.Time) {
	old, next := r.beacon.place, r.choosePlace()
	var waiting []buffered
	apart := r.self.Transit != proto.Relays
	switch {
	case (next.head == 0 || apart) && r.leads() && apart == (old.depth > 0):
		return
	case apart:
		// A cluster of one, which claims such depth that nobody joins it.
		if r.leads() {
			waiting = r.resign(now)
		}
		next = place{head: r.self.ID, term: r.host.Rand().Uint32(), parent: r.self.ID, depth: maxRadius}
	case next.head == 0:
		next = place{head: r.self.ID, term: r.host.Rand().Uint32()}
	case r.leads():
		waiting = r.resign(now)
	}
	drifted := next.cost > old.cost*5/4 || next.cost < old.cost*3/4
	if old.cost = next.cost; old == next && !drifted {
		return
	}
	r.beacon.place = next
	r.beaconChanged(now)
	r.discovered(now)
	for _, b := range waiting {
		r.sendToHead(now, message{kind: typeDatagram, datagram: b.Datagram})
	}
	if old.head != next.head && old.head != 0 {
		r.host.Count("cluster_changes")
		r.host.Report(proto.Event{Level: proto.Debug, Kind: "cluster-head", Text: fmt.Sprintf(
			"the head is now %s, %d hops away", next.head, next.depth)})
	}
}

func (r *router) beaconChanged(now proto.Time) {
	r.beacon.version++
	r.beacons.Trigger(now)
}

func (r *router) sendBeacon(now proto.Time, to proto.NodeID, asks bool) {
	r.send(now, to, message{kind: typeBeacon, beacon: r.beacon, asks: asks})
}

// spreadBeacon needs no acknowledgement from those that a broadcast serves: the digest shows what they miss.
func (r *router) spreadBeacon(now proto.Time) {
	neighbors := func(yield func(proto.NodeID) bool) {
		for _, p := range r.peers {
			if !yield(p.id) {
				return
			}
		}
	}
	for _, id := range segment.Broadcast(r.host, neighbors, (&message{kind: typeBeacon, beacon: r.beacon}).encode()) {
		r.sendBeacon(now, id, false)
	}
}

func (r *router) hearBeacon(now proto.Time, p *peer, m message) {
	old := p.beacon
	if m.asks {
		r.sendBeacon(now, p.id, false)
	}
	if old.head == 0 || p.doubted || int32(m.beacon.version-old.version) > 0 {
		p.beacon, p.doubted = m.beacon, false
	}
	r.elect(now)
	if old.head == 0 {
		r.showWanted(now, p.id)
	}
	if old.parent == r.self.ID && p.beacon.parent != r.self.ID {
		r.childLeft(now, p.id)
	}
	// A parent that asks may have told the head that this router has gone.
	if old.head != p.beacon.head || m.asks && p.id == r.beacon.parent {
		r.discovered(now)
	}
}

// Digest lets a neighbour see that it has missed a beacon.
func (r *router) Digest() uint32 { return r.beacon.version }

func (r *router) DigestHeard(now proto.Time, from proto.NodeID, digest uint32) {
	if p := r.peer(from); p != nil && (p.silent || p.beacon.head == 0 || p.beacon.version != digest) && segment.Patience(r.host, from) == 0 {
		p.doubted = true
		r.sendBeacon(now, from, true)
	}
}
