package sense

import (
	"time"

	"hopd/proto"
)

// congestion is how much data an interface's medium carries. Routers tell each
// other, since a sender's frames collide at radios that it knows nothing of.
type congestion uint8

const (
	quiet congestion = iota
	// A busy radio channel has enough data on it to collide with hellos.
	busy
	// On a full medium, frames wait in queues or are dropped from them.
	full
)

const (
	// congestionLife bridges two readings of the load, or two round trips under it.
	congestionLife = 3 * loadInterval
	// busyShare is the part of a radio's rate from which its data loses more hellos than fading does.
	busyShare = 20
)

// excused is the share of frames that congestion may lose. A hidden sender is on the air for at most
// half of the time, since its relay sends too.
func (c congestion) excused() percent {
	return [...]percent{busy: 20, full: 60}[c]
}

// A congestionMeter remembers until when each level holds.
type congestionMeter [full + 1]proto.Time

func (m *congestionMeter) note(c congestion, until proto.Time) { m[c] = max(m[c], until) }

func (m *congestionMeter) level(now proto.Time) congestion {
	for c := full; c > quiet; c-- {
		if now < m[c] {
			return c
		}
	}
	return quiet
}

// congestion is the worst that we have seen or been told.
func (p *port) congestion(now proto.Time) congestion {
	return max(p.seen.level(now), p.told.level(now))
}

// congest notes what our own traffic does. The neighbours hear of it at once, before they blame their links.
func (p *port) congest(now proto.Time, c congestion) {
	p.seen.note(c, now.Add(congestionLife))
	if c > p.announced {
		p.hurryHello(now)
	}
}

func (l *Link) busy() bool { return l.load.in+l.load.out > l.capacity()/busyShare }

// sharingLife outlasts the pauses in a transfer, which would otherwise move its flows to and fro.
const sharingLife = time.Minute

// Filled reports whether data has lately filled the link.
func (l *Link) Filled(now proto.Time) bool {
	return l.bottleneck.rate != 0 || l.port.seen[full] != 0 && now.Sub(l.port.seen[full]) < sharingLife
}
