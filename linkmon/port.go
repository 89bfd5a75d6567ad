package linkmon

import (
	"net/netip"
	"slices"
	"time"

	"hopd/proto"
)

// Settings say how frames cross an interface.
type Settings struct {
	UDPPort uint16           // 0 for raw frames
	Peers   []netip.AddrPort // over UDP; none means link-local multicast,
	Listed  bool             // unless the list is only empty for now
	// Group, if valid, is the multicast address of a standard protocol. Its
	// packets go between link-local addresses and one port, at any hop limit.
	Group netip.Addr
	// WatchData makes Watch work, at a small cost for every forwarded packet.
	WatchData bool
}

// Event is a control frame, or what Watch, Sample or Survey asked for.
type Event struct {
	Port *Port
	Peer proto.LinkAddr

	Frame []byte         // nil for data
	To    netip.AddrPort // of a frame over UDP
	// Arrived is when the kernel got the frame, so that our own delays do not count as the link's.
	Arrived time.Time

	Outbound bool // for data

	Sampled, Surveyed bool
}

type transport interface {
	send(to proto.LinkAddr, frame []byte) error
	// receive blocks for a frame. It fails only once the transport is closed.
	receive() (Event, error)
	update(Interface, Settings) error
	close()
}

// Port is an open interface. Its methods are for one goroutine, and none blocks.
type Port struct {
	iface             Interface
	settings          Settings
	transport         transport
	outbound, inbound *tap // nil unless data is watched
	meter             meter
	macs              map[proto.LinkAddr][6]byte // of the neighbours in use
	resolvedAt        time.Time
	events            chan<- Event
	done              chan struct{}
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
	p.startMeter(openDrivers)
	go p.read()
	if err := p.Update(iface, settings); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Update follows a change of the interface or of its settings, other than the UDP port, without missing a frame.
func (p *Port) Update(iface Interface, settings Settings) error {
	rebridged := !slices.Equal(iface.members, p.iface.members)
	p.iface, p.settings = iface, settings
	if rebridged {
		p.Survey()
	}
	if err := p.transport.update(iface, settings); err != nil {
		return err
	}
	return p.setTaps(settings.WatchData)
}

// Index is the interface's index.
func (p *Port) Index() int { return p.iface.Index }

func (p *Port) read() {
	for {
		e, err := p.transport.receive()
		if err != nil {
			return
		}
		e.Port = p
		p.deliver(e)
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

// Close releases the interface. Events already on their way may still arrive.
func (p *Port) Close() {
	close(p.done)
	p.transport.close()
	p.closeTaps()
}
