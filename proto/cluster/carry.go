package cluster

import (
	"slices"
	"time"

	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

const (
	maxCached   = 1024
	maxBuffered = 256
	bufferTime  = 2 * time.Second
	// replyLag delays a head's own request. The datagram has often just overtaken the reply to its sender's.
	replyLag = 50 * time.Millisecond
)

// cached is a head's route to a router in another cluster.
type cached struct {
	next          proto.NodeID // a nearby head
	epoch, serial uint32
	endsAt        proto.Time
}

type buffered struct {
	proto.Datagram
	endsAt proto.Time
}

// Carry is the paper's send: to a neighbour directly, else by the heads. For an
// unknown destination it declines, and the router holds the datagram and searches.
func (r *router) Carry(now proto.Time, d proto.Datagram) bool {
	p := r.peer(d.To)
	_, known := r.routes.Lookup(d.To)
	switch {
	case d.Hops > 0: // the heads have given it up to the routes
		return false
	case p != nil && demandroutes.TierOf(p.cost) == demandroutes.Healthy:
		d.Passage = proto.Direct
		r.send(now, d.To, message{kind: typeDatagram, datagram: d})
	case p != nil || known:
		d.Passage = proto.WithinCluster // until it crosses a border
		r.routes.Used(now, d.To)
		r.sendToHead(now, message{kind: typeDatagram, datagram: d})
	default:
		return false
	}
	return true
}

func (r *router) deliver(now proto.Time, d proto.Datagram) {
	if d.To != r.self.ID || r.repeats(now, &d) {
		return
	}
	d.Passage &^= salvaged
	switch r.host.Deliver(d); d.Passage {
	case proto.Direct:
		r.host.Count("datagrams_direct")
	case proto.WithinCluster:
		r.host.Count("datagrams_within_cluster")
	default:
		r.host.Count("datagrams_between_clusters")
	}
}

// leadDatagram sends a datagram on, or buffers it while its next head is sought.
func (r *router) leadDatagram(now proto.Time, fromHead proto.NodeID, d proto.Datagram) {
	switch {
	case r.dispatch(now, fromHead, d):
	case len(r.buffer) == maxBuffered:
		r.host.Count("cluster_buffer_overflow")
	default:
		r.buffer = append(r.buffer, buffered{d.Clone(), now.Add(bufferTime)})
		r.sweepBy(now.Add(bufferTime))
		r.begin(search{target: proto.Target{ID: d.To}, forCache: true, dueAt: now.Add(replyLag)})
	}
}

func (r *router) dispatch(now proto.Time, fromHead proto.NodeID, d proto.Datagram) (sent bool) {
	m := message{kind: typeDatagram, datagram: d}
	if r.branchTo(d.To) != 0 {
		r.sendToMember(now, d.To, m)
		return true
	}
	c, known := r.cache[d.To]
	m.datagram.Passage = proto.BetweenClusters | d.Passage&salvaged
	if !known || c.next == fromHead || !r.sendToCluster(now, c.next, m) {
		return false
	}
	c.endsAt = now.Add(demandroutes.IdleTime)
	r.cache[d.To] = c
	return true
}

// hearReply follows only the newest reply of a destination, which keeps the caches free of loops.
func (r *router) hearReply(now proto.Time, fromHead proto.NodeID, p reply) {
	switch c, known := r.cache[p.dest]; {
	case fromHead == 0:
		delete(r.cache, p.dest)
	case known && c.epoch == p.epoch && int32(p.serial-c.serial) <= 0:
	case !known && len(r.cache) == maxCached:
		r.host.Count("cluster_cache_refused")
	default:
		r.cache[p.dest] = cached{fromHead, p.epoch, p.serial, now.Add(demandroutes.IdleTime)}
		r.sweepBy(now.Add(demandroutes.IdleTime))
	}
	if at := slices.Index(p.heads, r.self.ID); at >= 0 {
		p.heads = p.heads[:at]
	}
	if len(p.heads) > 0 && !r.sendToCluster(now, lastOf(p.heads), message{kind: typeReply, reply: p}) {
		r.host.Count("cluster_dead_ends")
	}
	r.buffer = slices.DeleteFunc(r.buffer, func(b buffered) bool { return b.To == p.dest && r.dispatch(now, 0, b.Datagram) })
	if !slices.ContainsFunc(r.buffer, func(b buffered) bool { return b.To == p.dest }) {
		r.searches = slices.DeleteFunc(r.searches, func(s search) bool { return s.forCache && s.target.ID == p.dest })
	}
}

// sweepBuffer gives the datagrams whose time is up to the routes, which a flood may have found.
func (r *router) sweepBuffer(now proto.Time) {
	r.buffer = slices.DeleteFunc(r.buffer, func(b buffered) bool {
		if !r.over(now, b.endsAt) {
			return false
		}
		if _, known := r.routes.Lookup(b.To); known {
			b.Passage = proto.Routed
			r.host.Deliver(b.Datagram)
		} else {
			r.host.Count("cluster_buffer_expired")
		}
		return true
	})
}
