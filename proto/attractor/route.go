package attractor

import (
	"time"

	"hopd/proto"
)

// delayMargin is more than a switch or a radio's turn adds, so that jitter moves no route.
const delayMargin = 2 * time.Millisecond

// newer reports whether the destination issued seq after the route's own.
func (d *destination) newer(seq sequence) bool { return d.least == 0 || seq.after(d.seq) }

// feasible reports whether taking c cannot close a loop. Along next hops the
// sequence number never falls, and while it stays the least cost does fall; so
// no chain of them can return to where it began.
func (d *destination) feasible(c candidate) bool {
	return d.newer(c.seq) || c.seq == d.seq && (c.via == d.via || c.beyond < d.least)
}

// prefers reports whether c is the route itself, or better.
func (d *destination) prefers(c candidate) bool {
	switch {
	case d.via == 0, d.doubted, c.via == d.via:
		return true
	case c.cost != d.cost:
		return c.cost < d.cost
	}
	return c.delay != 0 && c.delay+c.delay/2+delayMargin < d.delay
}

// adopt makes a feasible path the route.
func (r *router) adopt(now proto.Time, d *destination, c candidate) {
	troubled := d.troubled()
	if d.newer(c.seq) {
		d.least, d.doubted, d.misses = c.cost, false, 0
		r.table.set(d, expiryTimer, now.Add(r.lifetime))
	}
	if d.via == 0 {
		r.regain(now, d)
		r.queue(now, d, noticeOffer)
	}
	if c.via != d.via {
		d.establish(&r.parameters, r.neighborIndex(c.via))
	}
	if c.via != d.via || c.hops != d.hops {
		r.host.RoutesChanged()
	}
	cost := c.cost
	c.cost = d.cost
	d.candidate = c
	r.reprice(now, d, cost)
	if troubled && !d.troubled() {
		r.endRecovery(d)
		// A repair over a backup link still asks once whether there is a better one.
		if d.seeks = 0; !d.cost.Backup() {
			r.table.set(d, seekTimer, proto.Never)
		}
	}
}

// regain prepares for a route where there was none.
func (r *router) regain(now proto.Time, d *destination) {
	d.retracted = false
	r.table.set(d, expiryTimer, now.Add(r.lifetime))
	r.review.Trigger(now)
}

// reprice sets the route's cost.
func (r *router) reprice(now proto.Time, d *destination, cost proto.Cost) {
	old := d.cost
	d.cost, d.least = cost, min(d.least, cost)
	if cost == old {
		return
	}
	r.host.RoutesChanged()
	r.mode.costChanged(now, d, old)
	if cost.Suspect() {
		r.seekSoon(now, d, firstSeek)
	}
}

// drop takes the route from the kernel. Its sequence number stays, to keep out loops.
func (r *router) drop(now proto.Time, d *destination) {
	d.via, d.doubted = 0, false
	r.table.set(d, expiryTimer, now.Add(forgetAfter))
	r.review.Trigger(now.Add(firstSeek))
	r.host.RoutesChanged()
}

func (r *router) expire(now proto.Time, d *destination) {
	if d.via == 0 {
		d.pending = [noticeKinds]bool{}
		r.table.remove(d)
		return
	}
	r.host.Count("attractor_routes_expired")
	r.drop(now, d)
	r.retract(now, d)
	r.seekSoon(now, d, firstSeek)
}

func (r *router) retract(now proto.Time, d *destination) {
	if !d.retracted {
		d.retracted = true
		r.queue(now, d, noticeRetract)
	}
}
