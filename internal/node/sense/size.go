package sense

import (
	"fmt"
	"time"

	"hopd/proto"
)

// sizeCheck finds links that drop full-sized frames. Control frames are small
// enough to cross them, so without it they would look healthy while every
// download stalls.
type sizeCheck struct {
	dueAt     proto.Time
	startedAt proto.Time
	tries     int
	failed    bool
}

func (c *sizeCheck) start(now proto.Time) {
	c.dueAt, c.startedAt, c.tries = now.Add(time.Second), now, 0
}

// recheck repeats the check now and then while traffic flows; an idle link is not worth it.
func (c *sizeCheck) recheck(now proto.Time) {
	if now.Sub(c.startedAt) > 10*time.Minute {
		c.start(now)
	}
}

func (s *Sensor) checkSize(now proto.Time, l *Link) {
	c := &l.size
	if now < c.dueAt {
		return
	}
	c.dueAt = now.Add(time.Second)
	switch {
	case l.state != Up, l.load.queueing(now), now < l.excusedUntil:
		c.tries = 0 // silence would prove nothing
	case c.tries < l.missLimit(now):
		c.tries++
		s.host.Send(l.port.ID, l.addr, sizeProbe(l.probeSize(), s.host.Overhead()))
	default:
		c.dueAt = proto.Never
		// On the very worst links, chance alone loses every try.
		if !c.failed && c.tries < mostMisses {
			c.failed = true
			s.host.Report(l.Event(proto.Warning, "small-mtu",
				fmt.Sprintf("gets small frames but none of %d bytes; lower the interface's MTU", l.probeSize())))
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
		l.size.dueAt, l.size.failed = proto.Never, false
	}
}
