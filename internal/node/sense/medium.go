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
	// evidenceLife is how long a crowd or a lost hello says something about a cable.
	evidenceLife = 2 * time.Minute
)

// channel is what a port knows of the medium that it shares.
type channel struct {
	// shared means that a frame for one neighbour takes time from the others.
	shared bool
	// wireless means that losing a broadcast is normal.
	wireless                 bool
	crowdedUntil, lossyUntil proto.Time

	faint int // links too faint to take any of our time

	budget airtime.Budget
	meter  airtime.Meter
}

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
		p.crowdedUntil = now.Add(evidenceLife)
	}
	was := p.shared
	p.revisit()
	p.shared = p.Medium == Radio || p.Medium == Cable && now < p.crowdedUntil
	p.wireless = p.Medium == Radio || p.shared && now < p.lossyUntil
	if p.shared == was {
		return
	}
	for _, l := range p.links {
		if l.Usable() {
			l.startMeasuring(now)
			l.reprice(now, true)
			s.host.LinkChanged(l)
		}
	}
}

// crowd counts the routers that share the port's budget.
func (p *port) crowd() int {
	if !p.shared {
		return 2
	}
	return max(len(p.links)-p.faint, 1) + 1
}

// countFaint finds the links that linger at the edge of range, or beyond it.
func (p *port) countFaint(now proto.Time) {
	p.faint = 0
	for _, l := range p.links {
		if l.hellos.numbered && now.Sub(l.heardAt) > 4*l.helloGap {
			p.faint++
		}
	}
}

// airtime estimates what a frame costs the medium: to a link, or with nil to all.
func (p *port) airtime(l *Link, size int) time.Duration {
	switch {
	case !p.shared:
		return airtime.Serial(size, cmp.Or(p.Capacity, assumedRate))
	case l == nil:
		return airtime.Frame(size, cmp.Or(p.BroadcastRate, basicRate), true)
	}
	rate, _ := l.statedCapacity()
	return airtime.Frame(size, cmp.Or(rate, assumedRate), false) * time.Duration(l.attempts()) / whole
}

// attempts is how often a radio sends a unicast frame to the neighbour, in 255ths.
func (l *Link) attempts() int {
	switch {
	case l.state == Suspect:
		return radioAttempts * whole
	case !l.measuredByHellos():
		return whole
	}
	return min(whole*whole/max(int(l.hellos.outbound()), 1), radioAttempts*whole)
}

// Spend charges a frame that has been sent to its interface's budget.
func (s *Sensor) Spend(now proto.Time, id PortID, to proto.LinkAddr, size int) {
	if p := s.port(id); p != nil {
		cost := p.airtime(s.Link(id, to), size)
		p.budget.Charge(now, cost, p.crowd())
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
		budget.Charge(now, p.airtime(nil, waiting), p.crowd())
	}
	return budget.Strain(now)
}

// Crowd counts the routers that share an interface's budget.
func (s *Sensor) Crowd(id PortID) int {
	if p := s.port(id); p != nil {
		return p.crowd()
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
		list[i] = Airtime{p.Name, p.shared, p.meter.Total, p.meter.Recent(now), airtime.Share(p.crowd())}
	}
	return list
}
