package attractor

import (
	"slices"
	"time"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// missesToDoubt allows for control messages that a radio loses.
const missesToDoubt = 3

// controlDue sends a destination's periodic route control message (3.1.2).
func (r *router) controlDue(now proto.Time, d *destination) {
	r.table.set(d, controlTimer, now.Add(r.interval))
	if d.via == 0 && r.rediscovery {
		return // seeks cost less than messages that wander
	}
	if d.misses > 0 {
		d.activity *= r.decay
		r.evaluate(d)
	}
	if !r.noisy && d.via != 0 {
		r.checkRoute(now, d)
	}
	d.misses++
	next := r.choose(d)
	r.originate(d, next, typeControl)
	if j := r.neighborIndex(next); !r.noisy && j >= 0 && d.via != 0 && next != d.via {
		// Noise has picked a rival. It gets this one trial, and the route its usual check.
		k := r.neighborIndex(d.via)
		d.state[j], d.state[k] = d.state[k], d.state[j]
		r.host.Count("attractor_explorations")
		r.originate(d, d.via, typeControl)
	}
}

// checkRoute hurries a confirmed route towards its next confirmation, or its replacement.
func (r *router) checkRoute(now proto.Time, d *destination) {
	if d.misses < missesToDoubt {
		r.table.set(d, controlTimer, now.Add(r.interval/4))
	} else {
		d.doubted = true
		r.seekSoon(now, d, 0)
	}
	if d.doubted || penalty(d.cost) != 0 {
		// However steady its delay, a last resort is no attractor.
		clear(d.state)
		d.forget()
		r.evaluate(d)
	}
}

func (r *router) originate(d *destination, next proto.NodeID, kind proto.MessageType) {
	if next == 0 {
		return
	}
	t := trail{dest: d.id, path: []proto.NodeID{r.self}}
	if kind == typeControl {
		r.host.Count("attractor_controls_sent")
	}
	if kind == typeControl && r.reduction {
		t.reports = []report{r.ownReport(0)}
	}
	r.send(next, kind, t.encode(r.buffer))
}

func (r *router) ownReport(index int) report {
	r.seq++
	return report{index: uint8(index), vouched: true, seq: r.seq}
}

// receiveOutbound takes a route control or loop detection message.
func (r *router) receiveOutbound(now proto.Time, from proto.NodeID, m proto.Message) error {
	t := &r.trail
	if t.decode(m.Body) != nil || t.path[len(t.path)-1] != from || slices.Contains(t.path, t.dest) {
		return wire.ErrMalformed
	}
	here := len(t.path)
	switch {
	case slices.Contains(t.path, r.self):
		r.host.Count("attractor_messages_looped")
		if m.Type == typeDetect && t.path[0] == r.self && here > 1 {
			r.loopFound(now, r.table.byID[t.dest], t.path[1])
		}
		return nil
	case here == maxPath:
		r.host.Count("attractor_paths_too_long")
		return nil
	}
	t.path = append(t.path, r.self)
	r.learn(now, from, here, false)
	if t.dest != r.self {
		r.forward(from, m.Type)
	} else if m.Type == typeControl || !r.noisy {
		r.host.Count("attractor_feedback_sent")
		t.reports = append(t.reports[:0], r.ownReport(here))
		r.send(from, typeFeedback, t.encode(r.buffer))
	}
	return nil
}

// forward passes an outbound message on as data would go, if data has a way.
func (r *router) forward(from proto.NodeID, kind proto.MessageType) {
	t := &r.trail
	d := r.table.byID[t.dest]
	if d == nil {
		r.host.Count("attractor_messages_unroutable")
		return
	}
	next := d.via
	if next == 0 || d.recovery != nil || d.doubted {
		next = r.choose(d)
	}
	if d.retracted {
		r.send(from, typeDiscovery, d.notice(noticeRetract).encode(r.buffer))
	}
	if next == 0 {
		return
	}
	if kind == typeControl && r.reduction {
		t.reports = append(t.reports, r.ownReport(len(t.path)-1))
	}
	r.send(next, kind, t.encode(r.buffer))
}

func (r *router) receiveFeedback(now proto.Time, from proto.NodeID, body []byte) error {
	t := &r.trail
	if err := t.decode(body); err != nil {
		return err
	}
	here := slices.Index(t.path, from) - 1
	behind := func(rep report) bool { return int(rep.index) <= here }
	if here < 0 || t.path[here] != r.self || t.path[len(t.path)-1] != t.dest || slices.ContainsFunc(t.reports, behind) {
		return wire.ErrMalformed
	}
	r.learn(now, from, here, true)
	if here > 0 {
		r.host.Count("attractor_feedback_relayed")
		if r.reduction {
			t.reports = append(t.reports, r.ownReport(here))
		}
		r.send(t.path[here-1], typeFeedback, t.encode(r.buffer))
	}
	return nil
}

// learn updates the tables of the routers that the message reports on (3.1.3
// and 3.2.2), and extends the reports to this router.
func (r *router) learn(now proto.Time, from proto.NodeID, here int, feedback bool) {
	t := &r.trail
	link, _ := r.host.Neighbor(from)
	linkCost := r.neighbors[r.neighborIndex(from)].Cost
	for i := range t.reports {
		rep := &t.reports[i]
		w := way{
			via: from, seq: rep.seq, beyond: rep.cost, cost: min(rep.cost+linkCost, maxCost),
			hops: uint8(max(here-int(rep.index), int(rep.index)-here)), delay: min(rep.delay+link.RTT/2, maxDelay),
		}
		d := r.destination(now, t.path[rep.index])
		used := d != nil && r.take(now, d, w, rep.vouched)
		rep.cost, rep.delay, rep.vouched = w.cost, w.delay, used && d.via == from && d.seq == w.seq
		if !used {
			continue
		}
		if feedback {
			d.misses = 0
		}
		switch {
		case feedback && here == 0 && d.id == t.dest:
			r.table.set(d, controlTimer, now.Add(r.interval))
		case r.reduction && penalty(d.cost) == 0:
			r.table.set(d, controlTimer, now.Add(r.deferral(d)))
		}
	}
}

// deferral is the paper's T′: long enough that whoever measured this time does so first again.
func (r *router) deferral(d *destination) time.Duration {
	least, greatest := d.spread()
	return r.interval + min(max(r.interval/100, greatest-least), r.interval/2)
}

// take feeds a measured way to the model, and reports whether it did. The paper
// takes any, assuming that paths are symmetric; by default only the route counts.
func (r *router) take(now proto.Time, d *destination, w way, vouched bool) bool {
	switch {
	case vouched && d.feasible(w) && d.prefers(w) && (!r.noisy || d.via == 0 || d.via == w.via):
		r.adopt(now, d, w)
	case r.noisy && d.via != 0:
		d.hops = w.hops
		r.table.set(d, expiryTimer, now.Add(r.lifetime))
	case r.noisy && d.least != 0:
		r.adopt(now, d, w) // a lost route returns by whatever way the walk has found
	default:
		return false
	}
	d.measure(&r.parameters, w.delay)
	r.evaluate(d)
	return true
}
