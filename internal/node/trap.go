package node

import (
	"bytes"
	"net/netip"
	"slices"

	"hopd/internal/base/pace"
	"hopd/internal/base/seen"
	"hopd/internal/node/sense"
	"hopd/internal/routing/ippacket"
	"hopd/proto"
)

// maxOutgoingBytes bounds the packets that wait for the driver.
const maxOutgoingBytes = 2 * maxHeldBytes

// Trap says which packets the node wants from the kernel.
type Trap struct {
	// Needed means that the algorithm works on demand.
	Needed bool
	// Prefixes need routes into the trap.
	Prefixes []netip.Prefix
	// Carried means that the algorithm carries all packets, of at most
	// proto.MaxPacket bytes. Otherwise only those without a route pass here.
	Carried bool
}

// Packet is an IP packet for the kernel.
type Packet struct {
	Data []byte
	// Arrived means that it has come over the mesh, across Hops links, and is to be
	// received. Otherwise it is to be sent by the kernel's routes.
	Arrived bool
	Hops    int
}

type trap struct {
	working       bool
	table         []Route // all routes, withheld or not
	uses          map[netip.Prefix]use
	outgoing      []Packet
	outgoingBytes int
	errors        pace.Bucket
	// delivered holds the source and destination of packets lately carried to our networks, which the kernel may hand back.
	delivered seen.Set[[2]netip.Addr]
}

// Trap is what the driver should set up; it changes only with the configuration.
func (n *Node) Trap() Trap {
	_, searches := n.algorithm.(proto.Searcher)
	_, carries := n.algorithm.(proto.PacketCarrier)
	if !searches && !carries {
		return Trap{}
	}
	return Trap{true, n.config.OnDemand, carries}
}

// SetTrapWorking says whether packets without a route do reach Trapped.
func (n *Node) SetTrapWorking(now proto.Time, working bool) {
	if n.now = now; working != n.demand.working {
		n.demand.working, n.routing.changed = working, true
		n.demand.routesChanged()
	}
}

// Trapped takes a packet that had no route but the trap's. It keeps no reference to it.
func (n *Node) Trapped(now proto.Time, packet []byte) {
	n.now = now
	d := n.demand
	h, ok := ippacket.Parse(packet)
	if !ok || !slices.ContainsFunc(n.Trap().Prefixes, func(p netip.Prefix) bool { return p.Contains(h.To) }) {
		return // the kernel's own chatter on a new interface
	}
	n.counters["packets_trapped"]++
	// An address that one of our networks does not use may be another router's own.
	if d.ownBits(h.To) == h.To.BitLen() {
		d.refusePacket(packet)
		return
	}
	if c, ok := n.algorithm.(proto.PacketCarrier); ok {
		if d.delivered.Has(now, [2]netip.Addr{h.From, h.To}) {
			return // the flood that brought it goes on to that router
		}
		if len(packet) > proto.MaxPacket {
			n.counters["packets_too_big"]++
			return
		}
		c.CarryPacket(now, h.To, packet)
		return
	}
	packet = bytes.Clone(packet)
	if r := d.routeTo(h.To); r != nil {
		// If the kernel has refused the route, the packet comes back here until its TTL ends.
		if d.uses[r.Prefix].withheld || ippacket.Age(packet) {
			d.resend(r, packet)
		} else {
			n.counters["packets_expired"]++
		}
		return
	}
	if s := d.search(proto.Target{Addr: h.To}); s == nil {
		d.refusePacket(packet)
	} else if d.admit(s, len(packet)) {
		s.packets = append(s.packets, packet)
	}
}

// TakePackets returns what the kernel should get, once it holds the present Routes.
func (n *Node) TakePackets() []Packet {
	packets := n.demand.outgoing
	n.demand.outgoing, n.demand.outgoingBytes = nil, 0
	return packets
}

// ownBits is the length of this router's longest prefix for an address, or zero. A prefix
// as wide as on_demand says nothing of where in the mesh the address is.
func (d *demand) ownBits(addr netip.Addr) (bits int) {
	for _, a := range d.self.Prefixes {
		if a.Prefix.Contains(addr) && d.trapped(a.Prefix) {
			bits = max(bits, a.Prefix.Bits())
		}
	}
	return bits
}

func (d *demand) emit(p Packet) {
	if d.outgoingBytes+len(p.Data) > maxOutgoingBytes {
		d.counters["held_overflow"]++
		return
	}
	d.outgoing, d.outgoingBytes = append(d.outgoing, p), d.outgoingBytes+len(p.Data)
}

func (d *demand) resend(r *Route, packet []byte) {
	d.emit(Packet{Data: packet})
	d.markUsed(r)
}

// refusePacket answers with ICMP unreachable.
func (d *demand) refusePacket(packet []byte) {
	d.counters["packets_unreachable"]++
	h, _ := ippacket.Parse(packet) // as Trapped did
	from := h.To                   // for a router without an address of that family
	for _, a := range slices.Backward(d.self.Prefixes) {
		if a.Prefix.IsSingleIP() && !a.External && a.Prefix.Addr().Is4() == h.To.Is4() {
			from = a.Prefix.Addr()
		}
	}
	if answer := ippacket.Unreachable(from, packet); answer != nil && d.errors.Allow(d.now) {
		d.emit(Packet{Data: answer})
	}
}

// DeliverPacket lets in only what is for this router's own prefixes.
func (h *algorithmHost) DeliverPacket(packet []byte, hops int) {
	if ip, ok := ippacket.Parse(packet); ok && h.demand.ownBits(ip.To) > 0 {
		if h.demand.ownBits(ip.To) < ip.To.BitLen() {
			h.demand.delivered.Add(h.now, [2]netip.Addr{ip.From, ip.To})
		}
		h.counters["packets_delivered"]++
		h.demand.emit(Packet{bytes.Clone(packet), true, hops})
	}
}

func (h *algorithmHost) Room(to proto.NodeID) int {
	const messageHeader = 3
	if nb := h.neighbors[to]; nb != nil {
		return min(nb.best.Port().MaxFrame, sense.MaxFrame) - (*Node)(h).overhead() - messageHeader
	}
	return 0
}

var _ proto.DemandHost = (*algorithmHost)(nil)
