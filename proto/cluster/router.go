// Package cluster routes on demand through a hierarchy. Routers gather around
// heads, each head knows its members and the borders of its cluster, and a
// request passes from head to head until one knows the destination. Datagrams
// go the same way; IP gets kernel routes along it, less the detours.
// docs/algorithms/cluster.md has the design and the messages.
package cluster

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/base/seen"
	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

type router struct {
	settings
	host   proto.DemandHost
	self   proto.Self
	peers  []*peer // by ID
	routes *demandroutes.Table
	// delivered holds the datagrams that came lately, in case one was sent again by another way.
	delivered seen.Set[delivery]

	links
	clustering
	searching
	lead // empty unless this router is a head
}

// A peer is a neighbour, and what it last said.
type peer struct {
	id       proto.NodeID
	boot     uint32
	measured proto.Cost
	// cost also counts the link as suspect while the neighbour acknowledges nothing.
	cost    proto.Cost
	silent  bool
	heardAt proto.Time
	beacon  beacon // without a head until one is heard
	// doubted means that its hellos tell of another beacon than the one held.
	doubted  bool
	sequence uint16 // of the last message to it
}

func (s settings) New(host proto.Host) proto.Algorithm {
	r := &router{settings: s, host: host.(proto.DemandHost), lead: newLead()}
	r.routes = demandroutes.New(host, typeWithdrawal, func(now proto.Time, dest proto.NodeID) { r.Search(now, proto.Target{ID: dest}) })
	r.received = seen.Set[receipt]{Limit: maxReceipts, Lifetime: copyLifetime}
	r.handled = seen.Set[requestCopy]{Limit: maxHandled, Lifetime: copyLifetime}
	r.delivered = seen.Set[delivery]{Limit: maxReceipts, Lifetime: deliveryLifetime}
	r.beacons = pace.Throttle{Shortest: 5 * time.Millisecond, Longest: 200 * time.Millisecond}
	r.beacon.version = host.Rand().Uint32()
	r.retryAt, r.reportAt = proto.Never, proto.Never
	return r
}

func (r *router) findPeer(id proto.NodeID) (at int, known bool) {
	return slices.BinarySearchFunc(r.peers, id, func(p *peer, id proto.NodeID) int { return cmp.Compare(p.id, id) })
}

func (r *router) peer(id proto.NodeID) *peer {
	if at, known := r.findPeer(id); known {
		return r.peers[at]
	}
	return nil
}

func (r *router) SelfChanged(now proto.Time, self proto.Self) {
	r.self = self
	r.routes.SelfChanged(now, self)
	if about := summarise(self); r.beacon.head == 0 || !about.equal(r.beacon.about) {
		r.beacon.about = about
		r.beaconChanged(now)
		r.discovered(now)
	}
	r.elect(now)
}

func (r *router) NeighborChanged(now proto.Time, n proto.Neighbor) {
	if p := r.peer(n.ID); p != nil && p.boot != n.Boot {
		r.NeighborLost(now, n.ID)
	}
	at, known := r.findPeer(n.ID)
	if !known {
		r.peers = slices.Insert(r.peers, at, &peer{id: n.ID, boot: n.Boot, sequence: uint16(r.host.Rand().Uint32())})
		r.sendBeacon(now, n.ID, true)
	}
	r.peers[at].measured = n.Cost
	r.reprice(now, r.peers[at])
	r.routes.NeighborChanged(now, n)
}

func (r *router) reprice(now proto.Time, p *peer) {
	was := demandroutes.TierOf(p.cost)
	if p.cost = p.measured; p.silent && !p.cost.Suspect() {
		p.cost += proto.SuspectPenalty
	}
	if r.elect(now); demandroutes.TierOf(p.cost) == was {
		return
	}
	if r.discovered(now); p.cost.Suspect() && p.beacon.parent == r.self.ID {
		r.childLeft(now, p.id)
	} else if was == demandroutes.Suspect {
		r.sendBeacon(now, p.id, true) // which makes a child report again
	}
}

func (r *router) NeighborLost(now proto.Time, id proto.NodeID) {
	at, known := r.findPeer(id)
	if !known {
		return
	}
	wasChild := r.peers[at].beacon.parent == r.self.ID
	r.peers = slices.Delete(r.peers, at, at+1)
	r.abandon(now, id)
	r.routes.NeighborLost(now, id)
	if r.elect(now); wasChild {
		r.childLeft(now, id)
	}
	r.discovered(now)
}

func (r *router) Receive(now proto.Time, from proto.NodeID, raw proto.Message) error {
	p := r.peer(from)
	switch {
	case p == nil || raw.Type > lastType:
		return nil
	case raw.Type == typeWithdrawal:
		return r.routes.Receive(now, from, raw.Body)
	}
	m, err := decode(raw)
	if err != nil {
		return err
	}
	if p.heardAt = now; p.silent {
		p.silent = false
		r.reprice(now, p)
	}
	if !r.admit(now, p, &m) {
		return nil
	}
	if m.kind == typeRequest {
		if m.request.path = r.extend(m.request.path); m.request.path == nil {
			return nil
		}
	}
	if m.stage == overLink {
		r.hear(now, p, m)
	} else {
		r.forward(now, m)
	}
	return nil
}

// hear handles a message that was meant to cross one link.
func (r *router) hear(now proto.Time, from *peer, m message) {
	switch m.kind {
	case typeBeacon:
		r.hearBeacon(now, from, m)
	case typeRequest:
		r.hearRequest(now, m.request)
	case typeOffer:
		r.hearOffer(now, from.id, m.offer, m.rest)
	case typeDatagram:
		r.deliver(now, m.datagram)
	default:
	}
}

func (r *router) Deadline() proto.Time {
	return min(r.retryAt, r.beacons.Deadline(), r.reportAt, r.routes.Deadline(),
		r.searching.deadline(), r.lead.deadline(), r.received.EmptyAt(), r.delivered.EmptyAt())
}

func (r *router) Tick(now proto.Time) {
	r.routes.Tick(now)
	r.received.Expire(now)
	r.delivered.Expire(now)
	r.retry(now)
	if r.beacons.Take(now) {
		r.spreadBeacon(now)
	}
	if now >= r.reportAt {
		r.report(now)
	}
	r.tickLead(now)
	r.tickSearches(now)
}

func (r *router) Routes() iter.Seq[proto.Route] { return r.routes.Routes() }

func (r *router) Used(now proto.Time, dest proto.NodeID) { r.routes.Used(now, dest) }

func (r *router) StateSize() int {
	return len(r.peers) + r.routes.StateSize() + len(r.unacked) + r.received.Len() + r.delivered.Len() + r.searching.size() + r.lead.size()
}
