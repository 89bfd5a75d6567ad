package distancevector

import (
	"bytes"
	"fmt"
	"iter"
	"slices"
	"time"

	"hopd/proto"
)

const (
	// maxRouters is four times the largest community mesh that we have a map of.
	maxRouters = 8192
	// maxBytes bounds the names and prefixes of all routers together.
	maxBytes = 2 << 20
	// partOverhead is the memory that a part takes besides its bytes.
	partOverhead = 24
	// holdTime is how long a lost router's bound is kept. It is the longest
	// dead_time, so no neighbour can still be acting on what we said before.
	holdTime = 10 * time.Minute
)

type table struct {
	byID     map[proto.NodeID]*destination
	list     []*destination // in the order first heard of
	pending  []*destination // whose route must be chosen again
	bytes    int
	expireAt proto.Time
}

// A description is one incarnation of a router, with its name and prefixes. It follows
// the route, so it needs no version of its own. Equal ones share their memory.
type description struct {
	boot  uint32
	parts [][]byte
	users int
}

func sizeOf(parts ...[]byte) (size int) {
	for _, part := range parts {
		size += len(part) + partOverhead
	}
	return size
}

// A route is what one router tells another about a destination.
type route struct {
	about *description // nil if there is no route
	bound distance
	cost  proto.Cost
	hops  uint16
	tie   uint32 // the sum of paths.Tie along the route
}

type destination struct {
	id proto.NodeID
	route
	bounded     bool // it has a bound, which outlasts the route
	via, backup proto.NodeID
	wanted      sequence // the latest that a neighbour has asked for

	with     []exchange // by the peer's slot
	lostAt   proto.Time // Never while anybody offers a route
	pending  bool
	conflict conflict
}

// An exchange is what has passed between us and one neighbour about one destination.
type exchange struct {
	route              // its offer
	told  *description // what our own offer came with; nil if we have made none
	asked sequence

	hasAsked, requestDue bool
	stale                bool // the offer is from an earlier session
	queued               bool
}

func (d *destination) exchange(p *peer) *exchange {
	if missing := p.slot + 1 - len(d.with); missing > 0 {
		d.with = append(d.with, make([]exchange, missing)...)
	}
	return &d.with[p.slot]
}

// offers yields the neighbours that have a route to d.
func (r *router) offers(d *destination) iter.Seq2[*peer, *exchange] {
	return func(yield func(*peer, *exchange) bool) {
		for slot := range d.with {
			if x := &d.with[slot]; x.about != nil && !yield(r.peers[slot], x) {
				return
			}
		}
	}
}

// admit finds or adds a destination, or returns nil if there is no room.
func (r *router) admit(p *peer, id proto.NodeID, seq sequence) *destination {
	d := r.byID[id]
	if d != nil {
		return d
	}
	if len(r.list) >= maxRouters {
		r.refuse(p)
		return nil
	}
	d = &destination{id: id, wanted: seq, lostAt: proto.Never}
	r.byID[id], r.list = d, append(r.list, d)
	r.touch(d)
	return d
}

func (r *router) refuse(p *peer) {
	r.host.Count("routes_refused")
	if !p.refused {
		p.refused = true
		r.host.Report(proto.Event{Level: proto.Warning, Kind: "mesh-limit", Text: fmt.Sprintf(
			"the mesh has outgrown the limit of %d routers or %d KiB of state; further routers are ignored", maxRouters, maxBytes>>10)})
	}
}

// intern returns the description that d's offers already share, or a new one.
func (d *destination) intern(boot uint32, parts [][]byte) *description {
	same := func(a *description) bool {
		return a != nil && a.boot == boot && slices.EqualFunc(a.parts, parts, bytes.Equal)
	}
	if same(d.about) {
		return d.about
	}
	for i := range d.with {
		if same(d.with[i].about) {
			return d.with[i].about
		}
	}
	return &description{boot: boot, parts: parts}
}

// setOffer replaces a neighbour's offer, and keeps count of the memory in use.
func (t *table) setOffer(d *destination, x *exchange, offer route) {
	if a := offer.about; a == nil {
		x.hasAsked, x.requestDue = false, false
	} else if a.users++; a.users == 1 {
		t.bytes += sizeOf(a.parts...)
	}
	if a := x.about; a != nil {
		if a.users--; a.users == 0 {
			t.bytes -= sizeOf(a.parts...)
		}
	}
	x.route, x.stale = offer, false
	t.touch(d)
}

func (t *table) touch(d *destination) {
	if !d.pending {
		d.pending, t.pending = true, append(t.pending, d)
	}
}

func (t *table) touchAll() {
	for _, d := range t.list {
		t.touch(d)
	}
}

// expire forgets the routers that nobody has offered for holdTime.
func (r *router) expire(now proto.Time) {
	before := len(r.list)
	r.expireAt = proto.Never
	r.list = slices.DeleteFunc(r.list, func(d *destination) bool {
		if due := d.lostAt.Add(holdTime); due > now {
			// The floor makes one pass serve routers that were lost at about the same time.
			r.expireAt = min(r.expireAt, max(due, now.Add(time.Minute)))
			return false
		}
		delete(r.byID, d.id)
		return true
	})
	for p := range r.eachPeer() {
		// A neighbour that acknowledges nothing must not keep them alive, unless it must still get a retraction.
		p.queue = slices.DeleteFunc(p.queue, func(d *destination) bool { return d != r.own && r.byID[d.id] != d && d.exchange(p).told == nil })
		if p.refused && len(r.list) < before {
			r.reopen(p) // there is room for what it offered
		}
	}
}
