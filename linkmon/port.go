package linkmon

import (
	"net/netip"
	"time"

	"hopd/proto"
)

// Settings say how frames cross an interface.
type Settings struct {
	UDPPort uint16           // 0 for raw frames
	Peers   []netip.AddrPort // over UDP; none means link-local multicast
	// WatchData makes Watch work, at a small cost for every forwarded packet.
	WatchData bool
}

// Event is a control frame, or the data packet that Watch asked for.
type Event struct {
	Port *Port
	Peer proto.LinkAddr

	Frame []byte // nil for data
	// Arrived is when the kernel got the frame, so that our own delays do not count as the link's.
	Arrived time.Time

	Outbound bool // for data
}

type transport interface {
	send(to proto.LinkAddr, frame []byte) error
	// receive blocks for a frame. It fails only once the transport is closed.
	receive() (from proto.LinkAddr, frame []byte, arrived time.Time, err error)
	close()
}

// Port is an open interface. Its methods are for one goroutine, and none blocks.
type Port struct {
	iface     Interface
	settings  Settings
	transport transport
	taps      [2]*tap // outbound, inbound
	meter     meter
	macs      map[proto.LinkAddr][6]byte // of the neighbours being watched
	events    chan<- Event
	done      chan struct{}
}

// Open starts to deliver an interface's events.
func Open(iface Interface, settings Settings, events chan<- Event) (*Port, error) {
	p := &Port{iface: iface, settings: settings, events: events, done: make(chan struct{}), macs: map[proto.LinkAddr][6]byte{}}
	var err error
	if settings.UDPPort == 0 {
		p.transport, err = openRaw(iface)
	} else {
		p.transport, err = openUDP(iface, settings)
	}
	if err != nil {
		return nil, err
	}
	go p.read()
	for i := 0; i < len(p.taps) && settings.WatchData; i++ {
		outbound := i == 0
		p.taps[i], err = openTap(iface, outbound, settings.UDPPort, func(peer proto.LinkAddr) {
			p.deliver(Event{Port: p, Peer: peer, Outbound: outbound})
		})
		if err != nil {
			p.Close()
			return nil, err
		}
	}
	return p, nil
}

// Index is the interface's index.
func (p *Port) Index() int { return p.iface.Index }

func (p *Port) read() {
	for {
		from, frame, arrived, err := p.transport.receive()
		if err != nil {
			return
		}
		p.deliver(Event{Port: p, Peer: from, Frame: frame, Arrived: arrived})
	}
}

func (p *Port) deliver(e Event) {
	select {
	case p.events <- e:
	case <-p.done:
	}
}

// Send sends a frame, or fails at once if the interface cannot take it.
func (p *Port) Send(to proto.LinkAddr, frame []byte) error { return p.transport.send(to, frame) }

// MaxFrame is the largest frame that fits a packet of the given MTU.
func (p *Port) MaxFrame(mtu int) int {
	const ipv6AndUDP = 40 + 8
	if p.settings.UDPPort != 0 {
		return mtu - ipv6AndUDP
	}
	return mtu
}

// Watch asks for one Event, at the next data packet to or from a neighbour.
func (p *Port) Watch(peer proto.LinkAddr, outbound bool) {
	t := p.taps[1]
	if outbound {
		t = p.taps[0]
	}
	mac := p.MAC(peer)
	p.macs[peer] = mac
	switch {
	case t == nil:
	case mac != [6]byte{}, !p.iface.Ethernet && len(p.macs) == 1:
		t.arm(mac, peer)
	default:
		// Without a link header, nothing says which of several neighbours a packet is for.
		t.disarm(mac)
	}
}

// Unwatch withdraws both directions.
func (p *Port) Unwatch(peer proto.LinkAddr) {
	for _, t := range p.taps {
		if mac, watched := p.macs[peer]; watched && t != nil {
			t.disarm(mac)
		}
	}
	delete(p.macs, peer)
}

// MAC is a neighbour's hardware address, or zero if the link has none.
func (p *Port) MAC(peer proto.LinkAddr) [6]byte {
	if !peer.UDP.IsValid() || !p.iface.Ethernet {
		return peer.MAC
	}
	if mac := p.macs[peer]; mac != [6]byte{} {
		return mac
	}
	return resolved(p.iface.Index, peer.UDP.Addr())
}

// Close releases the interface. Events already on their way may still arrive.
func (p *Port) Close() {
	close(p.done)
	p.transport.close()
	for _, t := range p.taps {
		if t != nil {
			t.close()
		}
	}
	p.meter.close()
}
