package sense

import (
	"time"

	"hopd/internal/node/airtime"
	"hopd/proto"
)

// The gaps between the probes that measure a link.
const (
	idleGap    = 45 * time.Second // proves that unicast still works
	watchGap   = time.Second      // a lossy or loaded link
	quickGap   = 250 * time.Millisecond
	crowdedGap = 50 * time.Millisecond // a queue so full that it drops most of them

	firstRetryGap = 100 * time.Millisecond // a link that does not answer
	// answerPatience without any answer turns measuring into checking.
	answerPatience = 5 * time.Second
	// calibrationProbes from each end give a link's loss within eight seconds.
	calibrationProbes = recentWindow
	// A young wire that loses some gets four times as many, and sooner, so that its first cost can hold.
	youth, youngProbes, youngGap = 10 * time.Second, 4 * calibrationProbes, 20 * time.Millisecond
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
	greetings   int // asks that it has taken to get an answer

	// What the next probe must do, whatever the budget.
	due struct {
		ask, echo, beat, intro bool
		seq                    uint16
		arrived                proto.Time
	}
}

func (p *probing) calibrate(probes int) {
	p.calibrating = max(p.calibrating, probes)
	p.askAt = min(p.askAt, p.askedAt.Add(quickGap))
}

// startMeasuring begins with a new link, or on a medium that has turned out to be another.
func (l *Link) startMeasuring(now proto.Time) {
	l.calibrating, l.askedAt = 0, now
	switch {
	case !l.measuredByHellos():
		l.calibrate(calibrationProbes)
	case l.port.Medium != Radio && l.rtt.base() > freeDelay:
		l.calibrate(len(l.rtt.unloaded)) // the handshake may have waited in a crowd
	}
	l.askAt = now.Add(l.askGap(now))
	l.size.start(now, l.port.shared)
}

func (l *Link) young(now proto.Time) bool { return now.Sub(l.changedAt) < youth }

func (l *Link) askGap(now proto.Time) time.Duration {
	wire := !l.port.wireless
	switch {
	case wire && !l.Lopsided() && l.load.loaded() && now.Sub(l.echoAt) > watchGap+l.rtt.allowance():
		return crowdedGap
	case wire && l.calibrating > 0 && l.young(now) && l.lossy() && !l.load.loaded(), l.unheard(now):
		return youngGap
	case l.calibrating > 0, wire && l.load.full(now):
		return quickGap
	case l.load.loaded(), l.lossy() && !l.measuredByHellos():
		return watchGap
	case l.port.shared:
		// The interface's links take turns. Those with a loss to live down come first.
		if l.lossy() && l.carrying(now) {
			return 4 * watchGap
		}
		return 2 * idleGap * time.Duration(len(l.port.links))
	}
	return idleGap
}

// mayAsk reports whether a scheduled ask is due and paid for. If it is not paid for, it is put off.
func (s *Sensor) mayAsk(now proto.Time, l *Link) bool {
	if now < l.askAt {
		return false
	}
	class := airtime.Greeting
	if l.state == Up && l.introduced {
		class = airtime.Measurement
	}
	at := l.port.budget.OpensAt(class)
	if at > now {
		l.askAt = at.Add(s.jitter(firstRetryGap))
	}
	return at <= now
}

// sendProbe sends one probe that does all that is due: ask, answer and beat.
func (s *Sensor) sendProbe(now proto.Time, l *Link) {
	// An ask that rides with an answer costs no frame of its own.
	ask := l.due.ask || l.due.echo && now >= l.askAt || s.mayAsk(now, l)
	if !ask && !l.due.echo && !l.due.beat {
		return
	}
	l.seq++
	p := probe{seq: l.seq, loss: l.lossIn.ratio(), pace: s.paceFor(now, l)}
	if l.promised = p.pace; p.pace != (beatPace{}) {
		p.flags |= flagPaced
	}
	// Whoever asks pays for the answer too, so a neighbour cannot spend our budget.
	const probeSize = 12
	price := l.port.airtime(l, s.host.Overhead()+probeSize)
	if l.due.echo {
		p.flags |= flagEcho
		p.echoSeq, p.held, p.received = l.due.seq, now.Sub(l.due.arrived), l.load.in
		l.port.budget.Charge(now, -price, l.port.crowd())
	}
	if l.due.echo || l.due.beat {
		l.answerData()
	}
	if ask && (l.due.echo || !l.due.beat) {
		p.flags |= flagAsk
		l.port.budget.Charge(now, price, l.port.crowd())
		s.asked(now, l)
	} else if ask {
		l.askAt = now
	}
	if !l.introduced {
		p.flags |= flagWantIntro
	}
	if l.port.Backup {
		p.flags |= flagBackup
	}
	if l.due.intro || !l.introduced {
		s.host.Send(l.port.ID, l.addr, s.self.message())
	}
	s.host.Send(l.port.ID, l.addr, p.message())
	l.due.ask, l.due.echo, l.due.beat, l.due.intro = l.due.ask && p.flags&flagAsk == 0, false, false, false
}

func (s *Sensor) asked(now proto.Time, l *Link) {
	l.rtt.asked(now, l.seq)
	l.askedAt = now
	if l.state == Up && now.Sub(l.echoAt) > answerPatience && (!l.measuredByHellos() || l.hellos.inbound >= goodDelivery) {
		// Hellos may well be arriving; only an answer shows that we are heard.
		l.waitingSince = min(l.waitingSince, now)
	}
	if l.state != Up || !l.introduced {
		l.greetings++
		s.backOff(now, l)
		return
	}
	l.retryGap = 0
	if l.calibrating == 1 && l.young(now) {
		s.calibrated(now, l)
	}
	l.calibrating = max(l.calibrating-1, 0)
	gap := l.askGap(now)
	l.askAt = now.Add(s.jitter(gap))
	if gap >= idleGap && l.rate.claimed != 0 {
		l.port.countAt = now // a radio's rate moves without traffic too
	}
}

// calibrated prices a link by all that its probes have shown.
func (s *Sensor) calibrated(now proto.Time, l *Link) {
	l.pricedIn.value, l.pricedOut.value = l.lossIn.ratio(), l.lossOut
	if l.reprice(now, true) {
		s.host.LinkChanged(l)
	}
}

// backOff schedules the next ask over a link that does not answer.
func (s *Sensor) backOff(now proto.Time, l *Link) {
	if l.port.wireless {
		// The radio has repeated the frame already. The neighbour's next hello may draw another.
		l.retryGap = min(max(3*l.retryGap, firstRetryGap), 5*time.Minute)
		if l.askAt = now.Add(s.jitter(l.retryGap)); l.state == OneWay && l.retryGap > firstRetryGap || l.retryGap > watchGap && l.measuredByHellos() {
			l.askAt = proto.Never
		}
		return
	}
	longest := watchGap
	if l.state == OneWay && now.Sub(l.foundAt) > 10*time.Second {
		longest = max(s.config.HelloInterval, watchGap)
	}
	// A slow back-off gives a very lossy link many tries.
	l.retryGap = min(max(l.retryGap+l.retryGap/4, firstRetryGap), longest)
	l.askAt = now.Add(s.jitter(l.retryGap))
}

func (s *Sensor) heardProbe(now, arrived proto.Time, l *Link, p *probe) {
	l.lossOut, l.peerPace = p.loss, p.pace
	if backup := p.flags&flagBackup != 0; backup != l.peerBackup {
		if l.peerBackup = backup; l.Usable() {
			s.host.LinkChanged(l)
		}
	}
	if p.flags&flagAsk != 0 {
		l.due.echo, l.due.seq, l.due.arrived = true, p.seq, arrived
		if l.state != Up {
			l.askAt = min(l.askAt, l.askedAt.Add(firstRetryGap/4))
		}
	}
	l.due.intro = l.due.intro || p.flags&flagWantIntro != 0
	wasSuspect := l.state == Suspect
	if p.flags&flagEcho != 0 {
		s.heardEcho(now, arrived, l, p)
	} else if p.flags&flagAsk == 0 {
		// An ask proves nothing: the neighbour may be asking because it cannot hear us.
		l.reassure()
	}
	l.countLoss(now, p, wasSuspect)
	s.judgeBalance(now, l)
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
		long := rtt > l.rtt.base()+longQueueDelay
		if !long && l.load.loaded() && l.load.busier() < thinRate && l.load.acquitted() {
			l.rtt.addUnloaded(rtt) // at so slow a bottleneck, any queue would be long
		}
		if l.load.roundTrip(now, carrying && l.rtt.showsQueue(rtt), long); l.load.queueing(now) {
			l.lossIn.excuse()
		} else {
			l.lossIn.confirm()
		}
		if !carrying && l.rtt.showsQueue(rtt) && l.calibrating == 0 && l.askGap(now) >= idleGap && l.port.Medium != Radio {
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
	most := recentWindow / 2
	if l.state == OneWay && gap >= most {
		most = recentWindow // a link that has never worked has had no outage
	} else if (wasSuspect || gap > 3) && !l.lossy() && l.lossIn.unconfirmed.ratio() < negligibleLoss {
		gap = min(gap, 1)
	}
	if gap > 0 && !l.lossy() && !l.measuredByHellos() {
		if l.calibrate(calibrationProbes); l.young(now) {
			l.calibrate(youngProbes)
		}
	}
	for range min(gap, most) {
		l.lossIn.unconfirmed.add(true)
	}
	if l.lossIn.unconfirmed.add(false); !l.carrying(now) {
		l.lossIn.confirm()
	}
}
