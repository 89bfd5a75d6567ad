package sim

import (
	"bytes"

	"hopd/internal/node/sense"
	"hopd/proto"
)

// driver is a router as its node sees it.
type driver Router

func (d *driver) Transmit(id sense.PortID, to proto.LinkAddr, frame []byte) {
	m, p := d.mesh, d.Ports[id]
	if p.down {
		return
	}
	l := load{size: len(frame) + ethernetHeader, data: d.node.IsData(frame)}
	if !l.data {
		p.ControlFrames++
		p.ControlBytes += uint64(l.size)
	}
	frame = bytes.Clone(frame)
	if m.options.OnFrame != nil {
		m.options.OnFrame(p, to, frame)
	}
	if to.IsGroup() {
		m.broadcast(p, l, func(q *Port) { q.Inject(p.MAC, frame) })
		return
	}
	for _, h := range p.paths {
		if h.to.MAC == to.MAC {
			m.unicast(h, l, func() { h.to.Inject(p.MAC, frame) })
		}
	}
}

// Inject delivers a control frame to the port, as if from the given address.
func (p *Port) Inject(from [6]byte, frame []byte) {
	r := p.Router
	arrived := r.Clock()
	r.act(func(now proto.Time) { r.node.Receive(now, arrived, p.Settings.ID, proto.LinkAddr{MAC: from}, frame) })
}

func (d *driver) Watch(id sense.PortID, peer proto.LinkAddr, dir sense.Direction) {
	if h := d.Ports[id].pathTo(peer.MAC); h != nil {
		h.watched[dir] = true
	}
}

func (d *driver) Unwatch(id sense.PortID, peer proto.LinkAddr) {
	if h := d.Ports[id].pathTo(peer.MAC); h != nil {
		h.watched = [2]bool{}
	}
}

// trip tells the node at the start of a path of a data packet, if it has asked.
func (h *Path) trip(dir sense.Direction) {
	if h.watched[dir] {
		h.watched[dir] = false
		r := h.from.Router
		r.act(func(now proto.Time) { r.node.Traffic(now, h.from.Settings.ID, proto.LinkAddr{MAC: h.to.MAC}, dir) })
	}
}

func (d *driver) Counters(id sense.PortID, peer proto.LinkAddr) (sense.Counters, bool) {
	h := d.Ports[id].pathTo(peer.MAC)
	if h == nil {
		return sense.Counters{}, false
	}
	return sense.Counters{Sent: h.bytes, Received: h.back.arrived, Own: true, Rate: h.ClaimedRate}, true
}

func (d *driver) SaveID(id proto.NodeID) { d.ID = id }

func (d *driver) Report(e proto.Event) {
	if d.mesh.options.OnEvent != nil {
		d.mesh.options.OnEvent((*Router)(d), e)
	}
}
