package sim

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"hopd/internal/node"
	"hopd/internal/routing/ippacket"
	"hopd/proto"
)

// onDemand holds every router's addresses.
var onDemand = []netip.Prefix{netip.MustParsePrefix("10.77.0.0/16"), netip.MustParsePrefix("fd77::/64")}

// Do calls the running agent's node, as a client's request does.
func (r *Router) Do(request func(now proto.Time, n *node.Node)) {
	r.act(func(now proto.Time) { request(now, r.node) })
}

// trap gives the node a packet without a route as real IP, whose payload
// starts with the number under which the mesh remembers the Packet.
func (r *Router) trap(p *Packet) {
	if !r.Running() || !slices.ContainsFunc(r.node.Trap().Prefixes, func(x netip.Prefix) bool { return x.Contains(p.To) }) {
		return
	}
	const experimental = 253
	m := r.mesh
	m.lastTrapped++
	number := m.lastTrapped
	m.trapped[number] = p
	m.After(4*proto.SearchTimeout, func() { delete(m.trapped, number) })

	from, header := p.source.Addr, 20
	if p.To.Is6() {
		host := from.As4()
		from, header = netip.AddrFrom16([16]byte{0xfd, 0x77, 14: host[2], 15: host[3]}), 40
	}
	size := p.Size - ethernetHeader
	if r.node.Trap().Carried {
		size = min(size, proto.MaxPacket) // as a sender does once it knows the path's MTU
	}
	payload := make([]byte, max(size-header, 8))
	binary.BigEndian.PutUint64(payload, number)
	data := ippacket.New(from, p.To, experimental, payload)
	r.act(func(now proto.Time) { r.node.Trapped(now, data) })
}

// release lets the kernel have the packets that the node gives back.
func (r *Router) release() {
	for _, out := range r.node.TakePackets() {
		h, _ := ippacket.Parse(out.Data)
		about, isError := ippacket.Parse(h.Quoted())
		if !isError {
			about = h
		}
		if len(about.Payload) < 8 {
			continue
		}
		known := r.mesh.trapped[binary.BigEndian.Uint64(about.Payload)]
		if known == nil {
			continue
		}
		p := *known
		p.hops += out.Hops
		if isError {
			p = Packet{To: h.To, Size: len(out.Data) + ethernetHeader, source: r, Delivered: func(*Router, int) {
				if known.Unreachable != nil {
					known.Unreachable()
				}
			}}
		}
		// Callbacks may stop the router, so they wait until it has finished running.
		r.mesh.After(0, func() { r.forward(&p) })
	}
}
