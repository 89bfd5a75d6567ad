package sim

import (
	"bytes"

	"hopd/internal/node"
	"hopd/internal/node/sense"
	"hopd/internal/routing/babelwire"
	"hopd/internal/routing/commons"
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
	speaks := d.node.Speaker() != nil
	if speaks {
		l.size += udpHeaders
	}
	if !l.data {
		p.ControlFrames++
		p.ControlBytes += uint64(l.size)
	}
	frame = bytes.Clone(frame)
	if m.options.OnFrame != nil {
		m.options.OnFrame(p, to, frame)
	}
	if to.IsGroup() {
		m.broadcast(p, l, func(q *Port) { q.receive(p.MAC, true, speaks, frame) })
		return
	}
	for _, h := range p.paths {
		if h.to.MAC == to.MAC {
			m.unicast(h, l, func() { h.to.receive(p.MAC, false, speaks, frame) })
		}
	}
}

// Inject delivers a control frame to the port, as if from the given address.
func (p *Port) Inject(from [6]byte, frame []byte) {
	p.receive(from, false, p.Router.Running() && p.Router.node.Speaker() != nil, frame)
}

// receive drops what the agent has no socket for: a standard protocol's packets, or else hopd's frames.
func (p *Port) receive(from [6]byte, group, standard bool, frame []byte) {
	r := p.Router
	arrived := r.Clock()
	r.act(func(now proto.Time) {
		switch sender := (proto.LinkAddr{MAC: from}); {
		case standard != (r.node.Speaker() != nil):
		case !standard:
			r.node.Receive(now, arrived, p.Settings.ID, sender, frame)
		case group:
			r.node.ReceivePacket(now, arrived, p.Settings.ID, sender, babelwire.Group, frame)
		default:
			r.node.ReceivePacket(now, arrived, p.Settings.ID, sender, node.LinkLocal(proto.LinkAddr{MAC: p.MAC}), frame)
		}
	})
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

func (d *driver) Commons() *commons.Store { return d.mesh.commons }

func (d *driver) SaveID(id proto.NodeID) { d.ID = id }

func (d *driver) Report(e proto.Event) {
	if d.mesh.options.OnEvent != nil {
		d.mesh.options.OnEvent((*Router)(d), e)
	}
}
