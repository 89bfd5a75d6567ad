package sense

import (
	"fmt"
	"time"

	"hopd/proto"
)

const (
	// answerTime allows for the neighbour's scheduler. Each false alarm doubles it.
	answerTime     = 25 * time.Millisecond
	maxFalseAlarms = 5
	alarmDecay     = 5 * time.Minute

	// scanTime is how much longer than a beat's own margin a radio may be away on another channel.
	scanTime = 112 * time.Millisecond
	// longestQueue is what a radio's full queue takes to drain while others send too.
	longestQueue = 1500 * time.Millisecond

	maxFlaps  = 8
	flapDecay = time.Minute
)

// liveness decides whether a link still works.
type liveness struct {
	waitingSince proto.Time // we sent something, and nothing has come back
	checkAt      proto.Time // the next step of a check that is under way
	checkedSince proto.Time
	misses       int
	contestedAt  proto.Time

	helloGap     time.Duration
	silentUntil  proto.Time // the neighbour gave notice of silence until then
	excusedUntil proto.Time // it is restarting

	flaps, falseAlarms tally
	held               bool // up, but only a reserve until heldUntil
	heldUntil          proto.Time
	explained          bool // the present suspicion is not to count as a false alarm
}

// A tally counts recent events, forgetting one with each decay that passes.
type tally struct {
	count int
	at    proto.Time
}

func (t tally) level(now proto.Time, decay time.Duration) int {
	return max(t.count-int(now.Sub(t.at)/decay), 0)
}

func (t *tally) add(now proto.Time, decay time.Duration, limit int) {
	*t = tally{min(t.level(now, decay)+1, limit), now}
}

// holdDown is how long a link that keeps failing must wait before it is trusted again.
func holdDown(flaps int) time.Duration {
	if flaps < 3 {
		return 0
	}
	return time.Second << (flaps - 3)
}

// reassure takes evidence that the neighbour hears us.
func (l *Link) reassure() {
	if l.contestedAt > l.echoAt {
		return // only an answer under its own ID will do
	}
	l.endCheck()
}

func (l *Link) endCheck() { l.waitingSince, l.checkAt, l.misses = proto.Never, proto.Never, 0 }

func (l *Link) startCheck(now proto.Time) {
	l.waitingSince = min(l.waitingSince, now)
	if l.checkAt == proto.Never {
		l.checkAt, l.checkedSince = now, now
	}
}

func (s *Sensor) livenessDeadline(l *Link) proto.Time {
	if l.state != Up {
		return proto.Never
	}
	step := l.checkAt
	if step == proto.Never {
		step = s.doubtAt(l)
	}
	if step = max(min(step, l.helloDue, s.lastCallAt(l)), l.excusedUntil); l.Lopsided() {
		step = proto.Never
	}
	if l.held {
		step = min(step, l.heldUntil)
	}
	return step
}

// lastCallAt is when a link whose hellos have stopped is asked, twice, before it is given up.
func (s *Sensor) lastCallAt(l *Link) proto.Time {
	if !l.measuredByHellos() {
		return proto.Never
	}
	gap := s.config.DeadTime / 16
	return max(s.deadAt(l).Add(-2*gap), l.askedAt.Add(gap))
}

func (s *Sensor) checkLiveness(now proto.Time, l *Link) {
	if l.held && now >= l.heldUntil {
		l.held = false
		s.host.LinkChanged(l)
	}
	if l.state != Up || now < l.excusedUntil || l.Lopsided() {
		return
	}
	switch {
	case now < l.helloDue:
	case l.measuredByHellos():
		s.missHello(now, l)
	default:
		// The link is dead or has become lossy; a few probes tell which.
		l.helloDue = now.Add(max(l.helloGap, s.config.HelloInterval))
		l.calibrate(calibrationProbes / 4)
		l.startCheck(now)
	}
	if now >= s.lastCallAt(l) {
		l.due.ask = true
	}
	if now >= s.doubtAt(l) {
		l.startCheck(now)
	}
	if now >= l.checkAt {
		s.stepCheck(now, l)
	}
}

// stepCheck asks again, or gives the verdict.
func (s *Sensor) stepCheck(now proto.Time, l *Link) {
	limit := l.missLimit(now)
	if l.misses >= limit && !s.awaitQueues(now, l) {
		s.suspect(now, l)
		return
	}
	l.misses++
	l.due.ask, l.checkAt = true, now.Add(s.config.ProbeInterval/5)
	switch {
	case l.misses > limit:
		l.checkAt = now.Add(congestedBeat)
	case l.misses == limit:
		l.checkAt = now.Add(l.rtt.allowance() + answerTime<<l.falseAlarms.level(now, alarmDecay))
		if l.port.wireless {
			l.checkAt = max(l.checkAt, l.checkedSince.Add(scanTime))
		}
	}
}

// awaitQueues reports whether the silence may be a full channel's doing, in
// which our asks and their answers wait in line, or are dropped.
func (s *Sensor) awaitQueues(now proto.Time, l *Link) bool {
	if !l.port.wireless || now.Sub(l.checkedSince) >= max(longestQueue, 2*l.rtt.recent) {
		return false
	}
	// A transfer that has just begun fills the queues before the next reading.
	if c, ok := s.host.Counters(l.port.ID, l.addr); ok && l.load.surged(now, c) {
		l.port.congestedUntil = now.Add(3 * loadInterval)
	}
	return l.port.congested(now) || l.port.jammed() || l.peerPace.least >= congestedBeat
}

func (l *Link) missLimit(now proto.Time) int {
	limit := missesToSuspect(l.lossIn.unconfirmed.ratio(), l.lossOut, l.lossIn.samples)
	if l.port.Medium == Radio {
		return max(limit/2, 3) // the radio sends each of them several times
	}
	if l.load.queueing(now) && !l.port.wireless {
		return max(limit, 20) // a full queue drops probes that the loss history leaves out
	}
	return limit
}

// forgivePause keeps a router that was not running from blaming its
// neighbours: their answers may be waiting unread, or have been dropped.
func (s *Sensor) forgivePause(now proto.Time, l *Link, delay time.Duration) {
	if delay < answerTime {
		return
	}
	l.heardAt = min(l.heardAt.Add(delay), now)
	l.helloDue = l.helloDue.Add(delay)
	l.misses = min(l.misses, 2)
}

func (s *Sensor) suspect(now proto.Time, l *Link) {
	silence := now.Sub(l.waitingSince).Round(time.Millisecond)
	s.host.Count("suspicions")
	s.host.Report(l.Event(proto.Warning, "neighbor-suspect",
		fmt.Sprintf("is suspect: no answer to %d probes in %s", l.misses, silence)))
	if !l.answered && now < l.helloDue && l.hellos.overdue == 0 {
		l.port.waryUntil = now.Add(waryTime)
	}
	l.endCheck()
	l.flaps.add(now, flapDecay, maxFlaps)
	l.state, l.changedAt, l.explained, l.held = Suspect, now, false, false
	l.askAt, l.retryGap, l.hellos.unreported = now.Add(firstRetryGap/2), 0, reportRepeats
	s.host.LinkChanged(l)
	s.stir(now, l.port)
}

func (l *Link) probation(now proto.Time) string {
	if !l.held {
		return ""
	}
	return fmt.Sprintf("; it keeps failing, so it is only a reserve for %s", l.heldUntil.Sub(now).Round(time.Second))
}

// recover takes an answer from a suspect link.
func (s *Sensor) recover(now proto.Time, l *Link) {
	gone := now.Sub(l.changedAt)
	if gone < time.Second && !l.explained {
		l.falseAlarms.add(now, alarmDecay, maxFalseAlarms)
	}
	l.heldUntil = now.Add(holdDown(l.flaps.level(now, flapDecay)))
	l.held = now < l.heldUntil
	l.state, l.changedAt = Up, now
	l.helloDue, l.hellos.checked = now.Add(max(l.helloGap, s.config.HelloInterval+time.Second)), false
	s.host.Report(l.Event(proto.Info, "neighbor-back", "answers again after "+gone.Round(time.Millisecond).String()+l.probation(now)))
	s.host.LinkChanged(l)
}
