package sense

import (
	"fmt"
	"time"

	"hopd/internal/base/pace"
	"hopd/proto"
)

const (
	// answerTime allows for the neighbour's scheduler.
	answerTime = 25 * time.Millisecond
	// scanTime is how much longer than a beat's own margin a radio may be away on another channel.
	scanTime = 112 * time.Millisecond
	// longestQueue is what a radio's full queue takes to drain while others send too.
	longestQueue = 3 * time.Second

	// fewestMisses allow for loss that has not been noticed yet. mostMisses take 0.6 s, and serve up to 50% loss each way.
	fewestMisses, mostMisses = 5, 60
	// radioMisses will do where the radio sends each ask up to seven times.
	radioMisses = 2
)

// A check decides whether a link still works, by asking until the silence cannot be chance.
type check struct {
	waitingSince proto.Time // we sent something, and nothing has come back
	beganAt      proto.Time
	stepAt       proto.Time // Never unless it is under way
	misses       int
	// Each false alarm doubles the time that is added to the last wait.
	falseAlarms pace.Backoff
}

func newCheck() check {
	return check{
		waitingSince: proto.Never, stepAt: proto.Never,
		falseAlarms: pace.Backoff{Shortest: 2 * answerTime, Longest: 32 * answerTime, Memory: 5 * time.Minute},
	}
}

func (c *check) await(now proto.Time) { c.waitingSince = min(c.waitingSince, now) }

func (c *check) start(now proto.Time) {
	c.await(now)
	if c.stepAt == proto.Never {
		c.stepAt, c.beganAt = now, now
	}
}

func (c *check) end() { c.waitingSince, c.stepAt, c.misses = proto.Never, proto.Never, 0 }

// reassure takes evidence that the neighbour hears us. While another router has its address, only an echo will do.
func (l *Link) reassure() {
	if l.contestedAt <= l.probes.echoAt {
		l.check.end()
	}
}

func (s *Sensor) livenessDeadline(l *Link) proto.Time {
	if l.state != Up {
		return proto.Never
	}
	step := l.check.stepAt
	if step == proto.Never {
		step = s.doubtAt(l)
	}
	return max(min(step, l.hellos.dueAt), l.excusedUntil)
}

func (s *Sensor) checkLiveness(now proto.Time, l *Link) {
	if l.state != Up || now < l.excusedUntil {
		return
	}
	if now >= l.hellos.dueAt {
		s.missHello(now, l)
	}
	if now >= s.doubtAt(l) {
		l.check.start(now)
	}
	if now >= l.check.stepAt {
		s.stepCheck(now, l)
	}
}

// stepCheck asks again, or gives the verdict.
func (s *Sensor) stepCheck(now proto.Time, l *Link) {
	c, limit := &l.check, l.missLimit()
	// Traffic also surges when it is rerouted, perhaps to the very router that has failed. That one has been silent since.
	lively := c.beganAt.Sub(max(l.heardAt, l.watch.inboundAt)) < loadInterval
	queueing := l.port.congestion(now) == full || now < l.port.surgeUntil && lively
	if queueing && !l.wireless() {
		limit = max(limit, 4*fewestMisses) // a full queue drops probes that the loss leaves out
	}
	inLine := queueing && l.wireless() && now.Sub(c.beganAt) < longestQueue
	if c.misses >= limit && !inLine {
		s.suspect(now, l)
		return
	}
	c.misses++
	l.probes.due.ask = true
	switch {
	case inLine:
		c.stepAt = now.Add(fullBeat) // more would only lengthen the queue
	case c.misses < limit:
		c.stepAt = now.Add(s.config.ProbeInterval / fewestMisses)
	case l.wireless():
		c.stepAt = max(now.Add(l.lastWait(now)), c.beganAt.Add(scanTime))
		s.host.Sample(l.port.ID) // a transfer may just have begun
	default:
		c.stepAt = now.Add(l.lastWait(now))
	}
}

func (l *Link) lastWait(now proto.Time) time.Duration {
	return l.rtt.allowance() + max(answerTime, l.check.falseAlarms.Last(now))
}

// missLimit is how many asks in a row must go unanswered before a link is suspect. A lossy link misses
// some in normal life, so it gets more chances: enough that a check ends in a false alarm once in ten million.
func (l *Link) missLimit() int {
	if l.port.Medium == Radio {
		return radioMisses
	}
	// Loss seldom keeps to one direction, and the neighbour's report of ours comes late.
	in := max(l.probes.loss.feared(), l.hellos.loss.loss())
	out := max(l.probes.peerLoss, in)
	return max(runOf(100-(100-in)*(100-out)/100, 10_000_000, mostMisses), fewestMisses)
}

// forgivePause keeps a router that was not running from blaming its
// neighbours: their answers may be waiting unread, or have been dropped.
func (l *Link) forgivePause(now proto.Time, delay time.Duration) {
	if delay < answerTime {
		return
	}
	l.heardAt = min(l.heardAt.Add(delay), now)
	l.hellos.dueAt = l.hellos.dueAt.Add(delay)
	l.check.misses = min(l.check.misses, radioMisses-1)
}

func (s *Sensor) suspect(now proto.Time, l *Link) {
	silence := now.Sub(l.check.waitingSince).Round(time.Millisecond)
	s.host.Count("suspicions")
	s.host.Report(l.Event(proto.Warning, "neighbor-suspect", fmt.Sprintf("is suspect: no answer to %d probes in %s", l.check.misses, silence)))
	l.check.end()
	l.watch.confirmed()
	l.reserve.flaps.Next(now)
	l.state, l.changedAt = Suspect, now
	l.probes.retries.Reset()
	l.probes.askAt = now.Add(firstRetryGap / 2)
	s.host.LinkChanged(l)
	s.quicken(now, l.port)
}

// recover takes an answer from a suspect link.
func (s *Sensor) recover(now proto.Time, l *Link) {
	gone := now.Sub(l.changedAt)
	if gone < time.Second && l.introducedAt < l.changedAt { // and it has not restarted
		l.check.falseAlarms.Next(now)
	}
	l.reserve.holdForFlaps(now, &l.reserve.flaps)
	l.state, l.changedAt = Up, now
	l.expectHello(now, s.config.HelloInterval)
	s.host.Report(l.Event(proto.Info, "neighbor-back", "answers again after "+gone.Round(time.Millisecond).String()+l.reserve.probation(now)))
	s.host.LinkChanged(l)
}

// expectHello serves a link whose hellos never arrive too: the probes that their absence draws keep it alive.
func (l *Link) expectHello(now proto.Time, interval time.Duration) {
	h := &l.hellos
	if h.heardAt == 0 {
		h.interval = interval
	}
	if h.dueAt == proto.Never || h.dueAt < now {
		h.dueAt = now.Add(max(h.interval, interval) + time.Second)
	}
}

func (s *Sensor) deadAt(l *Link) proto.Time {
	return max(l.heardAt.Add(l.hellos.lifetime(s.config.DeadTime)), l.excusedUntil)
}

// muteAt is when a suspect link is given up although it is heard.
func (s *Sensor) muteAt(l *Link) proto.Time {
	if l.state != Suspect {
		return proto.Never
	}
	return max(max(l.changedAt, l.probes.echoAt).Add(s.config.DeadTime), l.excusedUntil)
}
