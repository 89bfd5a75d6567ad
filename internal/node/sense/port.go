package sense

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/node/airtime"
	"hopd/proto"
)

// PortID identifies an interface for as long as it exists.
type PortID int

// Port is an interface that can send.
type Port struct {
	ID         PortID
	Name       string
	MaxFrame   int        // the MTU, less any UDP and IP headers
	Capacity   uint64     // bit/s, configured or from the driver; 0 if unknown
	Configured bool       // the capacity is the operator's word
	Cost       proto.Cost // replaces the measured cost, unless 0
	Backup     bool
	IPv4       netip.Addr // its own, if the algorithm needs it

	Medium        Medium
	BroadcastRate uint64 // bit/s of a radio; 0 if unknown
}

type port struct {
	Port
	links []*Link
	upAt  proto.Time

	// shared means that a frame for one neighbour takes time from the others.
	shared       bool
	crowdedUntil proto.Time
	crowd        int           // the routers that share the budget
	typical      time.Duration // a full frame's, of the links that have been measured; held
	radio        uint8         // a bit that no other radio of this router has

	budget    airtime.Budget
	allowance airtime.Allowance
	meter     airtime.Meter

	hellos      pace.Backoff
	helloAt     proto.Time
	movingUntil proto.Time
	helloSeq    uint16
	ownHellos   int // that have come back since the last was sent

	seen, told congestionMeter
	surgeUntil proto.Time
	announced  congestion
	sampleAt   proto.Time // when to read the counters
	control    [2]uint64  // bytes of our own frames, by Direction
	received   uint64     // bit/s
	survey     survey

	// Links that are found before these times start in reserve.
	flapping    reserve
	loopedUntil proto.Time
}

func (p *port) restartHellos(now proto.Time) {
	p.hellos = pace.Backoff{Shortest: firstHelloGap}
	p.helloAt = now
}

func (s *Sensor) addPort(now proto.Time, settings Port) *port {
	p := &port{Port: settings, upAt: now, sampleAt: now, meter: airtime.NewMeter(now)}
	p.restartHellos(now)
	if flaps := s.carrierFlaps[settings.Name]; flaps != nil {
		p.flapping.holdForFlaps(now, flaps)
	}
	s.ports = append(s.ports, p)
	return p
}

// SetPort starts sensing on an interface, or takes its new settings.
func (s *Sensor) SetPort(now proto.Time, settings Port) {
	p := s.port(settings.ID)
	if p == nil {
		p = s.addPort(now, settings)
	}
	// The driver's word on the medium comes a moment after the carrier.
	if settings.Medium != Radio {
		p.radio = 0
	} else if p.radio == 0 {
		taken := s.Radios()
		p.radio = ^taken & (taken + 1)
		p.budget = airtime.NewBudget()
	}
	old := p.Port
	p.Port = settings
	s.judgeMedium(now, p)
	if old == settings {
		return
	}
	p.survey = survey{}
	for _, l := range p.links {
		if l.mirrored != nil {
			continue
		}
		if old.MaxFrame != settings.MaxFrame || old.Configured != settings.Configured {
			l.forgetSpeed(now)
		}
		if old.Backup != settings.Backup && l.Usable() {
			l.check.start(now) // which tells the neighbour, even over a lossy link
		}
		l.updatePrice(now)
	}
	for _, l := range p.links {
		s.changed(l)
	}
}

// RemovePort drops an interface and its links. The cause completes "is lost: ".
func (s *Sensor) RemovePort(now proto.Time, id PortID, cause string) {
	p := s.port(id)
	if p == nil {
		return
	}
	for len(p.links) > 0 {
		s.remove(now, p.links[0], proto.Warning, cause)
	}
	s.ports = slices.DeleteFunc(s.ports, func(q *port) bool { return q == p })

	maps.DeleteFunc(s.carrierFlaps, func(_ string, flaps *pace.Backoff) bool { return flaps.Last(now) == 0 })
	if s.carrierFlaps[p.Name] == nil {
		s.carrierFlaps[p.Name] = new(newFlaps())
	}
	s.carrierFlaps[p.Name].Next(now)
}

// revisit has the next Tick look at every link.
func (p *port) revisit() {
	for _, l := range p.links {
		l.dueAt = 0
	}
}

func (s *Sensor) port(id PortID) *port {
	for _, p := range s.ports {
		if p.ID == id {
			return p
		}
	}
	return nil
}

// Radios has a bit for each of the router's radios, up to eight.
func (s *Sensor) Radios() (bits uint8) {
	for _, p := range s.ports {
		bits |= p.radio
	}
	return bits
}

// Radio is the bit of the radio that the link is on, or 0.
func (l *Link) Radio() uint8 { return l.port.radio }

// Received is the bit/s that arrive at the link's interface, from all neighbours.
func (l *Link) Received() uint64 { return l.port.received }

// Sent is the bit/s that leave by the link.
func (l *Link) Sent() uint64 { return l.load.out }
