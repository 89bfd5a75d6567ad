package sense

import (
	"time"

	"hopd/internal/node/airtime"
	"hopd/proto"
)

// Reading is what an algorithm that senses its own links knows of one. A sensor
// that mirrors such links is not ticked, and only keeps the airtime accounts.
type Reading struct {
	Peer            Identity
	State           State
	Cause           string // of its not being Up
	Cost            proto.Cost
	RTT             time.Duration
	LossIn, LossOut float64
}

// Mirror makes or updates a link.
func (s *Sensor) Mirror(now proto.Time, id PortID, addr proto.LinkAddr, r Reading) {
	p, l := s.port(id), s.Link(id, addr)
	if l != nil && l.Usable() && r.State == OneWay {
		s.Unmirror(now, id, addr, r.Cause)
		l = nil
	}
	if p == nil {
		return
	}
	if l == nil {
		l = &Link{port: p, addr: addr, peer: r.Peer, changedAt: now, mirrored: &Reading{}}
		s.links[linkKey{id, addr}], p.links = l, append(p.links, l)
	}
	was, cost := l.state, l.Cost()
	*l.mirrored = r
	l.state, l.cost = r.State, r.Cost
	if was != r.State {
		l.changedAt = now
		s.reportMirrored(l, was)
		s.judgeMedium(now, p)
	}
	if l.Usable() && (was != r.State || cost != l.Cost()) {
		s.host.LinkChanged(l)
	}
}

func (s *Sensor) reportMirrored(l *Link, was State) {
	switch {
	case l.state == Suspect:
		s.host.Count("suspicions")
		s.host.Report(l.Event(proto.Warning, "neighbor-suspect", "is suspect: "+l.mirrored.Cause))
	case was == Suspect:
		s.host.Report(l.Event(proto.Info, "neighbor-back", "answers again"))
	default:
		s.host.Report(l.Event(proto.Info, "neighbor-up", "is up"))
	}
}

// Unmirror drops a link, if there is one. The cause completes "is lost: ".
func (s *Sensor) Unmirror(now proto.Time, id PortID, addr proto.LinkAddr, cause string) {
	if l := s.Link(id, addr); l != nil {
		s.remove(now, l, proto.Warning, cause)
	}
}

// ProbeGap is how often a request and its answer, of the given size, may cross
// a link: at half the interface's share, and less often as its credit runs out.
func (s *Sensor) ProbeGap(now proto.Time, id PortID, addr proto.LinkAddr, size int) time.Duration {
	p, l := s.port(id), s.Link(id, addr)
	if l == nil {
		return 0
	}
	return time.Duration(float64(airtime.Gap(4*p.airtime(l, size), p.crowd)) * (1 + 8*p.budget.Strain(now)))
}
