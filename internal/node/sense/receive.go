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
	// easyGreetings are more asks than a link needs that loses half of its frames each way.
	easyGreetings = 10
)

// Receive takes a frame that arrived at the given time. It returns the link
// if that is usable, so that the frame's other messages may be believed.
func (s *Sensor) Receive(now, arrived proto.Time, id PortID, from proto.LinkAddr, f *proto.Frame) (*Link, error) {
	h, err := decode(f)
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
	s.heardReports(now, l, h.reports)
	if l.state == OneWay {
		s.promote(now, l)
	}
	s.heardSizes(l, h)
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
	l = &Link{port: p, addr: from, peer: Identity{ID: sender}, foundAt: now, changedAt: now, helloDue: proto.Never}
	l.probing = probing{seq: uint16(s.rand.Uint32()), askAt: now}
	l.liveness = liveness{waitingSince: proto.Never, checkAt: proto.Never}
	l.beating = beating{rearmAt: proto.Never, beatAt: proto.Never, unansweredSince: proto.Never}
	if h.hello != nil && (p.wireless || h.hello.numbered && p.greetsByHello(now)) {
		l.askAt = proto.Never // until its hellos show that it is worth it
	}
	l.size.dueAt = proto.Never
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
		l.introduced, l.seqKnown, l.excusedUntil = false, false, 0
		l.askAt, l.retryGap = now, 0
		l.hellos.numbered, l.hellos.unreported, l.promised, l.peerPace = false, reportRepeats, beatPace{}, beatPace{}
		s.host.Count("neighbor_restarts")
	}
	if h.intro == nil || l.introduced {
		return
	}
	l.peer, l.introduced, l.introducedAt = *h.intro, true, now
	if l.Usable() {
		l.flaps, l.heldUntil, l.explained = tally{}, 0, true
		s.host.LinkChanged(l)
	}
}

// promote brings a link up once it has passed the two-way check.
func (s *Sensor) promote(now proto.Time, l *Link) {
	if !l.introduced || !l.answered && !l.vouchedFor(now) && l.lopsided != hardlyHearing {
		if now.Sub(l.foundAt) > 10*time.Second && l.retryGap > 0 && !l.warned.oneWay && (!l.measuredByHellos() || l.hellos.inbound >= goodDelivery) {
			l.warned.oneWay = true
			s.host.Report(l.Event(proto.Warning, "neighbor-one-way",
				"is heard but does not answer, so it is not used: the link works one way or for broadcast only, or it needs a key"))
		}
		return
	}
	l.state, l.changedAt = Up, now
	if l.heldUntil = l.port.heldUntil; l.greetings > easyGreetings && !l.measuredByHellos() && !l.Lopsided() {
		l.heldUntil = max(l.heldUntil, now.Add(youth)) // it would pass for clean until its loss is known
	}
	l.held = now < l.heldUntil
	// Where its hellos never arrive, the probes that their absence draws keep the link alive.
	l.helloDue = min(l.helloDue, now.Add(s.config.HelloInterval+time.Second))
	l.port.countAt = now
	if c, ok := s.host.Counters(l.port.ID, l.addr); ok {
		l.count(now, c)
	}
	l.startMeasuring(now)
	l.reprice(now, true)
	s.judgeMedium(now, l.port)
	s.startWatching(l)
	if !l.measuredByHellos() || l.hellos.interval < 2*stirredHelloGap || l.hellos.samples <= 2 {
		s.stir(now, l.port)
	}
	s.host.Report(l.Event(proto.Info, "neighbor-up", "is up"+l.probation(now)))
	s.host.LinkChanged(l)
}

func (s *Sensor) heardGoodbye(now proto.Time, l *Link, backWithin time.Duration) {
	if backWithin == 0 {
		s.remove(now, l, proto.Info, "it has stopped")
		return
	}
	l.excusedUntil = now.Add(backWithin)
	l.silentUntil = max(l.silentUntil, l.excusedUntil)
	l.endCheck()
}
