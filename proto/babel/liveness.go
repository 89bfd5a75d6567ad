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
	// briefSilence is the longest that counts as a false alarm.
	briefSilence = 3 * time.Second

	// busyTime is how long data keeps the hellos quick.
	busyTime = 4 * time.Second
	// leastNotice tells notice of a restart from the end of a busy spell.
	leastNotice = 20 * time.Second

	maxIntroductions = 8
	slowestProbe     = time.Second
)

// liveness watches a link that carries data with Acknowledgment Requests, which
// every Babel router must answer (3.3).
//
// After one silent span the link is suspect: our own traffic avoids it where it
// can, and nobody is told. After a second it is condemned, and its routes are
// retracted. They stay in our kernel as a last resort until the hellos run out.
type liveness struct {
	answers       bool // it has done so once; a link that never has is left to the hellos
	introductions int
	answeredAt    proto.Time
	answerTime    time.Duration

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
	case inbound && p.link.busyHello > 0:
		p.busyUntil, p.helloAt = now.Add(busyTime), min(p.helloAt, now.Add(p.link.busyHello))
	case !inbound && !r.startCheck(n) && n.outstanding == 0:
		n.probeAt = now.Add(slowestProbe / 4)
	}
}

// helloInterval is short while data comes in, if the operator wants that. It is
// the one thing that makes an unchanged neighbour give up a dead link sooner.
func (r *router) helloInterval(p *port) time.Duration {
	if p.link.busyHello == 0 || !r.options.FastFailover {
		return p.link.hello
	}
	interval := p.link.busyHello
	for _, n := range p.neighbors {
		if n.cost < infinity && p.busyUntil.Sub(r.now) < busyTime/2 {
			r.host.Watch(p.ID, n.addr, true)
		}
		interval = max(interval, r.host.ProbeGap(p.ID, n.addr))
	}
	if r.now < p.busyUntil {
		return min(interval, p.link.hello)
	}
	if p.busyUntil != 0 { // a neighbour that missed the longer interval would count us out
		p.busyUntil, p.quick = 0, greetings
	}
	return p.link.hello
}

func (r *router) startCheck(n *neighbor) bool {
	if !r.options.FastFailover || !n.answers || n.outstanding > 0 || n.cost == infinity || r.now < n.excusedUntil {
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

func (r *router) silentSpan(n *neighbor) time.Duration {
	wait := patience
	if n.port.Radio || n.port.link.kind == wireless {
		wait = radioPatience
	}
	return r.options.ProbeInterval*time.Duration(n.tries())/4 + 2*n.answerTime + wait<<n.alarms(r.now)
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
	n.suspect = n.suspect || n.outstanding >= n.tries()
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
	}
	if n.suspect && r.now.Sub(n.silentSince) < briefSilence {
		n.falseAlarms, n.alarmAt = min(n.alarms(r.now)+1, maxFalseAlarms), r.now
		r.host.Count("false_alarms")
	}
	n.endCheck()
	n.answers, n.answeredAt = true, r.now
	n.probeAt = r.now.Add(max(r.options.ProbeInterval, r.host.ProbeGap(n.port.ID, n.addr)))
}
