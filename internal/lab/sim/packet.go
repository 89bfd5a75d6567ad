package sim

import (
	"net/netip"
	"time"

	"hopd/internal/node/sense"
)

const initialTTL = 64

// Packet is an IP packet.
type Packet struct {
	To   netip.Addr
	Size int    // bytes, with the Ethernet header
	Flow uint64 // what a kernel hashes to choose among next hops
	// Delivered, if set, is called at the destination. Expired, if set, is
	// called where the TTL runs out, which only a loop brings about.
	Delivered func(at *Router, hops int)
	Expired   func()
	// Unreachable, if set, is called when the sender learns that a search has failed.
	Unreachable func()

	// Lucky spares the packet random loss, so that it fails only for want of a working path.
	Lucky bool

	source *Router
	hops   int
}

// Send gives a packet to the router's kernel.
func (r *Router) Send(p Packet) {
	p.source = r
	r.forward(&p)
}

func (r *Router) forward(p *Packet) {
	m := r.mesh
	switch {
	case r.kernel.off:
		return
	case r.owns(p.To):
		if p.Delivered != nil {
			p.Delivered(r, p.hops)
		}
		return
	case p.hops >= initialTTL:
		if p.Expired != nil {
			p.Expired()
		}
		return
	}
	h := choose(r.kernel.lookUp(m.prefixes.covering(p.To)), p.Flow^uint64(r.Index)<<32)
	if h == nil {
		r.trap(p)
		return
	}
	if h.from.down {
		return
	}
	p.hops++
	h.trip(sense.Outbound)
	m.unicast(h, load{size: p.Size, data: true, lucky: p.Lucky}, func() {
		h.back.trip(sense.Inbound)
		h.to.Router.forward(p)
	})
}

// choose gives each next hop a range of hashes by its weight, as Linux does.
func choose(hops []nextHop, flow uint64) *Path {
	var total uint64
	for _, hop := range hops {
		total += uint64(hop.weight)
	}
	hash := (flow ^ flow>>29) * 0x9e3779b97f4a7c15
	point := ((hash ^ hash>>32) * 0x9e3779b97f4a7c15 >> 32) * total >> 32
	for _, hop := range hops {
		if point < uint64(hop.weight) {
			return hop.path
		}
		point -= uint64(hop.weight)
	}
	return nil
}

// Stream is a flow of packets at a constant rate, and what became of them.
type Stream struct {
	Sent, Received, Reordered, Expired int
	// LongestGap is the longest time between two arrivals.
	LongestGap time.Duration

	lastArrival time.Duration
	highest     int
	stopped     bool
}

// Stream sends packets of the given size to an address, one every gap, until stopped.
func (r *Router) Stream(to netip.Addr, size int, gap time.Duration) *Stream {
	m, s := r.mesh, &Stream{}
	flow := m.rand.Uint64()
	var send func()
	send = func() {
		if s.stopped {
			return
		}
		s.Sent++
		number := s.Sent
		r.Send(Packet{
			To: to, Size: size, Flow: flow,
			Delivered: func(*Router, int) { s.arrive(m.now, number) },
			Expired:   func() { s.Expired++ },
		})
		m.After(gap, send)
	}
	// Streams that started together would otherwise meet at every queue in one order.
	m.After(time.Duration(m.rand.Int64N(int64(gap))), send)
	return s
}

func (s *Stream) arrive(now time.Duration, number int) {
	if s.Received++; s.Received > 1 {
		s.LongestGap = max(s.LongestGap, now-s.lastArrival)
	}
	if number < s.highest {
		s.Reordered++
	}
	s.lastArrival, s.highest = now, max(s.highest, number)
}

// Stop ends the stream. Packets on their way still count.
func (s *Stream) Stop() { s.stopped = true }
