package babel

import (
	"time"

	"hopd/internal/routing/babelwire"
	"hopd/internal/routing/speaker"
	"hopd/proto"
)

const (
	requestHops = 64
	// A request is repeated after firstRetry, and then at doubling gaps.
	firstRetry = 250 * time.Millisecond
	ownTries   = 5
	// redundantFor is below the 2 s at which others repeat theirs. BIRD soon gives up.
	redundantFor = time.Second
)

// A request is an entry of the table of pending seqno requests.
type request struct {
	origin babelwire.RouterID
	seqno  babelwire.Seqno
	hops   uint8
	from   *neighbor // nil for our own
	tries  int
	dueAt  proto.Time
	// freshUntil is how long it makes others redundant. One that found nobody to go to never does.
	freshUntil proto.Time
}

func (q *request) satisfiedBy(a advert) bool {
	return a != retraction && (a.origin != q.origin || !q.seqno.After(a.seqno))
}

// covers reports whether its answer would do for another request.
func (q *request) covers(origin babelwire.RouterID, seqno babelwire.Seqno) bool {
	return q != nil && q.origin == origin && !seqno.After(q.seqno)
}

// blocked finds the best route that only a new sequence number keeps from serving better than the selected one.
func (d *destination) blocked() *route {
	held := d.selected
	return d.best(func(c *route) bool {
		return !c.via.suspect && (c.ignored != 0 || !d.feasible(c.advert) && (held == nil || c.rank() < held.rank()))
	})
}

// seekFeasible asks at once where feasibility is in the way (3.8.2.1, 3.8.2.2),
// or where our own link has failed: split horizon may be hiding another route.
func (r *router) seekFeasible(d *destination, former *route) {
	c := d.blocked()
	if failed := former != nil && (former.via.suspect || former.via.cost == infinity); c == nil && failed && (d.selected == nil || d.selected.via.suspect) {
		c = former
	}
	if c == nil || d.own {
		return
	}
	s := d.source(c.origin)
	if s == nil {
		return
	}
	// Starvation does not wait behind a request that was only for a better route.
	if starved := former != nil && d.stranded(); !d.request.covers(s.origin, s.seqno+1) || starved && (d.request.from != nil || d.request.tries > 1) {
		d.request = &request{origin: s.origin, seqno: s.seqno + 1, hops: requestHops}
		r.sendRequest(d)
	}
}

// askAround follows a retraction, to hear where those who routed through us have
// turned. It asks for the old sequence number, which they can give at once.
func (r *router) askAround(d *destination, former advert) {
	r.requestEverywhere(babelwire.Message{Type: babelwire.SeqnoRequest, Prefix: d.Prefix, From: d.From, RouterID: former.origin, Seqno: former.seqno, HopCount: 1})
}

func (r *router) requestEverywhere(m babelwire.Message) {
	for _, p := range r.ports {
		if len(p.neighbors) > 0 {
			r.enqueue(p, nil, m)
		}
	}
}

func (d *destination) stranded() bool { return d.selected == nil || d.selected.via.suspect }

func (r *router) sendRequest(d *destination) {
	q := d.request
	q.dueAt = r.now.Add(firstRetry << q.tries)
	q.tries++
	r.requestAt = min(r.requestAt, q.dueAt)
	m := babelwire.Message{Type: babelwire.SeqnoRequest, Prefix: d.Prefix, From: d.From, RouterID: q.origin, Seqno: q.seqno, HopCount: q.hops}
	c := d.blocked()
	if q.from != nil {
		c = d.towardsOrigin(q.from)
	}
	switch {
	case q.from == nil && d.stranded() && (c == nil || q.tries > 1):
		r.requestEverywhere(m)
	case c != nil:
		r.enqueue(c.via.port, c.via, m)
	default:
		return
	}
	q.freshUntil = r.now.Add(redundantFor)
	r.host.Count("seqno_requests_sent")
}

// towardsOrigin picks the one neighbour that a request is forwarded to.
func (d *destination) towardsOrigin(requester *neighbor) *route {
	open := func(c *route) bool { return c.via != requester && !c.via.suspect }
	if d.selected != nil && open(d.selected) {
		return d.selected
	}
	if c := d.best(func(c *route) bool { return open(c) && d.feasible(c.advert) }); c != nil {
		return c
	}
	return d.best(open)
}

func (r *router) repeatRequests() {
	r.requestAt = proto.Never
	for _, d := range r.destinations {
		switch q := d.request; {
		case q == nil:
		case r.now < q.dueAt:
			r.requestAt = min(r.requestAt, q.dueAt)
		case q.tries >= ownTries:
			d.request = nil
		case q.from != nil:
			// It must not be duplicated, but is kept so that a slow answer is still passed on at once.
			q.dueAt = r.now.Add(firstRetry << q.tries)
			q.tries++
			r.requestAt = min(r.requestAt, q.dueAt)
		default:
			r.sendRequest(d)
		}
	}
}

// hearRouteRequest is 3.8.1.1.
func (r *router) hearRouteRequest(n *neighbor, m *babelwire.Message) {
	key := speaker.Key{Prefix: m.Prefix, From: m.From}
	switch d := r.byKey[key]; {
	case !m.Prefix.IsValid():
		r.dumpSoon(n.port)
	case d != nil:
		r.trigger(n.port, d, requested)
	default:
		r.enqueue(n.port, n, n.port.update(&destination{Key: key}, retraction, n.port.link.update))
	}
}

// hearSeqnoRequest is 3.8.1.2.
func (r *router) hearSeqnoRequest(n *neighbor, m *babelwire.Message) {
	d := r.byKey[speaker.Key{Prefix: m.Prefix, From: m.From}]
	if d == nil {
		return
	}
	r.selectRoutes() // an update in the same packet may have changed the answer
	q := &request{origin: m.RouterID, seqno: m.Seqno, hops: m.HopCount - 1, from: n}
	switch {
	case q.satisfiedBy(d.current):
		r.trigger(n.port, d, requested)
	case d.own:
		r.raiseSeqno(m.Seqno)
		r.trigger(n.port, d, requested|repeated)
	case q.hops == 0 || r.isOwn(m.RouterID) || d.towardsOrigin(n) == nil:
	case !d.request.covers(q.origin, q.seqno) || r.now >= d.request.freshUntil:
		d.request = q
		r.sendRequest(d)
	}
}
