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

	maxFlaps  = 8
	flapDecay = time.Minute
)

// liveness decides whether a link still works.
type liveness struct {
	// Data seen since the last beat interval, and whether the neighbour has
	// had anything from us that shows that we hear it.
	sawData      [2]bool
	answeredData bool
	beatAt       proto.Time
	trafficAt    proto.Time

	waitingSince proto.Time // we sent something, and nothing has come back
	checkAt      proto.Time // the next step of a check that is under way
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

func (s *Sensor) startWatching(l *Link) {
	l.sawData, l.beatAt = [2]bool{}, proto.Never
	if s.config.FastFailover {
		s.host.Watch(l.port.ID, l.addr, Outbound)
		s.host.Watch(l.port.ID, l.addr, Inbound)
	}
}

// Traffic reports a data packet that Watch asked for.
func (s *Sensor) Traffic(now proto.Time, id PortID, peer proto.LinkAddr, dir Direction) {
	l := s.Link(id, peer)
	if l == nil || !l.Usable() || !s.config.FastFailover {
		return
	}
	l.sawData[dir], l.trafficAt = true, now
	if dir == Outbound {
		l.waitingSince, l.answeredData = min(l.waitingSince, now), true
	} else {
		// Data proves only one direction, but its sender is watching the other.
		l.reassure()
	}
	if l.beatAt == proto.Never {
		// All links share one beat, so that a busy router wakes once for them.
		interval := proto.Time(s.config.ProbeInterval)
		l.beatAt = (now/interval + 1) * interval
	}
	if l.port.countAt == proto.Never {
		l.port.countAt = now
	}
	l.size.recheck(now)
}

// Expect notes that a link has been given something that matters as data does,
// but that no tap sees. It returns when Tick must next be called for that.
func (s *Sensor) Expect(now proto.Time, l *Link) proto.Time {
	if !s.config.FastFailover || l.state != Up {
		return proto.Never
	}
	l.waitingSince = min(l.waitingSince, now)
	return s.livenessDeadline(l)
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
		l.checkAt = now
	}
}

// doubtAt is when a beat or an answer is overdue.
func (s *Sensor) doubtAt(l *Link) proto.Time {
	return l.waitingSince.Add(s.config.ProbeInterval*3/2 + l.rtt.recent)
}

func (s *Sensor) livenessDeadline(l *Link) proto.Time {
	if l.state != Up {
		return l.beatAt
	}
	step := l.checkAt
	if step == proto.Never {
		step = min(s.doubtAt(l), l.helloDue)
	}
	if step = max(step, l.excusedUntil); l.held {
		step = min(step, l.heldUntil)
	}
	return min(l.beatAt, step)
}

func (s *Sensor) checkLiveness(now proto.Time, l *Link) {
	if now >= l.beatAt {
		s.beat(l)
	}
	if l.held && now >= l.heldUntil {
		l.held = false
		s.host.LinkChanged(l)
	}
	if l.state != Up || now < l.excusedUntil {
		return
	}
	if now >= l.helloDue {
		// The link is dead or has become lossy; a few probes tell which.
		l.helloDue = now.Add(max(l.helloGap, s.config.HelloInterval))
		l.calibrate(calibrationProbes / 4)
		l.startCheck(now)
	}
	if now >= s.doubtAt(l) {
		l.startCheck(now)
	}
	if now < l.checkAt {
		return
	}
	limit := l.missLimit(now)
	if l.misses >= limit {
		s.suspect(now, l)
		return
	}
	l.misses++
	l.askAt, l.checkAt = now, now.Add(s.config.ProbeInterval/5)
	if l.misses == limit {
		l.checkAt = now.Add(l.rtt.allowance() + answerTime<<l.falseAlarms.level(now, alarmDecay))
	}
}

func (l *Link) missLimit(now proto.Time) int {
	limit := missesToSuspect(l.lossIn.unconfirmed.ratio(), l.lossOut, l.lossIn.samples)
	if l.load.queueing(now) {
		return max(limit, 20) // a full queue drops probes that the loss history leaves out
	}
	return limit
}

// beat ends one interval of watching, and tells a sender that its data arrives.
func (s *Sensor) beat(l *Link) {
	l.owed.beat = l.sawData[Inbound] && !l.answeredData
	for dir, saw := range l.sawData {
		if saw {
			s.host.Watch(l.port.ID, l.addr, Direction(dir))
		}
	}
	l.sawData, l.answeredData, l.beatAt = [2]bool{}, false, proto.Never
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
	l.endCheck()
	l.flaps.add(now, flapDecay, maxFlaps)
	l.state, l.changedAt, l.explained, l.held = Suspect, now, false, false
	l.askAt, l.retryGap = now.Add(firstRetryGap/2), 0
	s.host.LinkChanged(l)
	s.quickenHellos(now, l.port)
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
	l.helloDue = now.Add(max(l.helloGap, s.config.HelloInterval+time.Second))
	s.host.Report(l.Event(proto.Info, "neighbor-back", "answers again after "+gone.Round(time.Millisecond).String()+l.probation(now)))
	s.host.LinkChanged(l)
}
