package sense

import (
	"time"

	"hopd/internal/node/airtime"
	"hopd/proto"
)

// Hellos start quick, and slow down to the configured interval (RFC 6206). A
// link that comes, goes or fades hints at movement, and quickens them again.
const (
	firstHelloGap = 100 * time.Millisecond
	// quickHelloGap gives a dozen samples of a link that fades at walking or cycling speed.
	quickHelloGap = 400 * time.Millisecond
	// helloGrowth, in percent, is slow on a shared medium, where hellos are what measures the links.
	helloGrowth = 12

	// maxReports of each kind keep a hello within one frame.
	maxReports = 40
	// reportRepeats get a change to a neighbour that misses every other hello, nearly always.
	reportRepeats = 4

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

func (s *Sensor) sendHello(now proto.Time, p *port) {
	s.judgeMedium(now, p)
	p.hellos.Longest = s.config.HelloInterval
	p.hellos.Growth = 0
	if p.shared && p.hellos.Last(now) >= quickHelloGap {
		p.hellos.Growth = helloGrowth
	}
	if now < p.movingUntil {
		p.hellos.Longest = min(p.hellos.Longest, quickHelloGap)
	}
	p.helloSeq++
	p.announced = p.seen.level(now)
	p.ownHellos = 0
	reports, introduce := p.dueReports(now)
	// However large the crowd, hellos leave half of the budget to the rest.
	size := s.host.Overhead() + helloSize + 2*reportSize*len(reports)
	gap := max(p.hellos.Next(now), 2*airtime.Gap(p.airtime(nil, size), p.crowd))
	p.helloAt = now.Add(s.jitter(gap))

	s.host.Send(p.ID, proto.LinkAddr{}, hello{
		boot: s.self.Boot, interval: gap, digest: s.host.Digest(), seq: p.helloSeq,
		crowded: p.shared && p.crowded(), alone: len(p.links) == 0, congestion: p.announced,
	}.message())
	if introduce {
		s.host.Send(p.ID, proto.LinkAddr{}, s.self.message())
	}
	for _, m := range reportMessages(reports) {
		s.host.Send(p.ID, proto.LinkAddr{}, m)
	}
	for _, l := range p.links {
		if p.Medium == Radio && gap < settledGap && !l.watch.steady(Inbound) {
			l.watch.answered()
		}
	}
	s.startSurvey(now, p)
}

// dueReports lists what has changed lately, and one more link in turn. A new neighbour needs our intro too.
func (p *port) dueReports(now proto.Time) (due []report, introduce bool) {
	for i, l := range p.links {
		if !p.shared || !l.Usable() && !l.heardWell() {
			continue
		}
		h := &l.hellos
		r := report{tag: tagOf(l.peer.ID), loss: h.loss.loss(), time: l.speed.time}
		if l.state == Suspect {
			r.loss = unanswered
		}
		if r != h.reported {
			h.reported = r
			h.unreported = reportRepeats
		}
		if len(due) < maxReports && (h.unreported > 0 || i == int(p.helloSeq)%len(p.links)) {
			introduce = introduce || h.unreported > 0 && !l.answered && (!l.Usable() || now.Sub(l.changedAt) < time.Second)
			h.unreported = max(h.unreported-1, 0)
			due = append(due, r)
		}
	}
	return due, introduce
}

// heardWell reports whether a radio link may come up on the two ends' reports. Handshakes
// go with the square of a crowd, and on the move they would take a fifth of the budget.
func (l *Link) heardWell() bool {
	return l.port.Medium == Radio && !l.mute && l.hellos.run >= 2 && l.hellos.loss.feared() < poorLoss
}

func (l *Link) vouchedFor() bool {
	return l.heardWell() && l.hellos.peerLoss >= 0 && l.hellos.peerLoss < poorLoss
}

// hurryHello tells the neighbours on a shared medium of something that cannot wait.
func (p *port) hurryHello(now proto.Time) {
	if p.shared {
		p.helloAt = now
	}
}

// quicken resets the hellos' back-off, because the neighbourhood is changing.
func (s *Sensor) quicken(now proto.Time, p *port) {
	if p.hellos.Last(now) > quickHelloGap {
		p.hellos.Shortest = quickHelloGap
		p.hellos.Reset()
		p.helloAt = min(p.helloAt, now.Add(s.jitter(quickHelloGap)))
	}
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
	const odds, longestRun = 2000, 8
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
		run = runOf(max(lossLevels[m.loss.level], p.congestion(now).excused()), odds, longestRun)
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
