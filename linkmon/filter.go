package linkmon

import (
	"encoding/binary"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const ethernetHeader = 14

// tapFilter describes the packets that count as data.
type tapFilter struct {
	outbound    bool
	ethernet    bool
	controlPort uint16 // of our own frames over UDP, or 0
}

func (f tapFilter) peerOffset() int {
	if f.outbound {
		return 0
	}
	return 6
}

// peer finds the neighbour's MAC in a packet's header.
func (f tapFilter) peer(header [ethernetHeader]byte) [6]byte {
	if !f.ethernet {
		return [6]byte{}
	}
	return [6]byte(header[f.peerOffset():])
}

// program passes unicast IP packets to or from the given neighbours.
func (f tapFilter) program(macs [][6]byte) []bpf.RawInstruction {
	drop, pass := bpf.RetConstant{Val: 0}, bpf.RetConstant{Val: ethernetHeader}
	kind := uint32(unix.PACKET_HOST)
	if f.outbound {
		kind = unix.PACKET_OUTGOING
	}
	code := []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Val: kind, SkipFalse: 3},
		bpf.LoadExtension{Num: bpf.ExtProto},
		bpf.JumpIf{Val: unix.ETH_P_IP, SkipTrue: 2},
		bpf.JumpIf{Val: unix.ETH_P_IPV6, SkipTrue: 1},
		drop,
	}
	if f.controlPort != 0 {
		code = append(code, f.dropControl(unix.ETH_P_IP, 9, 20)...)
		code = append(code, f.dropControl(unix.ETH_P_IPV6, 6, 40)...)
		code = append(code, f.dropDiscovery()...)
	}
	switch {
	case f.ethernet:
		// Four bytes tell neighbours apart well enough, and keep the program within old kernels' limits.
		code = append(code, bpf.LoadAbsolute{Off: uint32(f.peerOffset()) + 2, Size: 4})
		for _, mac := range macs {
			code = append(code, bpf.JumpIf{Val: binary.BigEndian.Uint32(mac[2:]), SkipFalse: 1}, pass)
		}
	case len(macs) > 0:
		code = append(code, pass)
	}
	program, _ := bpf.Assemble(append(code, drop)) // every instruction above is valid
	return program
}

// dropDiscovery drops IPv6 neighbour discovery. Our probes cause it, so as data it would keep them going on an idle link.
func (f tapFilter) dropDiscovery() []bpf.Instruction {
	const solicitation, advertisement = 135, 136
	var link uint32
	if f.ethernet {
		link = ethernetHeader
	}
	return []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtProto},
		bpf.JumpIf{Val: unix.ETH_P_IPV6, SkipFalse: 6},
		bpf.LoadAbsolute{Off: link + 6, Size: 1},
		bpf.JumpIf{Val: unix.IPPROTO_ICMPV6, SkipFalse: 4},
		bpf.LoadAbsolute{Off: link + 40, Size: 1},
		bpf.JumpIf{Val: solicitation, SkipTrue: 1},
		bpf.JumpIf{Val: advertisement, SkipFalse: 1},
		bpf.RetConstant{Val: 0},
	}
}

// dropControl drops UDP from or to the control port, given where an IP version keeps its protocol and payload.
func (f tapFilter) dropControl(etherType, protocolAt, payloadAt uint32) []bpf.Instruction {
	var link uint32
	if f.ethernet {
		link = ethernetHeader
	}
	ourPortAt := link + payloadAt
	if !f.outbound {
		ourPortAt += 2
	}
	return []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtProto},
		bpf.JumpIf{Val: etherType, SkipFalse: 5},
		bpf.LoadAbsolute{Off: link + protocolAt, Size: 1},
		bpf.JumpIf{Val: unix.IPPROTO_UDP, SkipFalse: 3},
		bpf.LoadAbsolute{Off: ourPortAt, Size: 2},
		bpf.JumpIf{Val: uint32(f.controlPort), SkipFalse: 1},
		bpf.RetConstant{Val: 0},
	}
}
