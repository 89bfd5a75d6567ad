package sense

import (
	"time"

	"hopd/proto"
)

// The gaps between the probes that measure a link.
const (
	idleGap    = 30 * time.Second // proves that unicast still works
	watchGap   = time.Second      // a lossy or loaded link
	quickGap   = 250 * time.Millisecond
	crowdedGap = 50 * time.Millisecond // a queue so full that it drops most of them

	firstRetryGap = 100 * time.Millisecond // a link that does not answer
	// answerPatience without any answer turns measuring into checking.
	answerPatience = 5 * time.Second
	// calibrationProbes from each end give a new link's loss within eight seconds.
	calibrationProbes = recentWindow
)

// probing is one link's exchange of probes.
type probing struct {
	seq      uint16
	peerSeq  uint16
	seqKnown bool
	// peerBackup means that the link is marked as a backup at its far end.
	peerBackup bool

	askAt       proto.Time
	askedAt     proto.Time
	echoAt      proto.Time
	calibrating int // quick asks still to send
	retryGap    time.Duration

	// What the next probe owes the neighbour.
	owed struct {
		echo, beat, intro bool
		seq               uint16
		arrived           proto.Time
	}
}

func (p *probing) calibrate(probes int) {
	p.calibrating = max(p.calibrating, probes)
	p.askAt = min(p.askAt, p.askedAt.Add(quickGap))
}

func (l *Link) askGap(now proto.Time) time.Duration {
	switch {
	case l.load.loaded() && now.Sub(l.echoAt) > watchGap+l.rtt.allowance():
		return crowdedGap
	case l.calibrating > 0, l.load.queueing(now):
		return quickGap
	case l.lossy(), l.load.loaded():
		return watchGap
	}
	return idleGap
}

// sendProbe sends one probe that does all that is due: ask, answer and beat.
func (s *Sensor) sendProbe(now proto.Time, l *Link) {
	ask := now >= l.askAt
	if !ask && !l.owed.echo && !l.owed.beat {
		return
	}
	l.seq++
	p := probe{seq: l.seq, loss: l.lossIn.ratio()}
	if l.owed.echo {
		p.flags |= flagEcho
		p.echoSeq, p.held, p.received = l.owed.seq, now.Sub(l.owed.arrived), l.load.in
		l.answeredData = true
	}
	if ask && (l.owed.echo || !l.owed.beat) {
		p.flags |= flagAsk
		s.asked(now, l)
	}
	if !l.introduced {
		p.flags |= flagWantIntro
	}
	if l.port.Backup {
		p.flags |= flagBackup
	}
	if l.owed.intro || !l.introduced {
		s.host.Send(l.port.ID, l.addr, s.self.message())
	}
	s.host.Send(l.port.ID, l.addr, p.message())
	l.owed.echo, l.owed.beat, l.owed.intro = false, false, false
}

func (s *Sensor) asked(now proto.Time, l *Link) {
	l.rtt.asked(now, l.seq)
	l.askedAt = now
	if l.state == Up && now.Sub(l.echoAt) > answerPatience {
		// Hellos may well be arriving; only an answer shows that we are heard.
		l.waitingSince = min(l.waitingSince, now)
	}
	if l.state != Up || !l.introduced {
		longest := watchGap
		if l.state == OneWay && now.Sub(l.foundAt) > 10*time.Second {
			longest = max(s.config.HelloInterval, watchGap)
		}
		// A slow back-off gives a very lossy link many tries.
		l.retryGap = min(max(l.retryGap+l.retryGap/4, firstRetryGap), longest)
		l.askAt = now.Add(s.jitter(l.retryGap))
		return
	}
	l.retryGap = 0
	l.calibrating = max(l.calibrating-1, 0)
	gap := l.askGap(now)
	l.askAt = now.Add(s.jitter(gap))
	if gap == idleGap && l.radioRate != 0 {
		l.port.countAt = now // a radio's rate moves without traffic too
	}
}

func (s *Sensor) heardProbe(now, arrived proto.Time, l *Link, p *probe) {
	l.lossOut = p.loss
	if backup := p.flags&flagBackup != 0; backup != l.peerBackup {
		if l.peerBackup = backup; l.Usable() {
			s.host.LinkChanged(l)
		}
	}
	if p.flags&flagAsk != 0 {
		l.owed.echo, l.owed.seq, l.owed.arrived = true, p.seq, arrived
		if l.state != Up {
			l.askAt = min(l.askAt, l.askedAt.Add(firstRetryGap/4))
		}
	}
	l.owed.intro = l.owed.intro || p.flags&flagWantIntro != 0
	wasSuspect := l.state == Suspect
	if p.flags&flagEcho != 0 {
		s.heardEcho(now, arrived, l, p)
	} else if p.flags&flagAsk == 0 {
		// An ask proves nothing: the neighbour may be asking because it cannot hear us.
		l.reassure()
	}
	l.countLoss(now, p, wasSuspect)
	if l.Usable() {
		s.review(now, l)
	}
}

func (s *Sensor) heardEcho(now, arrived proto.Time, l *Link, p *probe) {
	carrying := l.carrying(now)
	rtt, ours := l.rtt.answered(arrived, p, l.load.loaded() || carrying && !l.load.settled(now))
	if ours {
		l.answered = true
		l.load.delivered = p.received
		if l.load.roundTrip(now, carrying && l.rtt.showsQueue(rtt)); l.load.queueing(now) {
			l.lossIn.excuse()
		} else {
			l.lossIn.confirm()
		}
		if !carrying && l.rtt.showsQueue(rtt) && l.calibrating == 0 && l.askGap(now) == idleGap {
			l.calibrate(len(l.rtt.unloaded)) // has the path become longer?
		}
		l.askAt = min(l.askAt, l.askedAt.Add(l.askGap(now)))
	}
	l.echoAt = now
	l.reassure()
	if l.state == Suspect && ours {
		s.recover(now, l)
	}
}

// countLoss takes the gap before a probe's sequence number for lost probes.
func (l *Link) countLoss(now proto.Time, p *probe, wasSuspect bool) {
	gap := int(int16(p.seq - l.peerSeq - 1))
	switch {
	case !l.seqKnown, p.flags&flagWantIntro != 0 && (gap < 0 || gap > recentWindow), gap < -recentWindow:
		gap = 0 // the neighbour has started counting afresh
	case gap < 0:
		return // late or repeated
	}
	l.peerSeq, l.seqKnown = p.seq, true
	if l.load.queueing(now) {
		return
	}
	// An outage is not a loss rate: the hold-down answers for those.
	if (wasSuspect || gap > 3) && !l.lossy() && l.lossIn.unconfirmed.ratio() < negligibleLoss {
		gap = min(gap, 1)
	}
	if gap > 0 && !l.lossy() {
		l.calibrate(calibrationProbes)
	}
	for range min(gap, recentWindow/2) {
		l.lossIn.unconfirmed.add(true)
	}
	if l.lossIn.unconfirmed.add(false); !l.carrying(now) {
		l.lossIn.confirm()
	}
}

// carrying reports whether the link has traffic, which may be filling a queue.
func (l *Link) carrying(now proto.Time) bool {
	return l.load.loaded() || l.trafficAt != 0 && now.Sub(l.trafficAt) < loadInterval
}
