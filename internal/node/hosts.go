package node

import (
	"math/rand/v2"

	"hopd/internal/node/airtime"
	"hopd/internal/node/sense"
	"hopd/internal/routing/commons"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

// sensorHost and algorithmHost are the node as its two parts see it. They are
// types of their own to keep these methods away from drivers.
type (
	sensorHost    Node
	algorithmHost Node
)

func (h *sensorHost) destination(port sense.PortID, to proto.LinkAddr) destination {
	if l := h.sensor.Link(port, to); l != nil {
		return destination{port, to, l.Peer().ID}
	}
	return destination{port: port, addr: to}
}

func (h *sensorHost) Send(port sense.PortID, to proto.LinkAddr, m proto.Message) {
	(*Node)(h).queue(h.destination(port, to), m, airtime.Liveness)
}

func (h *sensorHost) SendTrain(port sense.PortID, to proto.LinkAddr, frames [][]proto.Message) (began, ended proto.Time) {
	return (*Node)(h).sendTrain(h.destination(port, to), frames)
}

func (h *sensorHost) Sample(port sense.PortID) { h.driver.Sample(port) }

func (h *sensorHost) Overhead() int { return (*Node)(h).overhead() }

func (h *sensorHost) Watch(port sense.PortID, peer proto.LinkAddr, dir sense.Direction) {
	h.driver.Watch(port, peer, dir)
}

func (h *sensorHost) Unwatch(port sense.PortID, peer proto.LinkAddr) { h.driver.Unwatch(port, peer) }

func (h *sensorHost) Counters(port sense.PortID, peer proto.LinkAddr) (sense.Counters, bool) {
	return h.driver.Counters(port, peer)
}

func (h *sensorHost) LinkChanged(l *sense.Link) { (*Node)(h).linkChanged(l) }

func (h *sensorHost) LoadChanged(port sense.PortID) { (*Node)(h).loadChanged(port) }

func (h *sensorHost) Digest() uint32 {
	if d, ok := h.algorithm.(proto.Digester); ok {
		return d.Digest()
	}
	return 0
}

func (h *sensorHost) DigestHeard(l *sense.Link, digest uint32) {
	if d, ok := h.algorithm.(proto.Digester); ok && (*Node)(h).speaksOurs(l) {
		d.DigestHeard(h.now, l.Peer().ID, digest)
	}
}

func (h *sensorHost) DuplicateIDFound(boot uint32) { (*Node)(h).duplicateIDFound(boot, h.boot) }
func (h *sensorHost) Count(c proto.Counter)        { h.counters[c]++ }

func (h *sensorHost) Report(e proto.Event) {
	// Strangers can hit the limit with every frame.
	if e.Kind != "neighbor-limit" || (*Node)(h).mayComplain(e.Kind) {
		h.driver.Report(e)
	}
}

func (h *algorithmHost) Send(to proto.NodeID, m proto.Message) {
	if nb := h.neighbors[to]; nb != nil {
		(*Node)(h).send(destination{nb.best.Port().ID, nb.best.Addr(), to}, m)
	}
}

func (h *algorithmHost) Broadcast(m proto.Message) {
	var done *sense.Port // links come grouped by port
	for l := range h.sensor.Links() {
		if l.Port() != done && (*Node)(h).speaksOurs(l) {
			done = l.Port()
			(*Node)(h).send(destination{port: done.ID}, m)
		}
	}
}

var _ segment.Host = (*algorithmHost)(nil)

func (h *algorithmHost) Segment(id proto.NodeID) (_ int, reach float64) {
	if nb := h.neighbors[id]; nb != nil {
		return int(nb.best.Port().ID), nb.best.Reach()
	}
	return 0, 0
}

func (h *algorithmHost) BroadcastOn(port int, m proto.Message) {
	(*Node)(h).send(destination{port: sense.PortID(port)}, m)
}

func (h *algorithmHost) Crowd(port int) int { return h.sensor.Crowd(sense.PortID(port)) }

func (h *algorithmHost) Strain(port int) float64 {
	return h.sensor.Strain(h.now, sense.PortID(port), h.outbox.waiting(sense.PortID(port)))
}

func (h *algorithmHost) Neighbor(id proto.NodeID) (proto.Neighbor, bool) {
	if nb := h.neighbors[id]; nb != nil {
		return nb.best.Neighbor(), true
	}
	return proto.Neighbor{}, false
}

func (h *algorithmHost) Commons() *commons.Store {
	if holder, ok := h.driver.(commons.Holder); ok {
		return holder.Commons()
	}
	return nil
}

func (h *algorithmHost) RoutesChanged()        { (*Node)(h).algorithmChanged() }
func (h *algorithmHost) TwinFound(boot uint32) { (*Node)(h).duplicateIDFound(boot, h.self.Boot) }
func (h *algorithmHost) Rand() *rand.Rand      { return h.rand }
func (h *algorithmHost) Report(e proto.Event)  { (*Node)(h).complain(e) }
func (h *algorithmHost) Count(c proto.Counter) { h.counters[c]++ }
