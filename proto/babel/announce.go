package babel

import (
	"cmp"
	"slices"
	"time"

	"hopd/internal/routing/babelwire"
	"hopd/proto"
)

// A reason is why an update is sent. One may have several.
type reason uint8

const (
	periodic  reason = 0
	triggered reason = 1 << iota
	repeated         // it matters enough to be sent twice, or on a radio three times
	poisoned         // split horizon has begun to hide what the port was told before
	requested        // it is sent even against split horizon
	lastRepeat
)

const (
	repeatGap = 250 * time.Millisecond
	// dumpGap keeps a neighbour from having the whole table sent over and over.
	dumpGap = 500 * time.Millisecond
	// radioGather lets the news of one event share a packet, and neighbours take turns.
	radioGather = 20 * time.Millisecond
	// maxQueued requests wait for a port's budget.
	maxQueued = 2048
)

// announcer is what waits for a port's airtime budget.
type announcer struct {
	sendAt    proto.Time
	requests  []queuedRequest
	triggered struct {
		list    []*destination
		reasons map[*destination]reason
	}
	repeats  []repeat
	repeatAt proto.Time

	dump             []*destination // the rest of the one that is under way
	dumpAt, dumpedAt proto.Time
	dumpTook         time.Duration
	dumpAsked        bool
}

type repeat struct {
	*destination
	reason
}

type queuedRequest struct {
	to *neighbor // nil for all
	babelwire.Message
}

func (r *router) sendSoon(p *port) {
	if !p.started {
		return
	}
	if p.link.kind != wireless {
		p.sendAt = min(p.sendAt, r.now)
	} else if p.sendAt > r.now.Add(radioGather) {
		p.sendAt = r.now.Add(r.jitter(radioGather))
	}
}

func (r *router) trigger(p *port, d *destination, why reason) {
	if len(p.neighbors) == 0 {
		return
	}
	t := &p.triggered
	if t.reasons == nil {
		t.reasons = map[*destination]reason{}
	}
	if t.reasons[d] == 0 {
		t.list = append(t.list, d)
	}
	t.reasons[d] |= why
	r.sendSoon(p)
}

func (r *router) enqueue(p *port, to *neighbor, m babelwire.Message) {
	if len(p.requests) == maxQueued {
		r.host.Count("frames_over_budget")
		return
	}
	p.requests = append(p.requests, queuedRequest{to, m})
	r.sendSoon(p)
}

func (r *router) dumpSoon(p *port) {
	p.dumpAsked = true
	if p.dumpAt = min(p.dumpAt, max(r.now, p.dumpedAt.Add(dumpGap))); p.started {
		p.sendAt = min(p.sendAt, p.dumpAt)
	}
}

// sendQueued sends what the budget allows: triggered updates, then requests, then the dump.
func (r *router) sendQueued(p *port) {
	if r.now >= p.repeatAt {
		for _, again := range p.repeats {
			r.trigger(p, again.destination, again.reason)
		}
		p.repeats, p.repeatAt = nil, proto.Never
	}
	if r.now < p.sendAt && p.group.Empty() {
		return
	}
	if r.now >= p.dumpAt && len(p.dump) == 0 {
		p.dumpedAt, p.dumpAt = r.now, r.now.Add(p.link.update)
		if p.dumpAsked { // or all that one event made dump would stay in step
			p.dumpAsked, p.dumpAt = false, p.dumpAt.Add(-r.jitter(p.link.update*3/4))
		}
		if len(p.neighbors) > 0 {
			p.dump = slices.Clone(r.destinations)
			// One origin's then share a Router-Id TLV.
			slices.SortStableFunc(p.dump, func(a, b *destination) int { return cmp.Compare(a.current.origin, b.current.origin) })
		}
	}
	for t := &p.triggered; len(t.list)+len(p.requests)+len(p.dump) > 0; {
		if p.sendAt = r.host.OpensAt(p.ID); p.sendAt > r.now {
			return
		}
		switch {
		case len(t.list) > 0:
			d, why := t.list[0], t.reasons[t.list[0]]
			t.list = t.list[1:]
			delete(t.reasons, d)
			r.sendUpdate(p, d, why)
			r.planRepeat(p, d, why)
		case len(p.requests) > 0:
			if q := p.requests[0]; q.to == nil {
				r.multicast(p, q.Message)
			} else {
				r.unicast(q.to, q.Message)
			}
			p.requests = p.requests[1:]
		default:
			r.sendUpdate(p, p.dump[0], periodic)
			if p.dump = p.dump[1:]; len(p.dump) == 0 {
				p.dumpTook = r.now.Sub(p.dumpedAt)
			}
		}
	}
	p.triggered.list, p.triggered.reasons, p.requests, p.dump, p.sendAt = nil, nil, nil, nil, p.dumpAt
}

func (r *router) planRepeat(p *port, d *destination, why reason) {
	next := lastRepeat
	switch {
	case len(p.repeats) == maxQueued:
		return
	case why&repeated != 0 && p.link.kind == wireless:
		next = triggered
	case why&repeated == 0 && (why&triggered == 0 || p.link.kind != wireless):
		return
	}
	p.repeats, p.repeatAt = append(p.repeats, repeat{d, next}), min(p.repeatAt, r.now.Add(repeatGap))
}

func (r *router) sendUpdate(p *port, d *destination, why reason) {
	a := r.filterOut(p, d)
	if a != retraction && d.learnedOn == p && p.splitsHorizon() && why&requested == 0 {
		if why&poisoned == 0 {
			return
		}
		a = retraction
	}
	if a == retraction && why == periodic && d.heldUntil == 0 {
		return
	}
	// Where the budget stretches a dump, the routes must last until the next.
	m := p.update(d, a, max(p.link.update, p.dumpTook))
	if a != retraction && !d.own {
		d.bind(d.current, r.now.Add(max(sourceLife, 4*m.Interval)))
	}
	r.multicast(p, m)
}

// update names our IPv4 address as the next hop if the port has one, since not every router knows RFC 9229.
func (p *port) update(d *destination, a advert, interval time.Duration) babelwire.Message {
	m := babelwire.Message{Type: babelwire.Update, Prefix: d.Prefix, From: d.From, RouterID: a.origin, Seqno: a.seqno, Metric: a.metric, Interval: interval}
	if d.Prefix.Addr().Is4() {
		m.Address = p.IPv4
	}
	return m
}
