package babel

import (
	"slices"
	"time"

	"hopd/internal/routing/babelwire"
	"hopd/proto"
)

const (
	// A lease needs data for steadyTime, with no gap as long as busyTime. The watch rests for watchGap in between.
	steadyTime, busyTime, watchGap = time.Second, 400 * time.Millisecond, 150 * time.Millisecond
	// stallHalfLife is long, since an overdue renewal costs the neighbour its routes through us.
	stallHalfLife = 2 * time.Minute
	// termsHeld is how many of its intervals babeld keeps an IHU for.
	termsHeld                 = 10
	shortestTerm, longestTerm = 20 * time.Millisecond, time.Second
	// watcherMemory is how long a neighbour's own requests show that it watches the link.
	watcherMemory = 5 * time.Second
	// leastIHUHold keeps another hopd's lease from burying a link that we watch, or are told not to.
	leastIHUHold = 3 * time.Second
)

// A lease makes an unchanged neighbour give up a dead link, over which nothing
// can tell it to. While its data comes in, our IHUs name a short interval, so
// that they soon run out. Unlike quick hellos they concern that neighbour alone,
// leave its estimate of loss as it is, and one of them undoes a false alarm.
type lease struct {
	term    time.Duration // the interval of the latest IHU; 0 without a lease
	renewAt proto.Time

	// The IHU that ends a lease goes with each request from endedWith on, until one is answered.
	ending    bool
	endedWith babelwire.Seqno

	busySince, busyUntil proto.Time
	watchAt              proto.Time
	watcherUntil         proto.Time
}

func (r *router) dataArrived(n *neighbor) {
	if r.now >= n.busyUntil {
		n.busySince = r.now
	}
	if n.term == 0 && r.now.Sub(n.busySince) >= steadyTime {
		n.renewAt = r.now
	}
	n.busyUntil, n.watchAt = r.now.Add(busyTime), r.now.Add(watchGap)
}

func (r *router) watchInbound(n *neighbor) {
	if n.watchAt = proto.Never; r.options.FastFailover && n.port.link.quickIHUs && n.cost < infinity {
		r.host.Watch(n.port.ID, n.addr, true)
	}
}

// leaseTerm lets the neighbour give up when we condemn the link. It is 0 where a lease would do no good.
func (r *router) leaseTerm(n *neighbor) time.Duration {
	undecided := n.term > 0 && n.outstanding > 0 // data also stops when the link fails
	if r.now >= n.busyUntil && !undecided || r.now < n.watcherUntil || n.suspect || !n.port.link.quickIHUs || !r.mayCheck(n) || !r.hasOtherThan(n) {
		return 0
	}
	wait := max(r.silentSpan(n), r.stall.at(r.now, stallHalfLife))
	if term := max(2*wait/termsHeld, shortestTerm, r.host.ProbeGap(n.port.ID, n.addr)); term <= longestTerm {
		return term.Round(10 * time.Millisecond)
	}
	return 0
}

func (r *router) hasOtherThan(n *neighbor) bool {
	return slices.ContainsFunc(r.ports, func(p *port) bool {
		return slices.ContainsFunc(p.neighbors, func(m *neighbor) bool { return m != n && m.cost < infinity })
	})
}

func (r *router) renew(n *neighbor) {
	if n.term > 0 {
		r.stall.note(r.now, r.now.Sub(n.renewAt), stallHalfLife)
	}
	former := n.term
	n.term, n.renewAt = r.leaseTerm(n), proto.Never
	switch {
	case n.term > 0:
		n.ending, n.renewAt = false, r.now.Add(n.term*9/10)
		r.unicast(n, n.ihu(r.now, n.term))
		if n.renewAt.Sub(n.askedAt) >= r.probeGap(n)*9/10 {
			r.startCheck(n)
		}
	case former > 0 || n.ending:
		n.ending, n.endedWith = true, n.opaque+1
		if !r.startCheck(n) {
			r.sendLastingIHU(n)
		}
	}
}

func (r *router) sendLastingIHU(n *neighbor) {
	r.unicast(n, n.ihu(r.now, hellosPerIHU*n.port.link.hello))
}

// confirmEnd takes an acknowledgement.
func (r *router) confirmEnd(n *neighbor, opaque babelwire.Seqno) {
	if n.ending = n.ending && n.endedWith.After(opaque); n.ending {
		n.renewAt = r.now
	}
}
