package attractor

import (
	"slices"
	"time"

	"hopd/internal/base/wire"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

// Control messages that repair nothing take one part in controlShare of a shared medium. That is under half
// of the airtime budget, which leaves room for repairs, and for routers that relay more than most.
const controlShare = 50

// controlDue sends a destination's periodic route control message (3.1.2).
func (r *router) controlDue(now proto.Time, d *destination) {
	r.table.set(d, controlTimer, now.Add(r.interval))
	if d.via == 0 && r.rediscovery {
		return // seeks cost less than messages that wander
	}
	if now < r.controlAt {
		r.postpone(d)
		return
	}
	r.controlAt = now.Add(r.controlGap(d.cost))
	if d.misses > 0 {
		d.activity *= r.decay
		r.evaluate(d)
	}
	r.mode.sendControl(now, d)
}

// controlGap is how long this router's share of a medium takes to pay for a control message and its feedback.
// The source pays for the whole path, since relays cannot slow it down. Two short frames take about
// as long as the full one whose microseconds are a link's cost.
func (r *router) controlGap(path proto.Cost) time.Duration {
	crowd := 0
	for _, n := range r.neighbors {
		crowd = max(crowd, segment.Crowd(r.host, n.ID))
	}
	airtime := time.Duration(path.Measured()) * time.Microsecond
	return min(airtime*time.Duration(crowd)*controlShare, r.interval)
}

// nextTurn draws a time to try again. All that wait have the same chance, and few wake at once.
func (r *router) nextTurn() proto.Time { return r.controlAt.Add(r.upTo(r.interval / 4)) }

// postpone lets a destination wait for its turn. A route does not expire for want of a message that was never sent.
func (r *router) postpone(d *destination) {
	retry := r.nextTurn()
	r.table.set(d, controlTimer, retry)
	if !d.troubled() {
		r.table.set(d, expiryTimer, max(d.at[expiryTimer], retry.Add(r.interval)))
	}
}

// sendToChoice sends a control message by the neighbour that the model selects, and returns that neighbour.
func (r *router) sendToChoice(d *destination) proto.NodeID {
	d.misses++
	next := r.mode.choose(d)
	r.originate(d, next, typeControl)
	return next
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
	} else if m.Type == typeControl || r.mode.answersDetection() {
		r.host.Count("attractor_feedback_sent")
		t.reports = append(t.reports[:0], r.ownReport(here))
		r.send(from, typeFeedback, t.encode(r.buffer))
	}
	return nil
}

// forward passes an outbound message on as data would go, if there is a route.
func (r *router) forward(from proto.NodeID, kind proto.MessageType) {
	t := &r.trail
	d := r.table.byID[t.dest]
	if d == nil {
		r.host.Count("attractor_messages_unroutable")
		return
	}
	next := d.via
	if next == 0 || d.recovery != nil || d.doubted {
		next = r.mode.choose(d)
	}
	if d.retracted || r.leaf {
		r.send(from, typeDiscovery, d.notice(noticeRetract).encode(r.buffer))
	}
	if next == 0 || r.leaf {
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
		c := candidate{
			via: from, seq: rep.seq, beyond: rep.cost, cost: min(rep.cost+linkCost, maxCost),
			hops: uint8(max(here-int(rep.index), int(rep.index)-here)), delay: min(rep.delay+link.RTT/2, maxDelay),
		}
		d := r.destination(now, t.path[rep.index])
		used := d != nil && r.take(now, d, c, rep.vouched)
		rep.cost, rep.delay, rep.vouched = c.cost, c.delay, used && d.via == from && d.seq == c.seq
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

// take feeds a measured path to the model if the mode accepts it, and reports whether it did.
func (r *router) take(now proto.Time, d *destination, c candidate, vouched bool) bool {
	if !r.mode.accept(now, d, c, vouched) {
		return false
	}
	d.measure(&r.parameters, c.delay)
	r.evaluate(d)
	return true
}
