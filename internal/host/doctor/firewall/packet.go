package firewall

import (
	"cmp"
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"
)

// Packet is the first of a TCP connection between two ports that no service
// has, so rules for particular services do not apply to it.
type Packet struct {
	IPv6    bool
	In, Out Interface
	// A rule that looks at an address cannot be judged unless both are known.
	Source, Destination netip.Addr
	// Unsolicited makes it the answer to a first packet that went another way, which conntrack calls invalid.
	Unsolicited bool
	// Answer makes it the answer to one that went this way.
	Answer bool
	// Port, unless it is zero, is both of its ports.
	Port uint16
}

// Interface is where a packet comes in or goes out.
type Interface struct {
	Name  string
	Index int
}

const (
	unusedPort       = 57413 // among the dynamic ones
	flagSYN, flagACK = 0x02, 0x10
	// As conntrack's masks have them.
	stateInvalid, stateEstablished, stateNew = 1 << 0, 1 << 1, 1 << 3
)

func (p *Packet) state() uint32 {
	if p.Unsolicited {
		return stateInvalid
	}
	if p.Answer {
		return stateEstablished
	}
	return stateNew
}

func (p *Packet) port() uint16 { return cmp.Or(p.Port, unusedPort) }

func (p *Packet) flags() uint8 {
	if p.Unsolicited || p.Answer {
		return flagSYN | flagACK
	}
	return flagSYN
}

var native = binary.NativeEndian

func (p Packet) String() string {
	if p.IPv6 {
		return "IPv6 " + p.In.Name + " to " + p.Out.Name
	}
	return "IPv4 " + p.In.Name + " to " + p.Out.Name
}

// networkHeader ends before the addresses if they are unknown.
func (p *Packet) networkHeader() []byte {
	const hops = 63
	header := []byte{0x45, 0, 0, 40, 0, 0, 0x40, 0, hops, unix.IPPROTO_TCP, 0, 0}
	if p.IPv6 {
		header = []byte{0x60, 0, 0, 0, 0, 20, unix.IPPROTO_TCP, hops}
	}
	if !p.Source.IsValid() {
		return header
	}
	return append(append(header, p.Source.AsSlice()...), p.Destination.AsSlice()...)
}

func (p *Packet) transportHeader() []byte {
	high, low := uint8(p.port()>>8), uint8(p.port())
	return []byte{high, low, high, low, 12: 5 << 4, p.flags(), 19: 0}
}

// paddedName is an interface's name as the kernel compares it.
func (i Interface) paddedName() []byte {
	name := make([]byte, unix.IFNAMSIZ)
	copy(name, i.Name)
	return name
}
