package sim

import (
	"bytes"
	"sync"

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
	if m.options.OnFrame != nil {
		m.options.OnFrame(p, to, bytes.Clone(frame))
	}
	if to.IsGroup() {
		kept := bytes.Clone(frame)
		m.broadcast(p, l, func(q *Port) { q.receive(p.MAC, true, speaks, kept) })
		return
	}
	for _, h := range p.paths {
		if h.to.MAC == to.MAC {
			m.unicast(h, l, wrap(h, speaks, frame).arrive)
		}
	}
}

// A parcel is a unicast frame on its way. A large mesh starts with millions, so they are used again.
type parcel struct {
	path     *Path
	standard bool
	frame    []byte
	arrive   func()
}

var parcels sync.Pool

func wrap(h *Path, standard bool, frame []byte) *parcel {
	p, _ := parcels.Get().(*parcel)
	if p == nil {
		p = &parcel{}
		p.arrive = p.unwrap
	}
	p.path, p.standard, p.frame = h, standard, append(p.frame[:0], frame...)
	return p
}

func (p *parcel) unwrap() {
	p.path.to.receive(p.path.from.MAC, false, p.standard, p.frame)
	p.path = nil
	parcels.Put(p)
}

// Inject delivers a control frame to the port, as if from the given address.
func (p *Port) Inject(from [6]byte, frame []byte) {
	p.receive(from, false, p.Router.Running() && p.Router.node.Speaker() != nil, frame)
}

// receive keeps no reference to the frame.
func (p *Port) receive(from [6]byte, group, standard bool, frame []byte) {
	r := p.Router
	if arrived := r.Clock(); r.paused() {
		kept := bytes.Clone(frame)
		r.act(func(now proto.Time) { p.read(now, arrived, from, group, standard, kept) })
	} else if r.Running() {
		p.read(arrived, arrived, from, group, standard, frame)
		r.wake(r.mesh.now + batching)
	}
}

// read drops what the agent has no socket for: a standard protocol's packets, or else hopd's frames.
func (p *Port) read(now, arrived proto.Time, from [6]byte, group, standard bool, frame []byte) {
	n := p.Router.node
	switch sender := (proto.LinkAddr{MAC: from}); {
	case standard != (n.Speaker() != nil):
	case !standard:
		n.Receive(now, arrived, p.Settings.ID, sender, frame)
	case group:
		n.ReceivePacket(now, arrived, p.Settings.ID, sender, babelwire.Group, frame)
	default:
		n.ReceivePacket(now, arrived, p.Settings.ID, sender, node.LinkLocal(proto.LinkAddr{MAC: p.MAC}), frame)
	}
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

func (d *driver) Now() proto.Time { return (*Router)(d).Clock() }

func (d *driver) Sample(id sense.PortID) {
	r := (*Router)(d)
	r.mesh.After(0, func() { r.act(func(now proto.Time) { r.node.Sampled(now, id) }) })
}

func (d *driver) Counters(id sense.PortID, peer proto.LinkAddr) (sense.Counters, bool) {
	h := d.Ports[id].pathTo(peer.MAC)
	if h == nil {
		return sense.Counters{}, false
	}
	if h.from.channel != nil {
		return h.radioCounters(), true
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
