package sense

import (
	"math/bits"
	"time"

	"hopd/proto"
)

const (
	// slowestBeat lets a failure lose two packets of a flow of one a second,
	// and lets such flows in both directions answer for each other.
	slowestBeat = 1200 * time.Millisecond
	// fullBeat is no longer than a frame waits in a full radio's queue anyway.
	fullBeat = 500 * time.Millisecond
)

// A beatPace bounds the time from data that arrives to the beat that answers it.
// The zero value answers in every probe interval.
type beatPace struct{ least, most time.Duration }

// wait is how long data may go unanswered. It falls with the square of the rate,
// from the most for a few packets a second to one interval for a steady stream.
// So a failure loses five packets or so, and a thin flow draws few beats.
func (p beatPace) wait(interval time.Duration, busyIntervals int) time.Duration {
	n := time.Duration(max(busyIntervals, 1))
	return max(min(interval*32*32/(n*n), p.most), p.least, interval)
}

// activity records which of the latest 32 probe intervals had data in one direction.
type activity struct {
	intervals uint32 // bit 0 is the newest
	newest    proto.Time
	seen      bool // in this interval, so the socket is no longer watching
}

func (a *activity) note(interval proto.Time) {
	a.intervals = a.intervals<<min(interval-a.newest, 32) | 1
	a.newest = interval
	a.seen = true
}

func (a *activity) busy() int { return bits.OnesCount32(a.intervals) }

// watch follows a link's data, and the beats that answer it.
type watch struct {
	activity             [2]activity
	trafficAt, inboundAt proto.Time
	rearmAt              proto.Time

	unansweredSince    proto.Time // data has come, and the neighbour has had nothing from us
	beatAt             proto.Time
	promised, peerPace beatPace

	// Intervals with data of ours that the neighbour has not been known to get, and when the first was.
	unconfirmed      int
	unconfirmedSince proto.Time
	unjudgedSince    proto.Time // the first since the last echo, or 0
}

// answered notes that the neighbour has been sent something that shows that we hear it.
func (w *watch) answered() { w.unansweredSince, w.beatAt = proto.Never, proto.Never }

// steady is false for a flow so thin that quick hellos come more often than its beats would, and can stand in for them.
func (w *watch) steady(dir Direction) bool { return w.activity[dir].busy() > 10 }

func (w *watch) confirmed() { w.unconfirmed = 0 }

func (s *Sensor) startWatching(l *Link) {
	l.watch.activity = [2]activity{}
	l.watch.rearmAt = proto.Never
	l.watch.answered()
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
	w, interval := &l.watch, proto.Time(s.config.ProbeInterval)
	w.activity[dir].note(now / interval)
	w.trafficAt = now
	w.rearmAt = min(w.rearmAt, (now/interval+1)*interval)
	l.dueAt = 0
	if l.port.sampleAt == proto.Never {
		l.port.sampleAt = now
	}
	if dir == Outbound {
		l.check.await(now)
		l.schedule.carried++
		w.answered()
		if w.unjudgedSince == 0 {
			w.unjudgedSince = now
		}
		if w.unconfirmed++; w.unconfirmed == 1 {
			w.unconfirmedSince = now
		}
		return
	}
	w.inboundAt = now
	l.reassure()                    // data proves only one direction, but its sender is watching the other
	if !w.activity[Outbound].seen { // else data may be leaving unseen
		w.unansweredSince = min(w.unansweredSince, now)
		wait := w.promised.wait(s.config.ProbeInterval, w.activity[Inbound].busy())
		w.beatAt = w.unansweredSince.Add(wait) / interval * interval
	}
}

// watchData ends an interval of watching, and tells a sender that its data arrives.
func (s *Sensor) watchData(now proto.Time, l *Link) {
	w := &l.watch
	if now >= w.beatAt {
		l.probes.due.beat = true
	}
	if now < w.rearmAt {
		return
	}
	w.rearmAt = proto.Never
	for dir := range w.activity {
		if w.activity[dir].seen {
			w.activity[dir].seen = false
			s.host.Watch(l.port.ID, l.addr, Direction(dir))
		}
	}
}

// resetPace is what both ends assume until a probe says otherwise. A radio link may come up without any.
func (l *Link) resetPace() {
	var pace beatPace
	if l.port.Medium == Radio {
		pace.most = slowestBeat
	}
	l.watch.promised, l.watch.peerPace = pace, pace
}

// paceFor is what we can promise a neighbour now. As the budget runs out, the
// beats of busy links slow down, which leaves room for news.
func (s *Sensor) paceFor(now proto.Time, l *Link) beatPace {
	p := l.port
	if !p.shared {
		return beatPace{}
	}
	// A quarter of the credit is for bursts.
	strained := max(p.budget.Strain(now)-0.25, 0) * float64(maxBeatWait)
	pace := beatPace{least: time.Duration(strained).Truncate(centisecond), most: slowestBeat}
	if l.wireless() && p.congestion(now) == full {
		pace.least = max(pace.least, fullBeat)
	}
	return pace
}

// doubtAt is when a beat or an answer is overdue. The neighbour's intervals do not begin when
// ours do, so it may count two fewer with data than we did, unless the stream is steady.
func (s *Sensor) doubtAt(l *Link) proto.Time {
	interval, busy := s.config.ProbeInterval, l.watch.activity[Outbound].busy()
	wait := l.watch.peerPace.wait(interval, busy-2+busy/16)
	return l.check.waitingSince.Add(wait + interval/2 + l.rtt.recent)
}

// Expect notes that a link has been given something that matters as data does,
// but that no socket sees. It returns when Tick must next be called for that.
func (s *Sensor) Expect(now proto.Time, l *Link) proto.Time {
	if !s.config.FastFailover || l.state != Up {
		return proto.Never
	}
	l.check.await(now)
	l.dueAt = 0
	return s.livenessDeadline(l)
}

// Carried reports whether data has been seen on the link within the time given.
func (l *Link) Carried(now proto.Time, within time.Duration) bool {
	return l.load.loaded() || l.watch.trafficAt != 0 && now.Sub(l.watch.trafficAt) < within
}
