package sense

import (
	"net/netip"
	"slices"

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

	channel
	greeting
	missedHellos uint16 // of the latest over good links, newest in bit 0

	changedUntil, movingUntil proto.Time

	congestion
	countAt proto.Time // when to read the byte counters
	// Links found before this time start held down, because the carrier flaps.
	heldUntil proto.Time
}

// SetPort starts sensing on an interface, or takes its new settings.
func (s *Sensor) SetPort(now proto.Time, settings Port) {
	p := s.port(settings.ID)
	if p == nil {
		p = &port{Port: settings, countAt: now}
		p.helloAt, p.helloGap, p.quickUntil, p.meter = now, firstHelloGap, now.Add(firstMeasuringTime), airtime.NewMeter(now)
		if settings.Medium == Radio {
			p.budget = airtime.NewBudget()
		}
		if flaps, ok := s.carrierFlaps[settings.Name]; ok {
			p.heldUntil = now.Add(holdDown(flaps.level(now, flapDecay)))
		}
		s.ports = append(s.ports, p)
	}
	old := p.Port
	p.Port = settings
	s.judgeMedium(now, p)
	if old == settings {
		return
	}
	for _, l := range p.links {
		if !l.Usable() {
			continue
		}
		if old.MaxFrame != settings.MaxFrame {
			l.size.start(now, p.shared)
		}
		if old.Backup != settings.Backup {
			l.calibrate(calibrationProbes) // which tell the neighbour, even over a lossy link
		}
		l.tag = priceTag{}
		l.reprice(now, true)
		s.host.LinkChanged(l)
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

	for name, flaps := range s.carrierFlaps {
		if flaps.level(now, flapDecay) == 0 {
			delete(s.carrierFlaps, name)
		}
	}
	flaps := s.carrierFlaps[p.Name]
	flaps.add(now, flapDecay, maxFlaps)
	s.carrierFlaps[p.Name] = flaps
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

// readLoad updates the rates of a port's links, and decides when to do so next.
func (s *Sensor) readLoad(now proto.Time, p *port) {
	p.countAt = proto.Never
	p.revisit()
	if !s.config.FastFailover {
		p.countAt = now.Add(2 * loadInterval) // nothing else would tell us of traffic
	}
	for _, l := range p.links {
		if !l.Usable() {
			continue
		}
		active := l.trafficAt != 0 && now.Sub(l.trafficAt) < loadInterval
		if c, ok := s.host.Counters(p.ID, l.addr); ok {
			l.count(now, c)
		}
		if active {
			p.countAt = now.Add(loadInterval)
		} else if s.config.FastFailover {
			// On a shared segment the counters are moved by other neighbours too.
			l.load.in, l.load.out = 0, 0
		}
		if l.load.loaded() {
			l.noteCongestion(now)
			l.askAt = min(l.askAt, l.askedAt.Add(l.askGap(now)))
		}
		s.review(now, l)
	}
}

// review tells the host if a link's price has moved.
func (s *Sensor) review(now proto.Time, l *Link) {
	// Forgetting under load would pull the traffic back into the bottleneck.
	if l.load.learned != 0 && now.Sub(l.load.fullAt) > learnedLife && !s.anyLoaded() {
		l.load.learned = 0
	}
	if l.reprice(now, false) {
		s.host.LinkChanged(l)
	}
}

func (s *Sensor) anyLoaded() bool {
	for l := range s.Links() {
		if l.load.loaded() {
			return true
		}
	}
	return false
}
