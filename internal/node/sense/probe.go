package sense

import (
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/node/airtime"
	"hopd/proto"
)

const (
	// idleGap between asks proves that unicast still works, for a tenth of what the hellos cost.
	idleGap = 45 * time.Second
	// watchGap follows a lossy link, or the queue of a loaded one.
	watchGap = time.Second
	// calibrationProbes from each end, quickGap apart, find 10% loss on a wire within eight seconds.
	calibrationProbes, quickGap = 32, 250 * time.Millisecond

	// firstRetryGap is longer than a busy neighbour takes to answer.
	firstRetryGap = 100 * time.Millisecond
	// greetingSlot, for each router in a crowd, keeps all who hear one hello from asking at once.
	greetingSlot = 10 * time.Millisecond
	// answerPatience without any answer turns measuring into checking.
	answerPatience = 5 * time.Second
)

// probes is one link's exchange of probes, and the loss that it shows.
type probes struct {
	seq, peerSeq uint16
	seqKnown     bool
	loss         lossEstimator
	peerLoss     percent

	askAt, askedAt, echoAt proto.Time
	calibrating            int // quick asks still to send
	retries                pace.Backoff

	// What the next probe must do, whatever the budget.
	due struct {
		ask, echo, beat, intro bool
		seq                    uint16
		arrived                proto.Time
	}
}

func (p *probes) losses() [2]percent { return [2]percent{Outbound: p.peerLoss, Inbound: p.loss.loss()} }

func (l *Link) lossy() bool { return l.probes.peerLoss > 0 || l.probes.loss.feared() > 0 }

// askWithin brings the next ask forward to a gap after the last.
func (l *Link) askWithin(now proto.Time, gap time.Duration) {
	l.probes.askAt = min(l.probes.askAt, max(l.probes.askedAt.Add(gap), now))
}

// calibrate measures a wire's loss or delay afresh. A shared medium cannot afford that for every link.
func (l *Link) calibrate(now proto.Time, asks int) {
	if !l.port.shared {
		l.probes.calibrating = max(l.probes.calibrating, asks)
		l.askWithin(now, quickGap)
	}
}

func (l *Link) askGap(now proto.Time) time.Duration {
	switch p := l.port; {
	case l.wireless() && l.load.loaded():
		return 2 * watchGap // both ends ask, and tell each other of a queue
	case l.load.loaded() && now.Sub(l.probes.echoAt) > watchGap+l.rtt.allowance() && l.probes.askedAt > l.probes.echoAt:
		return firstRetryGap // an overloaded queue drops most of them
	case !p.shared && l.probes.calibrating > 0, l.load.loaded() && p.congestion(now) == full:
		return quickGap
	case l.load.loaded(), l.lossy() && !p.shared:
		return watchGap
	case l.lossy() && p.Medium != Radio:
		return watchGap * time.Duration(len(p.links))
	case p.shared:
		return 2 * idleGap * time.Duration(len(p.links)) // they take turns
	}
	return idleGap
}

// greet takes a hello over a link that is not up for a reason to ask.
func (s *Sensor) greet(now proto.Time, l *Link, h *hello) {
	p := l.port
	switch age := now.Sub(l.changedAt); {
	case p.Medium != Radio || len(p.links) == 1:
		l.askWithin(now, min(l.probes.retries.Last(now), watchGap))
	case l.state == OneWay && l.heardWell() && h.interval < settledGap && l.hellos.run < nearRun:
		s.quicken(now, p) // our report will do
	case l.hellos.run >= 2 && (l.hellos.loss.feared() < poorLoss || age > oneWayPatience && h.interval >= settledGap):
		// At the edge of range an ask fails after using every retry. It is still tried in the end, as it may be the only way to somewhere.
		at := max(now, l.probes.askedAt.Add(l.probes.retries.Last(now)))
		l.probes.askAt = min(l.probes.askAt, at.Add(time.Duration(s.rand.Int64N(int64(p.crowd)*int64(greetingSlot)))))
	}
}

// retryAt schedules the next ask over a link that does not answer.
func (s *Sensor) retryAt(now proto.Time, l *Link) proto.Time {
	r := &l.probes.retries
	if l.port.Medium == Radio {
		// The radio has repeated the frame already, so only a hello draws another.
		r.Shortest, r.Longest, r.Growth = firstRetryGap, 4*idleGap, 200
		r.Next(now)
		return proto.Never
	}
	// A slow back-off gives a very lossy link many tries.
	r.Shortest, r.Longest, r.Growth = firstRetryGap, watchGap, 25
	if l.state == OneWay && now.Sub(l.changedAt) > oneWayPatience {
		r.Longest = max(s.config.HelloInterval, watchGap)
	}
	return now.Add(s.jitter(r.Next(now)))
}

// mayAsk reports whether a scheduled ask is due and paid for. If it is not paid for, it is put off.
func (s *Sensor) mayAsk(now proto.Time, l *Link) bool {
	if now < l.probes.askAt {
		return false
	}
	class := airtime.Greeting
	if l.state == Up && l.introduced {
		class = airtime.Service
	}
	at := l.port.budget.OpensAt(class)
	if at > now {
		l.probes.askAt = at.Add(s.jitter(firstRetryGap))
	}
	return at <= now
}

// nextProbe numbers a probe, and fills in what every one says.
func (s *Sensor) nextProbe(now proto.Time, l *Link, flags probeFlags) probe {
	l.probes.seq++
	l.watch.promised = s.paceFor(now, l)
	p := probe{flags: flags, seq: l.probes.seq, loss: l.probes.loss.loss(), pace: l.watch.promised}
	p.set(flagPaced, p.pace != beatPace{})
	p.set(flagWantIntro, !l.introduced)
	p.set(flagBackup, l.port.Backup)
	p.set(flagFull, l.port.seen.level(now) == full)
	return p
}

// sendProbe sends one probe that does all that is due: ask, answer and beat.
func (s *Sensor) sendProbe(now proto.Time, l *Link) {
	due, port := &l.probes.due, l.port
	// An ask that rides with an answer costs no frame of its own.
	ask := due.ask || due.echo && now >= l.probes.askAt || s.mayAsk(now, l)
	if !ask && !due.echo && !due.beat {
		return
	}
	p := s.nextProbe(now, l, 0)
	// Whoever asks pays for the answer too, so a neighbour cannot spend our budget.
	answer := port.airtime(l, s.host.Overhead()+echoSize)
	if due.echo {
		p.flags |= flagEcho
		p.set(flagNoData, s.config.FastFailover && l.starved(now))
		p.echoSeq, p.held, p.received = due.seq, now.Sub(due.arrived), l.load.in
		port.budget.Charge(now, -answer, port.crowd)
	}
	if due.echo || due.beat {
		l.watch.answered()
	}
	// A beat with an ask would not count as a beat, so the ask follows by itself.
	due.ask = ask && due.beat && !due.echo
	if ask && !due.ask {
		p.flags |= flagAsk
		port.budget.Charge(now, answer, port.crowd)
		s.asked(now, l)
	}
	if due.intro || !l.introduced {
		s.host.Send(port.ID, l.addr, s.self.message())
	}
	s.host.Send(port.ID, l.addr, p.message())
	due.echo, due.beat, due.intro = false, false, false
	if due.ask {
		l.probes.askAt = now
	}
}

func (s *Sensor) asked(now proto.Time, l *Link) {
	p := &l.probes
	l.rtt.asked(now, p.seq)
	p.askedAt = now
	if l.state != Up || !l.introduced {
		p.askAt = s.retryAt(now, l)
		return
	}
	if now.Sub(p.echoAt) > answerPatience && l.hellos.loss.loss() < poorLoss {
		l.check.await(now) // hellos may well be arriving; only an answer shows that we are heard
	}
	p.retries.Reset()
	p.calibrating = max(p.calibrating-1, 0)
	p.askAt = now.Add(s.jitter(l.askGap(now)))
}

func (s *Sensor) heardProbe(now, arrived proto.Time, l *Link, p *probe) {
	l.probes.peerLoss = p.loss
	l.watch.peerPace = p.pace
	if p.has(flagFull) {
		l.port.told.note(full, now.Add(congestionLife))
	}
	if p.has(flagBackup) != l.peerBackup {
		l.peerBackup = p.has(flagBackup)
		s.changed(l)
	}
	due := &l.probes.due
	due.intro = due.intro || p.has(flagWantIntro)
	if p.has(flagAsk) {
		due.echo, due.seq, due.arrived = true, p.seq, arrived
		if l.state != Up {
			l.askWithin(now, firstRetryGap/4)
		}
	}
	l.countLoss(now, p)
	if p.has(flagEcho) {
		s.heardEcho(now, arrived, l, p)
	} else if !p.has(flagAsk) { // an ask proves nothing: the neighbour may be asking because it cannot hear us
		l.watch.confirmed()
		l.reassure()
	}
	s.reprice(now, l)
}

func (s *Sensor) heardEcho(now, arrived proto.Time, l *Link, p *probe) {
	l.probes.echoAt = now
	l.reassure()
	rtt, ours := l.rtt.answered(arrived, p)
	if !ours {
		return
	}
	l.answered, l.mute = true, false
	if v := &l.port.survey; v.link == l && v.frames != 0 && v.seq == p.echoSeq {
		s.heardTrain(now, l, rtt)
	} else {
		l.timeRoundTrip(now, rtt, p.received)
	}
	if l.state == Suspect {
		s.recover(now, l)
	}
	s.judgeData(now, l, p.has(flagNoData))
}

func (l *Link) timeRoundTrip(now proto.Time, rtt time.Duration, delivered uint64) {
	threshold := queueDelay
	if l.wireless() {
		threshold = radioQueueDelay
	}
	delayed := l.rtt.delayed(rtt, threshold)
	queued := delayed && l.Carried(now, loadInterval)
	l.rtt.add(now, rtt, queued)
	l.bottleneck.roundTrip(queued, delivered)
	if queued || l.port.congestion(now) == full {
		l.probes.loss.excuse()
	}
	l.probes.loss.decide(firmEvidence)
	switch {
	case queued && (!l.wireless() || l.busy()): // a radio is held up by its retries too
		l.port.congest(now, full)
	case delayed && !queued && l.probes.calibrating == 0:
		l.calibrate(now, len(l.rtt.unloaded.samples)) // has the path become longer?
	}
	l.askWithin(now, l.askGap(now))
}

// countLoss takes the gap before a probe's sequence number for lost probes.
func (l *Link) countLoss(now proto.Time, heard *probe) {
	const (
		longestGap = 16 // more is a restart, or an outage
		chanceGap  = 3  // more on a clean link is an outage, which the hold-down answers for
	)
	p := &l.probes
	gap := int(int16(heard.seq - p.peerSeq - 1))
	switch {
	case !p.seqKnown, gap < -2*longestGap, heard.has(flagWantIntro) && (gap < 0 || gap > 2*longestGap):
		gap = 0 // the neighbour has started counting afresh
	case gap < 0:
		return // late or repeated
	case l.Usable() && !l.lossy() && (l.state == Suspect || gap > chanceGap):
		gap = min(gap, 1)
	}
	p.peerSeq, p.seqKnown = heard.seq, true
	// Loss in a queue would drive the load away, and then draw it back. A size probe's is no other frame's.
	if l.port.Medium == Radio || l.port.congestion(now) == full || l.smallMTU || l.port.survey.failures > 0 {
		return
	}
	if gap > 0 && p.loss.loss() == 0 {
		l.calibrate(now, calibrationProbes)
	}
	for range min(gap, longestGap) {
		p.loss.add(true, 0)
	}
	p.loss.add(false, 0)
	if !l.Carried(now, loadInterval) { // else a round trip must first show that there is no queue
		p.loss.decide(firmEvidence)
	}
}
