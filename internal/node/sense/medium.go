package sense

import (
	"cmp"
	"time"

	"hopd/internal/node/airtime"
	"hopd/proto"
)

// Medium is what the machine can tell of an interface.
type Medium uint8

const (
	// Cable may also end at a switch, or at a radio in a box of its own.
	Cable Medium = iota
	// Radio repeats unicast frames until they arrive, and broadcasts slowly.
	Radio
	// Tunnel has no broadcast: a frame to all is a frame to each.
	Tunnel
)

const (
	// basicRate is the slowest of 802.11a and g, at which they broadcast.
	basicRate = 6_000_000
	// radioAttempts is 802.11's default for short frames.
	radioAttempts = 7
	// crowdLife is how long a cable counts as shared after it has had several neighbours.
	crowdLife = 2 * time.Minute
	// unknownRate prices control frames on a wire that tells no speed.
	unknownRate = 100_000_000
)

func (p *port) broadcastRate() uint64 { return cmp.Or(p.BroadcastRate, basicRate) }

// crowded reports whether the port has several working links.
func (p *port) crowded() bool {
	up := 0
	for _, l := range p.links {
		if l.state == Up {
			up++
		}
	}
	return up > 1
}

// judgeMedium decides what the port is attached to, from what the driver says and the neighbours show.
func (s *Sensor) judgeMedium(now proto.Time, p *port) {
	if p.crowded() {
		p.crowdedUntil = now.Add(crowdLife)
	}
	was := p.shared
	p.shared = p.Medium == Radio || p.Medium == Cable && now < p.crowdedUntil
	p.crowd = p.countCrowd(now)
	if p.shared == was {
		return
	}
	p.revisit()
	for _, l := range p.links {
		if l.mirrored == nil {
			l.updatePrice(now)
		}
		s.changed(l)
	}
}

// countCrowd counts each router by the share of its frames that arrive, since only those take our time.
func (p *port) countCrowd(now proto.Time) int {
	heard := 0
	for _, l := range p.links {
		if l.state == Up || now < l.hellos.dueAt {
			heard += int(100 - l.hellos.loss.loss())
		}
	}
	if !p.shared {
		return 2
	}
	return max((heard+50)/100, 1) + 1
}

// airtime estimates what a frame costs the medium: to a link, or with nil to all.
func (p *port) airtime(l *Link, size int) time.Duration {
	switch {
	case !p.shared:
		return airtime.Serial(size, cmp.Or(p.Capacity, unknownRate))
	case l == nil:
		return airtime.Frame(size, p.broadcastRate(), true)
	}
	// Only the part of a full frame's time that is not the preamble and the wait shrinks with the size.
	empty := airtime.Frame(0, unknownRate, false)
	frame, _ := l.unloadedTime(l.price.attempts)
	attempt := empty + max(frame-empty, 0)*time.Duration(size+airtime.Headers)/fullFrame
	if l.state == Suspect {
		return attempt * radioAttempts
	}
	return min(attempt*100/time.Duration(100-l.price.attempts), attempt*radioAttempts)
}

// Count notes a control frame, so that the interface's counters can be taken for data.
func (s *Sensor) Count(id PortID, peer proto.LinkAddr, dir Direction, size int) {
	const ethernetHeader = 14
	if p := s.port(id); p != nil {
		p.control[dir] += uint64(size + ethernetHeader)
	}
	if l := s.Link(id, peer); l != nil {
		l.control[dir] += uint64(size + ethernetHeader)
	}
}

// Spend charges a frame that has been sent to its interface's budget.
func (s *Sensor) Spend(now proto.Time, id PortID, to proto.LinkAddr, size int) {
	if p := s.port(id); p != nil {
		s.Count(id, to, Outbound, size)
		cost := p.airtime(s.Link(id, to), size)
		p.budget.Charge(now, cost, p.crowd)
		p.meter.Add(now, cost)
	}
}

// OpensAt is when an interface's budget next allows a frame of the class.
func (s *Sensor) OpensAt(id PortID, c airtime.Class) proto.Time {
	if p := s.port(id); p != nil {
		return p.budget.OpensAt(c)
	}
	return 0
}

// Strain is how much of an interface's credit is spent, from 0 to 1, once so many bytes of news have left.
func (s *Sensor) Strain(now proto.Time, id PortID, waiting int) float64 {
	p := s.port(id)
	if p == nil {
		return 0
	}
	budget := p.budget
	if waiting > 0 {
		budget.Charge(now, p.airtime(nil, waiting), p.crowd)
	}
	return budget.Strain(now)
}

// Crowd counts the routers that share an interface's budget.
func (s *Sensor) Crowd(id PortID) int {
	if p := s.port(id); p != nil {
		return p.crowd
	}
	return 0
}

// Airtime is this router's own estimate of what its control frames cost a medium.
type Airtime struct {
	Interface      string
	Shared         bool
	Total          time.Duration
	Recent, Budget float64 // shares of the time
}

// Airtime lists the estimate for each interface.
func (s *Sensor) Airtime(now proto.Time) []Airtime {
	list := make([]Airtime, len(s.ports))
	for i, p := range s.ports {
		list[i] = Airtime{p.Name, p.shared, p.meter.Total, p.meter.Recent(now), airtime.Share(p.crowd)}
	}
	return list
}
