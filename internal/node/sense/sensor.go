// Package sense finds neighbours and measures the links to them. It is a pure
// state machine; docs/links.md explains its rules.
//
// An idle interface costs one hello every few seconds. On a shared medium that
// one broadcast measures the links to all neighbours. A link that carries data
// is watched in proportion to it: whoever sends data expects something back,
// and probes if nothing comes. The neighbour's own data will do, so a link that
// is busy both ways needs no frames at all.
package sense

import (
	"iter"
	"math/rand/v2"
	"slices"
	"time"

	"hopd/internal/base/pace"
	"hopd/proto"
)

// Config holds the operator's timers.
type Config struct {
	HelloInterval time.Duration
	DeadTime      time.Duration // of silence, after which a link is forgotten
	ProbeInterval time.Duration // between checks of a link that carries traffic
	FastFailover  bool          // watch traffic at all
}

// Direction is the way that data crosses a link.
type Direction uint8

// The two directions.
const (
	Outbound Direction = iota
	Inbound
)

// Counters are what the interface or the radio has counted for a neighbour.
type Counters struct {
	Sent, Received uint64 // bytes
	// Own means that those are this neighbour's alone, and not the whole interface's.
	Own bool
	// Dropped counts the packets that the interface's own queue has dropped.
	Dropped uint64
	// Rate is the bit/s that the driver claims for this neighbour; 0 if it claims none.
	Rate uint64
}

// Host is the node around a sensor.
type Host interface {
	// Send queues a message for the next frame to an address.
	Send(port PortID, to proto.LinkAddr, m proto.Message)
	// SendTrain sends frames back to back at once, and returns the clock before the first and after the last.
	SendTrain(port PortID, to proto.LinkAddr, frames [][]proto.Message) (began, ended proto.Time)
	// Overhead is the size of a frame without its messages.
	Overhead() int
	// Watch asks for one call of Traffic, at the next data packet.
	Watch(port PortID, peer proto.LinkAddr, dir Direction)
	// Unwatch withdraws both directions.
	Unwatch(port PortID, peer proto.LinkAddr)
	// Sample asks for one call of Sampled, once the drivers have been read.
	Sample(port PortID)
	// Counters gives the latest reading.
	Counters(port PortID, peer proto.LinkAddr) (Counters, bool)
	// LinkChanged reports a change in a link's usability, cost or peer.
	LinkChanged(*Link)
	// LoadChanged reports that an interface's load has been read anew.
	LoadChanged(port PortID)
	Digest() uint32
	DigestHeard(l *Link, digest uint32)
	// DuplicateIDFound reports a neighbour that has our ID.
	DuplicateIDFound(boot uint32)
	proto.Reporter
}

type linkKey struct {
	port PortID
	addr proto.LinkAddr
}

// Sensor holds one router's interfaces and links.
type Sensor struct {
	config Config
	self   Identity
	host   Host
	rand   *rand.Rand

	ports        []*port
	links        map[linkKey]*Link
	carrierFlaps map[string]*pace.Backoff
	formerBoot   uint32 // so that our own frames still in flight are not a duplicate's
}

// New makes a sensor without interfaces.
func New(config Config, self Identity, host Host, random *rand.Rand) *Sensor {
	return &Sensor{
		config: config, self: self, host: host, rand: random,
		links: map[linkKey]*Link{}, carrierFlaps: map[string]*pace.Backoff{}, formerBoot: self.Boot,
	}
}

// Configure changes the timers and this router's identity, keeping its links.
func (s *Sensor) Configure(now proto.Time, config Config, self Identity) {
	if config == s.config && self == s.self {
		return
	}
	was := s.config
	if self.Boot != s.self.Boot {
		s.formerBoot = s.self.Boot
	}
	s.config, s.self = config, self
	for _, p := range s.ports {
		p.restartHellos(now)
		p.sampleAt = now
		p.revisit()
	}
	for l := range s.Links() {
		if l.Usable() && was.FastFailover != config.FastFailover {
			s.host.Unwatch(l.port.ID, l.addr)
			s.startWatching(l)
		}
	}
}

// Links yields every link, in a repeatable order.
func (s *Sensor) Links() iter.Seq[*Link] {
	return func(yield func(*Link) bool) {
		for _, p := range s.ports {
			for _, l := range p.links {
				if !yield(l) {
					return
				}
			}
		}
	}
}

// Ports lists the interfaces in use.
func (s *Sensor) Ports() []Port {
	ports := make([]Port, len(s.ports))
	for i, p := range s.ports {
		ports[i] = p.Port
	}
	return ports
}

// Link finds the link to an address, or returns nil.
func (s *Sensor) Link(id PortID, addr proto.LinkAddr) *Link { return s.links[linkKey{id, addr}] }

// Tick does what is due, and returns when it should be called next. The delay
// says how much later than that the last call came.
func (s *Sensor) Tick(now proto.Time, delay time.Duration) proto.Time {
	next := proto.Never
	for _, p := range s.ports {
		if now >= p.sampleAt {
			p.sampleAt = proto.Never
			s.host.Sample(p.ID)
		}
		if now >= p.survey.deadline() {
			s.stepSurvey(now, p)
		}
		for i := 0; i < len(p.links); i++ {
			l := p.links[i]
			if (now >= l.dueAt || delay >= answerTime) && !s.tickLink(now, l, delay) {
				i--
				continue
			}
			next = min(next, l.dueAt)
		}
		if now >= p.helloAt {
			s.sendHello(now, p)
			next = now // it may have changed any link
		}
		next = min(next, p.helloAt, p.sampleAt, p.survey.deadline())
	}
	return next
}

// tickLink reports whether the link is still there.
func (s *Sensor) tickLink(now proto.Time, l *Link, delay time.Duration) bool {
	l.forgivePause(now, delay)
	if now >= s.deadAt(l) {
		s.remove(now, l, l.gravity(), "nothing heard for "+now.Sub(l.heardAt).Round(time.Second/10).String())
		return false
	}
	if now >= s.muteAt(l) {
		s.takeDown(now, l, proto.Warning, "no answer for "+s.config.DeadTime.String())
		l.answered, l.mute = false, true
	}
	if now >= l.reserve.deadline() {
		s.release(l)
	}
	s.watchData(now, l)
	s.checkLiveness(now, l)
	s.sendProbe(now, l)
	l.dueAt = min(s.deadAt(l), s.muteAt(l), s.livenessDeadline(l), l.reserve.deadline(), l.watch.rearmAt, l.watch.beatAt, l.probes.askAt)
	return true
}

// jitter shortens d by up to an eighth, so that routers do not fall into step.
func (s *Sensor) jitter(d time.Duration) time.Duration {
	return d - time.Duration(s.rand.Int64N(int64(d/8)+1))
}

// changed tells the host of a link that it knows.
func (s *Sensor) changed(l *Link) {
	if l.Usable() {
		s.host.LinkChanged(l)
	}
}

// Goodbye tells all neighbours that this router stops: for good, or for at
// most backWithin, during which its kernel goes on forwarding.
func (s *Sensor) Goodbye(backWithin time.Duration) {
	for _, p := range s.ports {
		s.SayGoodbye(p.ID, backWithin)
	}
}

// SayGoodbye is Goodbye on one interface.
func (s *Sensor) SayGoodbye(id PortID, backWithin time.Duration) {
	p := s.port(id)
	if p == nil {
		return
	}
	// Nothing will be repeated, so each neighbour gets two chances.
	for _, l := range p.links {
		if l.Usable() || !p.shared {
			s.host.Send(p.ID, l.addr, goodbye(backWithin))
		}
	}
	s.host.Send(p.ID, proto.LinkAddr{}, goodbye(backWithin))
}

// gravity keeps the links at the edge of range, which come and go, out of the warnings.
func (l *Link) gravity() proto.Level {
	if l.state == Up && l.hellos.loss.loss() >= poorLoss {
		return proto.Info
	}
	return proto.Warning
}

func (s *Sensor) remove(now proto.Time, l *Link, level proto.Level, cause string) {
	delete(s.links, linkKey{l.port.ID, l.addr})
	l.port.links = slices.DeleteFunc(l.port.links, func(m *Link) bool { return m == l })
	s.takeDown(now, l, level, cause)
}

func (s *Sensor) takeDown(now proto.Time, l *Link, level proto.Level, cause string) {
	if l.port.survey.link == l {
		l.port.survey = survey{}
	}
	if !l.Usable() {
		return
	}
	l.state, l.changedAt = OneWay, now
	s.host.Unwatch(l.port.ID, l.addr)
	s.host.Count("neighbors_lost")
	s.host.Report(l.Event(level, "neighbor-lost", "is lost: "+cause))
	s.host.LinkChanged(l)
	if l.hellos.loss.loss() < poorLoss {
		s.quicken(now, l.port)
	}
}
