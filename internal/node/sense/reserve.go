package sense

import (
	"fmt"
	"time"

	"hopd/internal/base/pace"
	"hopd/proto"
)

// Fault is why a link that answers is kept in reserve for a while.
type Fault string

// The faults, as `show neighbors` notes them.
const (
	Flapping Fault = "held down"
	NoIP     Fault = "passes no IP"
	Looped   Fault = "looped switch"
)

// A reserve ranks a link as a backup until its fault may have passed. Then traffic tries it again.
type reserve struct {
	fault Fault // empty while the link is trusted
	until proto.Time

	flaps, drops pace.Backoff
}

// newFlaps forgives two failures, and holds a link down for a second at the third.
func newFlaps() pace.Backoff {
	return pace.Backoff{Shortest: time.Second / 4, Longest: 32 * time.Second, Memory: time.Minute}
}

// newReserve keeps the trials of a link that drops IP far apart, since each loses a second or two of traffic.
func newReserve() reserve {
	return reserve{flaps: newFlaps(), drops: pace.Backoff{Shortest: time.Minute, Longest: 30 * time.Minute, Growth: 300, Memory: 30 * time.Minute}}
}

func (r *reserve) hold(fault Fault, until proto.Time) {
	if until > r.until {
		r.fault, r.until = fault, until
	}
}

func (r *reserve) holdForFlaps(now proto.Time, flaps *pace.Backoff) {
	if wait := flaps.Last(now); wait >= time.Second {
		r.hold(Flapping, now.Add(wait))
	}
}

func (r *reserve) deadline() proto.Time {
	if r.fault == "" {
		return proto.Never
	}
	return r.until
}

func (r *reserve) probation(now proto.Time) string {
	if r.fault != Flapping {
		return ""
	}
	return fmt.Sprintf("; it keeps failing, so it is only a reserve for %s", r.until.Sub(now).Round(time.Second))
}

func (s *Sensor) release(l *Link) {
	l.reserve.fault, l.reserve.until = "", 0
	s.changed(l)
}

// dataPatience is longer than the neighbour takes to notice data, by its sockets or by its counters.
const dataPatience = 2*loadInterval + loadInterval/2

// anonymous reports whether the sockets cannot tell the link's data from another's, for want of a link header.
func (l *Link) anonymous() bool { return l.port.Medium == Tunnel && len(l.port.links) > 1 }

// starved reports whether no data comes over a link. What a switch chip forwards shows only in the counters.
func (l *Link) starved(now proto.Time) bool {
	watched := l.Usable() && !l.anonymous()
	if !watched || now.Sub(max(l.watch.inboundAt, l.changedAt)) < dataPatience {
		return false
	}
	l.port.sampleAt = min(l.port.sampleAt, max(now, l.load.readAt.Add(loadInterval)))
	return l.countedIn < loadedRate || !l.load.last.Own && !l.aloneBusy(now)
}

// judgeData takes the neighbour's word on our data. A filter may pass our frames and drop IP.
func (s *Sensor) judgeData(now proto.Time, l *Link, starved bool) {
	const fewest = 8 // intervals with data, which no link that answers loses in a row
	w := &l.watch
	sentAt := w.unjudgedSince
	w.unjudgedSince = 0
	if !starved || l.anonymous() || now.Sub(w.trafficAt) > dataPatience {
		w.confirmed()
		return
	}
	if sentAt == 0 {
		return
	}
	l.askWithin(now, watchGap)
	// An echo speaks only of the last dataPatience. What we sent before that may well have arrived.
	if now.Sub(sentAt) > dataPatience {
		w.confirmed()
	}
	if w.unconfirmed < fewest || now.Sub(w.unconfirmedSince) < dataPatience || l.reserve.fault == NoIP {
		return
	}
	w.confirmed()
	wait := l.reserve.drops.Next(now)
	l.reserve.hold(NoIP, now.Add(wait))
	s.host.Report(l.Event(proto.Warning, "no-ip", fmt.Sprintf(
		"gets our frames but no IP packets, so it is only a reserve for %s; look for a filter on the switch, bridge or virtual port between us", wait)))
	s.host.LinkChanged(l)
}

// HeardItself takes a frame with an interface's own address, and reports whether it is our own hello.
// A bridge in hairpin mode returns each once; only a loop returns it again and again.
func (s *Sensor) HeardItself(now proto.Time, id PortID, f *proto.Frame) bool {
	const copies = 8
	p := s.port(id)
	h, err := decode(f, 0)
	if p == nil || err != nil || h.hello == nil || h.hello.boot != s.self.Boot {
		return false
	}
	p.ownHellos++
	if p.ownHellos == copies {
		s.holdLooped(now, p)
	}
	return true
}

func (s *Sensor) holdLooped(now proto.Time, p *port) {
	if now >= p.loopedUntil {
		s.host.Report(proto.Event{Level: proto.Warning, Kind: "switch-loop", Interface: p.Name, Text: fmt.Sprintf(
			"our own frames keep coming back to %s, so its links are only reserves; remove the loop from the switch, or turn on STP", p.Name)})
	}
	// The storm may drown a hello or two.
	p.loopedUntil = now.Add(3 * s.config.HelloInterval)
	p.revisit()
	for _, l := range p.links {
		was := l.reserve.fault
		l.reserve.hold(Looped, p.loopedUntil)
		if was == "" {
			s.changed(l)
		}
	}
}
