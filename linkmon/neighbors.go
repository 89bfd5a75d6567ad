package linkmon

import (
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"

	"hopd/proto"
)

// Watch asks for one Event, at the next data packet to or from a neighbour.
func (p *Port) Watch(peer proto.LinkAddr, outbound bool) {
	mac := p.MAC(peer)
	switch {
	case p.outbound == nil:
	case outbound:
		// Without a link header, nothing says which neighbour a packet is for, so it makes all of them prove themselves.
		p.outbound.arm(peer, mac)
	case mac != [6]byte{} || len(p.macs) == 1:
		p.inbound.arm(peer, mac)
	}
}

// Unwatch withdraws both directions.
func (p *Port) Unwatch(peer proto.LinkAddr) {
	delete(p.macs, peer)
	if p.outbound != nil {
		p.outbound.disarm(peer)
		p.inbound.disarm(peer)
	}
	if !p.iface.Ethernet && len(p.macs) == 1 {
		p.watchAll()
	}
}

func (p *Port) watchAll() {
	for peer := range p.macs {
		p.Watch(peer, true)
		p.Watch(peer, false)
	}
}

func (p *Port) setTaps(wanted bool) (err error) {
	if !wanted {
		p.closeTaps()
	}
	if !wanted || p.outbound != nil {
		return nil
	}
	open := func(outbound bool) (*tap, error) {
		return openTap(p.iface, outbound, p.settings.UDPPort, func(peer proto.LinkAddr) {
			p.deliver(Event{Port: p, Peer: peer, Outbound: outbound})
		})
	}
	if p.inbound, err = open(false); err == nil {
		p.outbound, err = open(true)
	}
	if err != nil {
		p.closeTaps()
		return err
	}
	p.watchAll()
	return nil
}

func (p *Port) closeTaps() {
	for _, t := range []*tap{p.outbound, p.inbound} {
		if t != nil {
			t.close()
		}
	}
	p.outbound, p.inbound = nil, nil
}

// MAC is a neighbour's hardware address, or zero if the link has none. It is remembered until Unwatch.
func (p *Port) MAC(peer proto.LinkAddr) [6]byte {
	mac, known := p.macs[peer]
	switch {
	case known:
		return mac
	case !peer.UDP.IsValid():
		mac = peer.MAC
	case p.iface.Ethernet:
		mac = resolved(p.iface.Index)[peer.UDP.Addr()]
	case p.inbound != nil:
		// What arrives may now be from either neighbour, so it vouches for neither.
		for other := range p.macs {
			p.inbound.disarm(other)
		}
	}
	p.macs[peer] = mac
	return mac
}

// Moved reports whether a neighbour's MAC has changed. Over UDP its frames
// would not show that, while routes would go on to the old one. Call it as frames arrive.
func (p *Port) Moved() (moved bool) {
	if p.settings.UDPPort == 0 || !p.iface.Ethernet || len(p.macs) == 0 || time.Since(p.resolvedAt) < p.resolveGap() {
		return false
	}
	p.resolvedAt = time.Now()
	current := resolved(p.iface.Index)
	for peer, old := range p.macs {
		if mac, ok := current[peer.UDP.Addr()]; ok && mac != old {
			p.macs[peer], moved = mac, true
		}
	}
	if moved {
		p.watchAll()
	}
	return moved
}

// resolveGap bounds how often the kernel's neighbour table is read. A standard
// protocol's link can come up by multicast alone, before the kernel has the MAC.
func (p *Port) resolveGap() time.Duration {
	for _, mac := range p.macs {
		if mac == [6]byte{} && p.settings.Group.IsValid() {
			return 0
		}
	}
	return 500 * time.Millisecond
}

// resolved lists the MACs that the kernel has learned on an interface.
func resolved(index int) map[netip.Addr][6]byte {
	entries, _ := netlink.NeighList(index, netlink.FAMILY_ALL) // what there is will do; the next call tries again
	macs := map[netip.Addr][6]byte{}
	for _, e := range entries {
		if addr, ok := netip.AddrFromSlice(e.IP); ok && len(e.HardwareAddr) == 6 {
			macs[addr.Unmap()] = [6]byte(e.HardwareAddr)
		}
	}
	return macs
}
