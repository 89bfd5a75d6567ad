package sense

import (
	"fmt"
	"time"

	"hopd/internal/node/airtime"
	"hopd/proto"
)

// Thin traffic on a wire may be downloads that have stalled, so there it is checked sooner.
const sizeRecheck, thinRecheck = 10 * time.Minute, time.Minute

// sizeCheck finds links that drop full-sized frames. Control frames are small
// enough to cross them, so without it they would look healthy while every
// download stalls. Such a link ranks as a backup does.
type sizeCheck struct {
	dueAt     proto.Time
	startedAt proto.Time
	triedAt   proto.Time
	tries     int
	failed    bool
	deferred  bool
	intervals int // with data, since the start
}

// earnedAfter intervals with data, a link on a shared medium is worth a full-size frame.
const earnedAfter, radioEarnedAfter = 32, 256

// start begins a check, or on a shared medium leaves that until the link carries data.
func (c *sizeCheck) start(now proto.Time, shared bool) {
	c.dueAt, c.startedAt, c.tries, c.intervals = now.Add(time.Second), now, 0, 0
	if c.deferred = shared && !c.failed; c.deferred {
		c.dueAt = proto.Never
	}
}

// carried repeats the check now and then while traffic flows; an idle link is not worth it.
func (c *sizeCheck) carried(now proto.Time, p *port, thin bool) {
	recheck, earned := sizeRecheck, 0
	switch {
	case p.Medium == Radio:
		earned = radioEarnedAfter
	case p.shared:
		earned = earnedAfter
	case thin:
		recheck = thinRecheck
	}
	if c.intervals++; (c.deferred || now.Sub(c.startedAt) > recheck) && c.intervals >= earned {
		c.start(now, false)
	}
}

func (s *Sensor) checkSize(now proto.Time, l *Link) {
	c := &l.size
	if now < c.dueAt {
		return
	}
	c.dueAt = now.Add(time.Second)
	switch {
	case l.state != Up, l.load.full(now), l.load.nearLimit(), l.port.congested(now), now < l.excusedUntil:
		c.tries = 0 // silence would prove nothing
	case now < l.port.budget.OpensAt(airtime.Measurement):
	case c.tries > 0 && l.echoAt < c.triedAt:
		c.dueAt, c.tries = now.Add(time.Minute), 0 // small frames are being lost too
	case c.tries < l.missLimit(now):
		c.tries, c.triedAt, l.askAt = c.tries+1, now, min(l.askAt, now.Add(watchGap/2))
		s.host.Send(l.port.ID, l.addr, sizeProbe(l.probeSize(), s.host.Overhead()))
	default:
		c.dueAt = proto.Never
		// On the very worst links, chance alone loses every try.
		if !c.failed && c.tries < mostMisses && (!l.measuredByHellos() || min(l.hellos.inbound, l.hellos.outbound()) >= goodDelivery) {
			c.failed = true
			s.host.LinkChanged(l)
			s.host.Report(l.Event(proto.Warning, "small-mtu",
				fmt.Sprintf("gets small frames but none of %d bytes, so it is only a reserve; lower the interface's MTU", l.probeSize())))
		}
		if c.failed { // no traffic will come to ask for the next check
			c.dueAt, c.tries, c.triedAt = now.Add(time.Minute), l.missLimit(now)-1, 0
		}
	}
}

// MaxFrame bounds the frames that are sent, and so the buffers that receive them.
const MaxFrame = 1500

func (l *Link) probeSize() int { return min(l.port.MaxFrame, MaxFrame) }

func (s *Sensor) heardSizes(l *Link, h heard) {
	if h.sizeProbe != 0 {
		s.host.Send(l.port.ID, l.addr, sizeAck(h.sizeProbe))
	}
	if int(h.sizeAck) == l.probeSize() {
		failed := l.size.failed
		if l.size.dueAt, l.size.failed = proto.Never, false; failed {
			s.host.LinkChanged(l)
		}
	}
}
