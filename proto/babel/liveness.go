package babel

import (
	"cmp"
	"net/netip"
	"time"

	"hopd/internal/routing/babelwire"
	"hopd/proto"
)

const (
	// answerWithin is the least interval that a request can name.
	answerWithin = 10 * time.Millisecond
	// patience allows for the neighbour's scheduler, and on a radio for a scan of other channels.
	patience, radioPatience = 50 * time.Millisecond, 160 * time.Millisecond

	// Each false alarm doubles the patience, until it has decayed.
	maxFalseAlarms = 5
	alarmDecay     = 5 * time.Minute
	// lagHalfLife is how soon a slow answer, or our own want of CPU, is forgiven.
	lagHalfLife = 2 * time.Second
	// briefSilence is the longest that counts as a false alarm. After a longer one, moving the traffic was right.
	briefSilence = time.Second

	// leastNotice tells notice of a restart from a change of settings.
	leastNotice = 20 * time.Second

	maxIntroductions = 8
	maxSolicitations = 4
	slowestProbe     = time.Second
)

// A peak is the longest delay of late. It halves with time.
type peak struct {
	delay time.Duration
	since proto.Time
}

func (p *peak) at(now proto.Time, halfLife time.Duration) time.Duration {
	return p.delay >> (max(now.Sub(p.since), 0) / halfLife)
}

func (p *peak) note(now proto.Time, delay, halfLife time.Duration) {
	if delay > p.at(now, halfLife) {
		*p = peak{delay, now}
	}
}

// liveness watches a link that carries data with Acknowledgment Requests, which
// every Babel router must answer (3.3).
//
// After one silent span the link is suspect: our own traffic avoids it where it
// can, and nobody is told. After a second it is condemned, and its routes are
// retracted. They stay in our kernel as a last resort until the hellos run out.
type liveness struct {
	answers       bool // it has done so once; a link that never has is left to the hellos
	introductions int
	solicitations int
	answeredAt    proto.Time
	answerTime    time.Duration
	slowest       peak

	opaque      babelwire.Seqno // of the latest request
	outstanding int             // requests since the last answer
	askedAt     proto.Time
	silentSince proto.Time
	probeAt     proto.Time // with none outstanding, when to watch for data again

	suspect, condemned bool
	falseAlarms        int
	alarmAt            proto.Time
	excusedUntil       proto.Time
}

func (l *liveness) endCheck() {
	l.outstanding, l.probeAt, l.suspect, l.condemned = 0, proto.Never, false, false
}

func (l *liveness) alarms(now proto.Time) int {
	return max(l.falseAlarms-int(now.Sub(l.alarmAt)/alarmDecay), 0)
}

func (r *router) ask(n *neighbor) {
	if n.ending {
		r.sendLastingIHU(n)
	}
	n.opaque, n.askedAt = n.opaque+1, r.now
	r.unicast(n, babelwire.Message{Type: babelwire.AckRequest, Seqno: n.opaque, Interval: answerWithin})
}

// introduce finds out whether a neighbour answers. It also has the kernel learn its MAC.
func (r *router) introduce(n *neighbor) {
	gap := answerWithin << n.introductions
	if !n.answers && n.audible() && (n.introductions == 0 || r.now.Sub(n.askedAt) > gap*gap/answerWithin) {
		n.introductions = min(n.introductions+1, maxIntroductions)
		r.ask(n)
	}
}

// requestDump also brings an IHU from babeld, which leaves at once if it can join an acknowledgement.
func (r *router) requestDump(n *neighbor) {
	r.ask(n)
	r.unicast(n, babelwire.Message{Type: babelwire.RouteRequest})
}

// solicit asks for an IHU, which may otherwise be 12 s away.
func (r *router) solicit(n *neighbor) {
	if n.solicitations < maxSolicitations {
		n.solicitations++
		r.requestDump(n)
	}
}

// noteInterval takes a sudden long hello interval as notice of a restart, during which nobody answers.
func (r *router) noteInterval(n *neighbor, former, next time.Duration) {
	switch {
	case former > 0 && next > former && next >= leastNotice:
		n.excusedUntil = r.now.Add(next)
	case next > 0 && next < former:
		n.excusedUntil = 0
	}
}

func (r *router) watch(n *neighbor) {
	if r.options.FastFailover && n.cost < infinity {
		r.host.Watch(n.port.ID, n.addr, false)
	}
}

func (r *router) Traffic(now proto.Time, port int, neighbor netip.Addr, inbound bool) {
	r.now = now
	p := r.port(port)
	if p == nil {
		return
	}
	switch n := p.neighbor(neighbor); {
	case n == nil:
	case inbound:
		r.dataArrived(n)
	case !r.startCheck(n) && n.outstanding == 0:
		n.probeAt = now.Add(slowestProbe / 4)
	}
}

func (r *router) mayCheck(n *neighbor) bool {
	return r.options.FastFailover && n.answers && n.cost < infinity && r.now >= n.excusedUntil
}

func (r *router) probeGap(n *neighbor) time.Duration {
	return max(r.options.ProbeInterval, r.host.ProbeGap(n.port.ID, n.addr), 4*r.slowness(n))
}

func (r *router) startCheck(n *neighbor) bool {
	if n.outstanding > 0 || !r.mayCheck(n) {
		return false
	}
	n.outstanding, n.silentSince = 1, r.now
	n.probeAt = r.now.Add(r.retryGap(n))
	r.ask(n)
	return true
}

// tries is how many requests in a row must go unanswered. A link that loses hellos gets more.
func (n *neighbor) tries() int {
	in, out := n.losses()
	return 4 + int(16*max(in, out))
}

// slowness makes a router that is short of CPU, or whose neighbour is, ask less and wait longer.
func (r *router) slowness(n *neighbor) time.Duration {
	return max(n.answerTime, n.slowest.at(r.now, lagHalfLife), r.lag.at(r.now, lagHalfLife))
}

func (r *router) silentSpan(n *neighbor) time.Duration {
	wait := patience
	if n.port.Radio || n.port.link.kind == wireless {
		wait = radioPatience
	}
	return r.options.ProbeInterval*time.Duration(n.tries())/4 + 2*r.slowness(n) + wait<<n.alarms(r.now)
}

func (r *router) retryGap(n *neighbor) time.Duration {
	return r.silentSpan(n) / time.Duration(n.tries())
}

// probe asks again, or gives the verdict. That goes by the requests sent and
// not by the clock alone, so that a pause of our own condemns nobody.
func (r *router) probe(n *neighbor) {
	if n.outstanding == 0 || r.now < n.excusedUntil || !r.options.FastFailover {
		n.endCheck()
		r.watch(n)
		return
	}
	if !n.suspect && n.outstanding >= n.tries() {
		if n.suspect = true; n.term > 0 {
			r.swapID()
		}
	}
	if !n.condemned && n.outstanding >= 2*n.tries() {
		n.condemned = true
		r.touchRoutes(n)
	}
	gap := r.retryGap(n)
	if n.condemned {
		gap = max(min(r.now.Sub(n.silentSince)/4, slowestProbe), r.host.ProbeGap(n.port.ID, n.addr))
	}
	n.outstanding, n.probeAt = n.outstanding+1, r.now.Add(gap)
	r.ask(n)
}

func (r *router) hearAck(n *neighbor, opaque babelwire.Seqno, arrived proto.Time) {
	age := int(n.opaque - opaque)
	if age >= max(n.outstanding, 1) {
		return
	}
	// An answer to an earlier request shows at least how long the queues are.
	if sample := max(arrived.Sub(n.askedAt), 0) + time.Duration(age)*r.retryGap(n); !n.suspect && sample < slowestProbe {
		n.answerTime = cmp.Or(n.answerTime, sample)
		n.answerTime += (sample - n.answerTime) / 4
		n.slowest.note(r.now, sample, lagHalfLife)
	}
	if n.suspect && r.now.Sub(n.silentSince) < briefSilence {
		n.falseAlarms, n.alarmAt = min(n.alarms(r.now)+1, maxFalseAlarms), r.now
		r.host.Count("false_alarms")
	}
	n.endCheck()
	n.answers, n.answeredAt = true, r.now
	n.probeAt = r.now.Add(r.probeGap(n))
	r.confirmEnd(n, opaque)
}
