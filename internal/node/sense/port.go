package sense

import (
	"slices"
	"time"

	"hopd/proto"
)

// PortID identifies an interface for as long as it exists.
type PortID int

// Port is an interface that can send.
type Port struct {
	ID       PortID
	Name     string
	MaxFrame int        // the MTU, less any UDP and IP headers
	Capacity uint64     // bit/s, configured or from the driver; 0 if unknown
	Cost     proto.Cost // replaces the measured cost, unless 0
	Backup   bool
}

type port struct {
	Port
	links []*Link

	helloAt  proto.Time
	helloGap time.Duration
	countAt  proto.Time // when to read the byte counters
	// Links found before this time start held down, because the carrier flaps.
	heldUntil proto.Time
}

// Hellos start quick and double their gap up to the configured interval. A
// neighbour that comes or goes hints at movement, so it quickens them again.
const (
	firstHelloGap   = 100 * time.Millisecond
	stirredHelloGap = 500 * time.Millisecond
)

// SetPort starts sensing on an interface, or takes its new settings.
func (s *Sensor) SetPort(now proto.Time, settings Port) {
	p := s.port(settings.ID)
	if p == nil {
		p = &port{Port: settings, helloAt: now, helloGap: firstHelloGap, countAt: now}
		if flaps, ok := s.carrierFlaps[settings.Name]; ok {
			p.heldUntil = now.Add(holdDown(flaps.level(now, flapDecay)))
		}
		s.ports = append(s.ports, p)
	}
	old := p.Port
	p.Port = settings
	if old == settings {
		return
	}
	for _, l := range p.links {
		if !l.Usable() {
			continue
		}
		if old.MaxFrame != settings.MaxFrame {
			l.size.start(now)
		}
		if old.Backup != settings.Backup {
			l.calibrate(calibrationProbes) // which tell the neighbour, even over a lossy link
		}
		l.tag = priceTag{}
		l.reprice(now)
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

func (s *Sensor) port(id PortID) *port {
	for _, p := range s.ports {
		if p.ID == id {
			return p
		}
	}
	return nil
}

func (s *Sensor) sendHello(now proto.Time, p *port) {
	gap := min(p.helloGap, s.config.HelloInterval)
	s.host.Send(p.ID, proto.LinkAddr{}, hello{s.self.Boot, gap, s.host.Digest()}.message())
	p.helloAt, p.helloGap = now.Add(s.jitter(gap)), 2*gap
}

func (s *Sensor) quickenHellos(now proto.Time, p *port) {
	if p.helloGap > 2*stirredHelloGap {
		p.helloGap = stirredHelloGap
		p.helloAt = min(p.helloAt, now.Add(s.jitter(stirredHelloGap)))
	}
}

// jitter shortens d by up to an eighth, so that routers do not fall into step.
func (s *Sensor) jitter(d time.Duration) time.Duration {
	return d - time.Duration(s.rand.Int64N(int64(d/8)+1))
}

// readLoad updates the rates of a port's links, and decides when to do so next.
func (s *Sensor) readLoad(now proto.Time, p *port) {
	p.countAt = proto.Never
	if !s.config.FastFailover {
		p.countAt = now.Add(2 * loadInterval) // nothing else would tell us of traffic
	}
	for _, l := range p.links {
		if !l.Usable() {
			continue
		}
		active := l.trafficAt != 0 && now.Sub(l.trafficAt) < loadInterval
		if c, ok := s.host.Counters(p.ID, l.addr); ok {
			l.radioRate = c.RadioRate
			l.load.count(now, c.Sent, c.Received)
		}
		if active {
			p.countAt = now.Add(loadInterval)
		} else if s.config.FastFailover {
			// On a shared segment the counters are moved by other neighbours too.
			l.load.in, l.load.out = 0, 0
		}
		if l.load.loaded() {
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
	if l.reprice(now) {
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
