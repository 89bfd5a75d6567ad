package sense

import (
	"fmt"
	"time"

	"hopd/proto"
)

const (
	// MaxLinksPerPort stays below the number of IPv4 next hops that an interface can have.
	MaxLinksPerPort = 250
	// MaxLinks bounds the links of one router.
	MaxLinks = 1024
	// oneWayPatience is many more asks than a link needs that loses half of its frames each way.
	oneWayPatience = 10 * time.Second
)

// Receive takes a frame that arrived at the given time. It returns the link
// if that is usable, so that the frame's other messages may be believed.
func (s *Sensor) Receive(now, arrived proto.Time, id PortID, from proto.LinkAddr, f *proto.Frame) (*Link, error) {
	h, err := decode(f, tagOf(s.self.ID))
	if err != nil {
		return nil, err
	}
	if f.Sender == s.self.ID {
		// Two interfaces on one segment hear each other, with the same Boot.
		if boot, ok := h.boot(); ok {
			s.checkDuplicateID(boot)
		}
		return nil, nil
	}
	l := s.linkFor(now, id, from, f.Sender, h)
	if l == nil {
		return nil, nil
	}
	l.heardAt = now
	if h.backWithin != nil {
		s.heardGoodbye(now, l, *h.backWithin)
		return nil, nil
	}
	s.identify(now, l, h)
	if h.probe != nil {
		s.heardProbe(now, arrived, l, h.probe)
	}
	if h.report != nil {
		s.heardReport(now, l, *h.report)
	}
	if l.state == OneWay {
		s.promote(now, l)
	}
	if h.sizeProbe != 0 {
		s.host.Send(id, from, sizeAck(h.sizeProbe))
	}
	if h.hello != nil {
		s.heardHello(now, l, h.hello)
	}
	if !l.Usable() {
		return nil, nil
	}
	if h.duplicateBoot != nil {
		s.checkDuplicateID(*h.duplicateBoot)
	}
	return l, nil
}

// linkFor finds or makes the link that a frame came over.
func (s *Sensor) linkFor(now proto.Time, id PortID, from proto.LinkAddr, sender proto.NodeID, h heard) *Link {
	l := s.Link(id, from)
	if l != nil {
		l.dueAt = 0
	}
	switch {
	case l == nil:
	case l.peer.ID == sender:
		return l
	case l.state == Up:
		s.contest(now, l)
		return nil
	default:
		s.remove(now, l, proto.Info, "another router has its address")
	}
	p := s.port(id)
	if p == nil || h.backWithin != nil || !s.makeRoom(now, p) {
		return nil
	}
	l = &Link{
		port: p, addr: from, peer: Identity{ID: sender}, changedAt: now,
		hellos: newHellos(), probes: probes{seq: uint16(s.rand.Uint32()), askAt: now}, check: newCheck(),
		watch: watch{rearmAt: proto.Never, beatAt: proto.Never}, bottleneck: newBottleneck(), reserve: newReserve(),
	}
	if h.probe == nil && p.Medium == Radio {
		l.probes.askAt = proto.Never // until its hellos show that it is worth it
	}
	l.updatePrice(now)
	l.resetPace()
	if p.shared {
		p.crowd++
	}
	p.links = append(p.links, l)
	s.links[linkKey{id, from}] = l
	return l
}

// makeRoom evicts the oldest unproven link if need be; usable ones always stay.
func (s *Sensor) makeRoom(now proto.Time, p *port) bool {
	if len(p.links) < MaxLinksPerPort && len(s.links) < MaxLinks {
		return true
	}
	s.host.Count("neighbors_refused")
	s.host.Report(proto.Event{
		Level: proto.Warning, Kind: "neighbor-limit", Interface: p.Name,
		Text: fmt.Sprintf("too many neighbours on %s: the limits are %d on an interface and %d in all", p.Name, MaxLinksPerPort, MaxLinks),
	})
	for _, l := range p.links {
		if !l.Usable() {
			s.remove(now, l, proto.Debug, "")
			return true
		}
	}
	return false
}

// identify notices restarts and takes introductions.
func (s *Sensor) identify(now proto.Time, l *Link, h heard) {
	boot, ok := h.boot()
	if ok && l.introduced && boot != l.peer.Boot {
		// The link stays in use meanwhile: the neighbour's kernel may well be forwarding.
		l.introduced = false
		l.excusedUntil = 0
		l.probes.seqKnown = false
		l.probes.retries.Reset()
		l.probes.askAt = now
		l.hellos.heardAt = 0
		l.hellos.unreported = reportRepeats
		l.resetPace()
		s.host.Count("neighbor_restarts")
	}
	if h.intro == nil || l.introduced {
		return
	}
	l.peer, l.introduced, l.introducedAt = *h.intro, true, now
	if l.Usable() {
		l.reserve = newReserve() // the restart explains its failures
		s.host.LinkChanged(l)
	}
}

// promote brings a link up once it has passed the two-way check.
func (s *Sensor) promote(now proto.Time, l *Link) {
	p := l.port
	if !l.introduced || !l.answered && !l.vouchedFor() {
		asked := l.probes.askedAt != 0 && l.probes.retries.Last(now) > 4*firstRetryGap
		if asked && now.Sub(l.changedAt) > oneWayPatience && !l.warned.oneWay && l.hellos.loss.loss() < poorLoss {
			l.warned.oneWay = true
			s.host.Report(l.Event(proto.Warning, "neighbor-one-way",
				"is heard but does not answer, so it is not used: the link works one way or for broadcast only, or it needs a key"))
		}
		return
	}
	l.state, l.changedAt = Up, now
	if now < p.flapping.until {
		l.reserve.hold(Flapping, p.flapping.until)
	}
	if now < p.loopedUntil {
		l.reserve.hold(Looped, p.loopedUntil)
	}
	l.expectHello(now, s.config.HelloInterval)
	l.schedule = newSchedule(now)
	l.probes.askAt = now.Add(s.jitter(l.askGap(now)))
	l.calibrate(now, calibrationProbes)
	l.updatePrice(now)
	p.sampleAt = now
	s.judgeMedium(now, p)
	s.startWatching(l)
	// Links come and go at the edge of range. That is movement only if the neighbour thinks so too.
	if !p.shared || l.hellos.interval < settledGap {
		s.quicken(now, p)
	}
	s.host.Report(l.Event(proto.Info, "neighbor-up", "is up"+l.reserve.probation(now)))
	s.host.LinkChanged(l)
}

func (s *Sensor) heardGoodbye(now proto.Time, l *Link, backWithin time.Duration) {
	if backWithin == 0 {
		s.remove(now, l, proto.Info, "it has stopped")
		return
	}
	l.excusedUntil = now.Add(backWithin)
	l.check.end()
}
