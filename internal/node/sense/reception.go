package sense

import (
	"time"

	"hopd/proto"
)

const (
	// fairLoss of broadcasts or more means that few rates above theirs would work.
	fairLoss percent = 15
	// Less than fadingLoss is what weak evidence makes of collisions.
	fadingLoss percent = 22
	// poorLoss of broadcasts or more means that no rate above theirs would work.
	poorLoss percent = 30

	// A link that has had nearRun hellos in a row and then misses farRun, or the other way round, has moved.
	// At whatever steady loss, chance does that less than once in a thousand hellos.
	nearRun, farRun = 12, 8
	// movementLife is several times the gap between such events, even at the edge of a moving mesh.
	movementLife = 10 * time.Second
)

// hellos measures a link on a shared medium, where one broadcast serves every neighbour.
// Each end reports what it has found, and both price the link by the same two reports.
type hellos struct {
	seq      uint16
	heardAt  proto.Time // 0 before the first
	interval time.Duration
	dueAt    proto.Time
	overdue  int // hellos that time says are lost, and no number has confirmed
	run      int // heard in a row, or if negative missed
	lastRun  int // nearRun or -farRun, whichever it has last reached

	loss       lossEstimator
	peerLoss   percent // negative until it has been reported
	peerTime   time.Duration
	reported   report
	unreported int // hellos that are still to carry that
}

func newHellos() hellos {
	return hellos{dueAt: proto.Never, peerLoss: -1, loss: lossEstimator{level: cleanBroadcast, clean: cleanBroadcast}}
}

func (h *hellos) losses() [2]percent {
	if h.peerLoss < 0 {
		return [2]percent{h.loss.loss(), h.loss.loss()}
	}
	return [2]percent{Outbound: h.peerLoss, Inbound: h.loss.loss()}
}

// worse stands for both directions, since a link that fades takes the neighbour's reports with it.
func (h *hellos) worse() percent { return max(h.loss.loss(), h.peerLoss) }

// heardWell reports whether a radio link may come up on the two ends' reports. Handshakes
// go with the square of a crowd, and on the move they would take a fifth of the budget.
func (l *Link) heardWell() bool {
	return l.port.Medium == Radio && !l.mute && l.hellos.run >= 2 && l.hellos.loss.feared() < poorLoss
}

func (l *Link) vouchedFor() bool {
	return l.heardWell() && l.hellos.peerLoss >= 0 && l.hellos.peerLoss < poorLoss
}

func (s *Sensor) heardHello(now proto.Time, l *Link, h *hello) {
	m, p := &l.hellos, l.port
	missed := int(int16(h.seq - m.seq - 1))
	switch {
	case m.heardAt == 0 && p.Medium == Radio && !l.Usable():
		// Where both radios have been on for a while, a new link has missed hellos already.
		missed = min(int(h.seq)-1, int(now.Sub(p.upAt)/max(h.interval, firstHelloGap))-1, farRun)
	case m.heardAt == 0 || l.state == Suspect:
		missed = 0 // an outage is not a loss rate
	case missed < 0 && now.Sub(m.heardAt) < m.lifetime(s.config.DeadTime):
		return // late or repeated
	}
	for range min(missed-m.overdue, mostMisses) {
		s.countHello(now, l, true)
	}
	m.seq, m.heardAt, m.interval, m.overdue = h.seq, now, h.interval, 0
	// The margin allows for a busy sender, and for Wi-Fi holding broadcasts back.
	m.dueAt = now.Add(h.interval + h.interval/8 + 250*time.Millisecond)
	p.told.note(h.congestion, now.Add(2*h.interval+congestionLife))
	s.countHello(now, l, false)
	s.reprice(now, l) // a bottleneck may have expired

	if p.Medium == Radio && h.interval < settledGap && !l.watch.steady(Outbound) && l.check.stepAt == proto.Never {
		l.reassure()
	}
	switch {
	case l.state != Up:
		s.greet(now, l, h)
	case h.alone && l.introduced:
		l.check.start(now)
	case h.crowded:
		p.crowdedUntil = now.Add(crowdLife)
		if !p.shared {
			s.judgeMedium(now, p)
		}
	}
	if l.Usable() && l.introduced {
		s.host.DigestHeard(l, h.digest)
		s.pointOutDuplicateID(l)
	}
}

// missHello takes a silence for a lost hello. A run of them that the link's record cannot explain starts a check.
func (s *Sensor) missHello(now proto.Time, l *Link) {
	const odds = 2000 // against a needless check, at each hello
	m, p := &l.hellos, l.port
	m.overdue++
	if now >= p.movingUntil { // the sender may be slowing down
		m.interval = max(m.interval, min(m.interval+m.interval*helloGrowth/100, s.config.HelloInterval), firstHelloGap)
	}
	m.dueAt = now.Add(m.interval)
	if !p.shared {
		// The link is dead or has become lossy; a few probes tell which.
		m.dueAt = now.Add(max(m.interval, s.config.HelloInterval))
		l.calibrate(now, calibrationProbes/4)
		l.check.start(now)
		return
	}
	run := 1
	if l.wireless() || m.loss.feared() > 0 {
		run = runOf(max(lossLevels[m.loss.level], p.congestion(now).excused()), odds, farRun)
	}
	// Asks over a link that has faded use every retry. Quick hellos price it out as soon, and for nothing.
	cheap := p.Medium != Radio || m.interval >= settledGap && m.loss.loss() < fairLoss
	if cheap && (m.overdue == run || m.dueAt >= s.deadAt(l)) {
		l.check.start(now)
	}
	s.countHello(now, l, true)
}

func (s *Sensor) countHello(now proto.Time, l *Link, lost bool) {
	m, p := &l.hellos, l.port
	if !p.shared {
		return
	}
	if lost {
		m.run = min(m.run, 0) - 1
	} else {
		m.run = max(m.run, 0) + 1
	}
	if m.run == nearRun || m.run == -farRun {
		if m.lastRun*m.run < 0 {
			s.noteMovement(now, l)
		}
		m.lastRun = m.run
	}
	m.loss.add(lost, p.congestion(now).excused())
	needed := firmEvidence
	if now < p.movingUntil {
		needed = weakEvidence
	}
	if m.loss.decide(needed) {
		s.repriceAll(now, p)
	}
}

// noteMovement has the port follow its links closely, and stop measuring what would be stale at once.
func (s *Sensor) noteMovement(now proto.Time, l *Link) {
	l.forgetSpeed(now)
	l.port.movingUntil = now.Add(movementLife)
	l.port.survey = survey{}
	s.quicken(now, l.port)
	s.repriceAll(now, l.port)
}

// lifetime is the silence after which a link is given up. A lossy one gets longer, or it would come and go for ever.
func (h *hellos) lifetime(dead time.Duration) time.Duration {
	const run = 16 // happens once in 300 times at 70% loss
	if h.loss.loss() == 0 {
		return max(dead, 2*h.interval)
	}
	return max(dead, 2*h.interval, min(run*h.interval, dead*5/2))
}

func (s *Sensor) heardReport(now proto.Time, l *Link, r report) {
	m := &l.hellos
	if r.loss == unanswered {
		if l.state == Up && m.loss.loss() < fairLoss {
			l.check.start(now)
		}
		return
	}
	if r.loss != m.peerLoss || r.time != m.peerTime {
		m.peerLoss, m.peerTime = r.loss, r.time
		s.repriceAll(now, l.port)
	}
}
