package sense

import (
	"cmp"
	"math/bits"
	"time"

	"hopd/proto"
)

// hellos measures a link on a shared medium, where one broadcast serves every
// neighbour. Each end reports what it receives, and both price the link by the
// same two reports, so routes are the same in both directions.
type hellos struct {
	reception
	numbered bool
	seq      uint16
	interval time.Duration
	overdue  int // hellos that time says are lost, and no number has confirmed
	checked  bool
	age      int  // in hellos, until it has settled
	vouching bool // our hellos tell the neighbour that it is heard, before the link is up

	inbound    uint8 // as we report it
	unreported int   // hellos that are still to carry that
	reported   uint8 // by the neighbour; 0 until it has
}

func (m *hellos) outbound() uint8 { return cmp.Or(m.reported, m.inbound) }

// measuredByHellos is false on a wire of its own, where probes cost nobody
// anything, and towards hopd 0.1.0, whose hellos have no numbers.
func (l *Link) measuredByHellos() bool {
	return l.port.shared && (l.hellos.numbered || l.peer.Capabilities.Has(SharesAir))
}

const (
	// goodDelivery or more makes a link one whose silence means something.
	goodDelivery = whole * 3 / 4
	// A link that appears between two routers which have both been there for a while has missed hellos already.
	missedBeforeFound = 3
	// After settlingHellos, the first guess at a link gives way to what they have shown.
	settlingHellos = 44
	// movementDoubt is more than chance gives a router's links in a minute, or it would keep the hellos quick.
	movementDoubt = 12
)

// doubtNeeded is how much must speak against a report before it changes. More
// links give chance more tries. Where things are known to move, less will do.
func (p *port) doubtNeeded(now proto.Time) int {
	if now < p.movingUntil {
		return 5 + bits.Len(uint(len(p.links)))/2
	}
	return 10 + 3*bits.Len(uint(len(p.links)))/2
}

func (s *Sensor) countHello(now proto.Time, l *Link, h *hello) {
	m, p := &l.hellos, l.port
	missed := int(int16(h.seq - m.seq - 1))
	switch {
	case m.samples == 0 && p.wireless && min(h.seq, p.helloSeq) > 4*missedBeforeFound:
		missed, m.inbound, m.unreported = missedBeforeFound, whole/(missedBeforeFound+1), reportRepeats
	case !m.numbered || missed < -receptionWindow:
		missed = 0
	case missed < 0:
		return // late or repeated
	case l.state == Suspect && m.inbound == whole:
		missed = 0 // an outage is not a loss rate
	}
	if missed > 0 && l.state == Up {
		p.lossyUntil = now.Add(evidenceLife)
	}
	if m.overdue == 0 {
		p.noteHello(l, missed > 0)
	}
	m.numbered, m.seq, m.interval, m.overdue, m.checked = true, h.seq, h.interval, 0, false
	if p.jammed() && m.samples >= 8 {
		return
	}
	m.add(missed)
	if m.age < settlingHellos {
		m.age = min(m.age+missed+1, settlingHellos)
	} else {
		m.age = settlingHellos + 1
	}
	s.reviewDelivery(now, l)
}

// missHello takes the silence for a lost hello. That is normal on a radio, so
// only a run that the link's record cannot explain starts a check.
func (s *Sensor) missHello(now proto.Time, l *Link) {
	m := &l.hellos
	// The sender may be slowing down.
	m.interval = max(m.interval, min(m.interval*9/8, s.config.HelloInterval), firstHelloGap)
	l.helloDue = now.Add(m.interval)
	if m.overdue++; m.overdue == 1 {
		l.port.noteHello(l, true)
	}
	if l.port.jammed() {
		return
	}
	if l.state == Up && !m.checked && (!l.port.wireless || m.improbableSilence()) {
		m.checked = true
		l.startCheck(now)
	}
	s.reviewDelivery(now, l)
}

// improbableSilence reports whether a good link misses so many in a row less than once in 5,000.
func (m *hellos) improbableSilence() bool {
	const leastLoss = 0.05
	loss, chance := max(float64(m.samples-m.heardOf(m.samples)+1)/float64(m.samples+1), leastLoss), 1.0
	for range min(m.overdue, 8) {
		chance *= loss
	}
	return chance < 1.0/5000 && m.inbound >= goodDelivery
}

// reviewDelivery brings the report on a link up to date, if that is worth a new cost.
func (s *Sensor) reviewDelivery(now proto.Time, l *Link) {
	m, p := &l.hellos, l.port
	record := m.after(min(m.overdue, receptionWindow))
	was := cmp.Or(m.inbound, whole)
	latest, doubt := record.challenge(int(was))
	needed := p.doubtNeeded(now)
	// All links pass this point together, so one round of adverts replaces a long trickle.
	if m.age == settlingHellos && doubt < needed && m.overdue == 0 {
		latest, doubt, needed = m.samples, record.doubt(int(was), m.samples), 2
	}
	switch {
	case doubt >= needed && record.delivery(latest) != int(was):
		m.inbound = uint8(record.delivery(latest))
		// Only a link that was well known, and has plainly changed, shows movement.
		if l.Usable() && doubt >= movementDoubt && record.samples-latest >= 8 && record.changed(latest) {
			s.noteChange(now, p)
		}
		m.samples = min(m.samples, max(latest-m.overdue, 0)+2)
	case m.inbound == 0:
		m.inbound = whole // which goes without saying, unless it stands in for a handshake
		return
	default:
		return
	}
	if m.unreported = reportRepeats; !l.Usable() || !l.measuredByHellos() {
		return
	}
	if l.reprice(now, true) {
		s.host.LinkChanged(l)
	}
}

// noteChange takes one changed link for chance, and a second soon after for movement.
func (s *Sensor) noteChange(now proto.Time, p *port) {
	if now < p.changedUntil {
		p.movingUntil = now.Add(measuringTime)
		s.stir(now, p)
	}
	p.changedUntil = now.Add(2 * measuringTime)
}

func (s *Sensor) heardReports(now proto.Time, l *Link, heard reports) {
	for _, r := range heard {
		m := &l.hellos
		if r.tag != tagOf(s.self.ID) || r.delivery == m.reported && m.reported != unanswered {
			continue
		}
		if r.delivery <= leastDelivery && l.state == Up && m.inbound >= goodDelivery {
			l.startCheck(now)
		}
		if r.delivery == unanswered {
			continue
		}
		if m.reported == 0 && r.delivery != m.inbound {
			m.unreported = reportRepeats // it may be assuming that both directions are alike
		}
		if m.reported = r.delivery; l.Usable() && l.reprice(now, true) {
			s.host.LinkChanged(l)
		}
	}
}

// noteHello records the fate of a hello over a good link.
func (p *port) noteHello(l *Link, missed bool) {
	if l.hellos.inbound >= goodDelivery && l.hellos.samples >= 8 {
		if p.missedHellos <<= 1; missed {
			p.missedHellos |= 1
		}
	}
}

// jammed reports whether the good links are all losing hellos at once. Then
// the channel is at fault: no link is blamed, and nothing is said about it.
func (p *port) jammed() bool {
	return len(p.links) >= 3 && bits.OnesCount16(p.missedHellos) >= 7
}

// lifetime is the silence after which a link is given up. A lossy one gets
// longer, or it would come and go for ever.
func (s *Sensor) lifetime(l *Link) time.Duration {
	dead := s.config.DeadTime
	if !l.measuredByHellos() || !l.port.wireless {
		return dead
	}
	const hellos = 16
	return min(max(l.helloGap*hellos, dead), dead*5/2)
}
