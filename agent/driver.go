package agent

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"net/netip"

	"golang.org/x/sys/unix"

	"hopd/internal/host/identity"
	"hopd/internal/node"
	"hopd/internal/node/sense"
	"hopd/linkmon"
	"hopd/proto"
)

// handle passes a port's event to the node.
func (a *agent) handle(e linkmon.Event) {
	id := sense.PortID(e.Port.Index())
	switch p := a.ports[e.Port.Index()]; {
	case p == nil || p.Port != e.Port: // closed since
	case e.Surveyed:
		a.attach(p)
		a.node.Sampled(a.now(), id)
	case e.Sampled:
		a.node.Sampled(a.now(), id)
	case e.Frame != nil:
		if arrived := proto.Time(max(e.Arrived.Sub(a.started), 0)); p.settings.Group.IsValid() {
			a.node.ReceivePacket(a.now(), arrived, id, e.Peer, e.To.Addr(), e.Frame)
		} else {
			a.node.ReceiveAt(a.now(), arrived, id, e.Peer, e.To, e.Frame)
		}
		if p.Moved() {
			a.installRoutes()
		}
	case e.Outbound:
		a.node.Traffic(a.now(), id, e.Peer, sense.Outbound)
	default:
		a.node.Traffic(a.now(), id, e.Peer, sense.Inbound)
	}
}

// driver is the agent as its node sees it. The node only names ports that are open.
type driver agent

var _ node.UDPDriver = (*driver)(nil)

// failuresToReport in a row outlast an interface that is just coming up or going down.
const failuresToReport = 6

func (d *driver) Transmit(id sense.PortID, to proto.LinkAddr, frame []byte) {
	p := d.ports[int(id)]
	err := p.Send(to, frame)
	if err == nil {
		p.failures = 0
		return
	}
	d.sendErrors++
	if p.failures++; p.failures == 1 {
		d.watcher.Refresh()
	}
	queueFull := errors.Is(err, unix.ENOBUFS) || errors.Is(err, unix.EAGAIN)
	if p.failures == failuresToReport && p.attached && !queueFull {
		d.log.event(proto.Event{
			Level: proto.Warning, Kind: "send-failed", Interface: p.iface.Name,
			Text: fmt.Sprintf("cannot send on %s: %v", p.iface.Name, err),
		})
	}
}

func (d *driver) Endpoints(id sense.PortID, to proto.LinkAddr) iter.Seq2[netip.AddrPort, netip.AddrPort] {
	return d.ports[int(id)].Endpoints(to)
}

func (d *driver) Watch(id sense.PortID, peer proto.LinkAddr, dir sense.Direction) {
	d.ports[int(id)].Watch(peer, dir == sense.Outbound)
}

func (d *driver) Unwatch(id sense.PortID, peer proto.LinkAddr) { d.ports[int(id)].Unwatch(peer) }

func (d *driver) Now() proto.Time { return (*agent)(d).now() }

func (d *driver) Sample(id sense.PortID) { d.ports[int(id)].Sample() }

func (d *driver) Counters(id sense.PortID, peer proto.LinkAddr) (sense.Counters, bool) {
	c, ok := d.ports[int(id)].Counters(peer)
	return sense.Counters{
		Sent: c.Sent, Received: c.Received, Own: c.Own, Dropped: c.Dropped, Rate: cmp.Or(c.RadioRate, c.PortRate),
	}, ok
}

func (d *driver) SaveID(id proto.NodeID) {
	if err := identity.Save(d.config.StateDir, uint64(id)); err != nil {
		(*agent)(d).warn("identity", err.Error())
	}
}

func (d *driver) Report(e proto.Event) {
	d.history.Hear((*agent)(d).now(), e)
	d.log.event(e)
	(*agent)(d).hearOfLink(e)
}
