package sense

import (
	"time"

	"hopd/proto"
)

// A link comes up when both ends know that they are heard. A probe and its
// answer show that, but in a crowd those are quadratic. There, each router says
// in its hellos who it is and whom it hears, and probes are left for the stragglers.
const (
	// fewLinks are greeted one by one for less airtime than that takes.
	fewLinks     = 12
	vouchRepeats = 2
	greetingSlot = 15 * time.Millisecond
	waryTime     = 10 * time.Minute
)

func (p *port) greetsByHello(now proto.Time) bool {
	return p.shared && len(p.links) > fewLinks && now >= p.waryUntil
}

// greet takes a hello over a link that is not up.
func (s *Sensor) greet(now proto.Time, l *Link) {
	p, m, crowd := l.port, &l.hellos, time.Duration(len(l.port.links))
	if p.greetsByHello(now) && m.numbered && m.inbound >= goodDelivery {
		if !m.vouching && m.heardOf(min(m.samples, 4)) >= 2 {
			m.vouching, m.unreported, p.introsDue = true, vouchRepeats, vouchRepeats
		}
		if now.Sub(l.foundAt) < crowd*crowd*2*time.Millisecond+time.Second {
			l.askAt = proto.Never
			return
		}
	}
	if (p.wireless || l.askAt == proto.Never) && l.worthGreeting(now) {
		// All who hear this hello would otherwise ask at once, and so would both ends of each link.
		l.askAt = min(l.askAt, now.Add(time.Duration(s.rand.Int64N(int64(crowd*greetingSlot)))))
	}
}

// vouchedFor reports whether the hellos alone show a good link in both directions.
// We must have said so too, so that both ends come up at the same hello.
func (l *Link) vouchedFor(now proto.Time) bool {
	return l.port.greetsByHello(now) && l.hellos.vouching && l.hellos.unreported < vouchRepeats && min(l.hellos.inbound, l.hellos.reported) >= goodDelivery
}

// worthGreeting decides whether a hello over a link that is not up draws a
// handshake. One at the edge of range fails after using every retry, so it is tried ever more rarely.
func (l *Link) worthGreeting(now proto.Time) bool {
	r := l.hellos.reception
	if !l.hellos.numbered || len(l.port.links) == 1 {
		return now.Sub(l.askedAt) >= min(l.retryGap, watchGap)
	}
	// A settled router that has other neighbours can afford to wait for better signs.
	if heard := r.heardOf(min(r.samples, 4)); heard >= 3 || heard == 2 && (now < l.port.quickUntil || !l.port.crowded()) {
		return now.Sub(l.askedAt) >= min(l.retryGap, 4*watchGap)
	}
	return r.heardOf(r.samples) >= 3 && now.Sub(l.askedAt) >= max(l.retryGap, idleGap) && (l.greetings > 0 || now < l.port.quickUntil || now.Sub(l.foundAt) > idleGap)
}
