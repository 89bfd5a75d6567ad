package sense

import (
	"math/bits"
	"time"

	"hopd/internal/node/airtime"
	"hopd/proto"
)

const (
	// slowestBeat lets a failure lose two packets of a flow of one a second,
	// and lets such flows in both directions answer for each other.
	slowestBeat = 1200 * time.Millisecond
	// congestedBeat is no longer than a frame waits in a full queue anyway.
	congestedBeat = 250 * time.Millisecond
)

// A beatPace bounds the time from data that arrives to the beat that answers it.
// The zero value, which is also hopd 0.1.0's, answers in every probe interval.
type beatPace struct{ least, most time.Duration }

// activity records which of the latest probe intervals had data in one direction.
type activity struct {
	intervals uint32 // bit 0 is the newest
	newest    proto.Time
}

func (a *activity) note(interval proto.Time) {
	a.intervals, a.newest = a.intervals<<min(interval-a.newest, 32)|1, interval
}

// wait is how long data may go unanswered. It falls with the square of the rate,
// from the most for a few packets a second to one interval for a steady stream.
// So a failure loses five packets or so, and a thin flow draws few beats.
func (p beatPace) wait(interval time.Duration, busyIntervals int) time.Duration {
	n := time.Duration(max(busyIntervals, 1))
	return max(min(interval*32*32/(n*n), p.most), p.least, interval)
}

// beating is the watch on a link's data.
type beating struct {
	sawData   [2]bool // in this interval, so the taps have sprung
	activity  [2]activity
	trafficAt proto.Time
	rearmAt   proto.Time

	unansweredSince proto.Time // data has come, and the neighbour has had nothing from us
	beatAt          proto.Time
	promised        beatPace // by us
	peerPace        beatPace
}

func (s *Sensor) startWatching(l *Link) {
	l.sawData, l.rearmAt = [2]bool{}, proto.Never
	l.answerData()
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
	// All links share one beat, so that a busy router wakes once for them.
	interval := proto.Time(s.config.ProbeInterval)
	l.activity[dir].note(now / interval)
	l.sawData[dir], l.trafficAt, l.dueAt = true, now, 0
	l.rearmAt = min(l.rearmAt, (now/interval+1)*interval)
	if dir == Outbound {
		l.waitingSince = min(l.waitingSince, now)
		if !l.answered { // a link that hellos vouched for is now worth a round trip
			l.askAt = min(l.askAt, now.Add(4*watchGap))
		}
		l.answerData()
		l.size.carried(now, l.port, l.load.settled(now) && !l.load.loaded())
	} else {
		// Data proves only one direction, but its sender is watching the other.
		l.reassure()
		s.scheduleBeat(now, l)
	}
	if l.port.countAt == proto.Never {
		l.port.countAt = now
	}
}

func (s *Sensor) scheduleBeat(now proto.Time, l *Link) {
	if l.sawData[Outbound] {
		return // the tap has sprung, so data may be leaving unseen
	}
	interval := proto.Time(s.config.ProbeInterval)
	l.unansweredSince = min(l.unansweredSince, now)
	wait := l.promised.wait(s.config.ProbeInterval, bits.OnesCount32(l.activity[Inbound].intervals))
	l.beatAt = l.unansweredSince.Add(wait) / interval * interval
}

// answerData notes that the neighbour has been sent something that shows that we hear it.
func (b *beating) answerData() { b.unansweredSince, b.beatAt = proto.Never, proto.Never }

// watchData ends an interval of watching, and tells a sender that its data arrives.
func (s *Sensor) watchData(now proto.Time, l *Link) {
	if now >= l.beatAt {
		l.due.beat = true
	}
	if now < l.rearmAt {
		return
	}
	for dir, saw := range l.sawData {
		if saw {
			s.host.Watch(l.port.ID, l.addr, Direction(dir))
		}
	}
	l.sawData, l.rearmAt = [2]bool{}, proto.Never
}

// paceFor is what we can promise a neighbour now. As the budget runs out, the
// beats of busy links slow down, which leaves room for news.
func (s *Sensor) paceFor(now proto.Time, l *Link) beatPace {
	p := l.port
	if !p.shared || !l.peer.Capabilities.Has(SharesAir) {
		return beatPace{}
	}
	pace := beatPace{most: slowestBeat}
	if over := p.budget.OpensAt(airtime.Measurement).Sub(now); over > 0 {
		pace.least = min(over/4, slowestBeat).Truncate(centisecond)
	}
	if p.congested(now) {
		pace.least = max(pace.least, congestedBeat)
	}
	return pace
}

// doubtAt is when a beat or an answer is overdue. The neighbour's intervals do
// not begin when ours do, so it may count a little less data than we did.
func (s *Sensor) doubtAt(l *Link) proto.Time {
	interval := s.config.ProbeInterval
	wait := l.peerPace.wait(interval, bits.OnesCount32(l.activity[Outbound].intervals)*17/16-2)
	return l.waitingSince.Add(wait + interval/2 + l.rtt.recent)
}

// Expect notes that a link has been given something that matters as data does,
// but that no tap sees. It returns when Tick must next be called for that.
func (s *Sensor) Expect(now proto.Time, l *Link) proto.Time {
	if !s.config.FastFailover || l.state != Up {
		return proto.Never
	}
	l.waitingSince, l.dueAt = min(l.waitingSince, now), 0
	return s.livenessDeadline(l)
}

// carrying reports whether the link has traffic, which may be filling a queue.
func (l *Link) carrying(now proto.Time) bool {
	return l.Carried(now, loadInterval)
}

// Carried reports whether data has been seen on the link within the time given.
func (l *Link) Carried(now proto.Time, within time.Duration) bool {
	return l.load.loaded() || l.trafficAt != 0 && now.Sub(l.trafficAt) < within
}
