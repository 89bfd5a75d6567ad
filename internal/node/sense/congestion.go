package sense

import (
	"time"

	"hopd/proto"
)

// fullLife outlasts the pauses in a transfer, which would otherwise move its flows to and fro.
const fullLife = time.Minute

// congestion is what data does to a radio's channel.
type congestion struct {
	congestedUntil proto.Time // frames may be waiting in line
	fullUntil      proto.Time
	full           bool // as the host was last told
}

// noteCongestion goes by the round trips. Before they can show it, it takes a load that is growing,
// or is a quarter of the radio's rate, for a congested channel, since relays send the same again.
func (l *Link) noteCongestion(now proto.Time) {
	if !l.port.wireless {
		return
	}
	rate, _ := l.statedCapacity()
	load := l.load.in + l.load.out
	heavy := l.load.queueing(now) || load > rate/4
	if heavy || load > l.load.former*3/2+thinRate {
		l.port.congestedUntil = now.Add(3 * loadInterval)
	}
	if heavy && load > thinRate {
		l.port.fullUntil = now.Add(fullLife)
	}
}

func (p *port) congested(now proto.Time) bool { return now < p.congestedUntil }

func (c *congestion) emptiesAt() proto.Time {
	if !c.full {
		return proto.Never
	}
	return c.fullUntil
}

func (s *Sensor) reviewChannel(now proto.Time, p *port) {
	if full := now < p.fullUntil && p.Medium == Radio; full != p.full {
		p.full = full
		s.host.ChannelChanged()
	}
}

// Full reports whether data has lately filled an interface's radio channel.
func (s *Sensor) Full(id PortID) bool {
	p := s.port(id)
	return p != nil && p.full
}
