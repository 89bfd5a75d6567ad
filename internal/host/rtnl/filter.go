package rtnl

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Filter chooses, inside the kernel, the events that are worth waking for.
// Link and address events always pass, since they remove routes silently.
type Filter struct {
	IgnorePort uint32         // drop what this Conn caused
	Protocols  []uint8        // pass routes of these protocols,
	Metric     uint32         // and of this metric, unless it is zero,
	Defaults   bool           // and default routes,
	Replacing  bool           // and those that overwrite another, whose end is not announced
	Policy     bool           // pass changes of rules, and deletions of next-hop objects
	Neighbors  []netip.Prefix // pass entries within these, judged by 32 bits at most
}

const (
	typeOffset     = 4
	flagsOffset    = 6
	portOffset     = 12
	lengthOffset   = unix.SizeofNlMsghdr + 1
	protocolOffset = unix.SizeofNlMsghdr + 5
	stateOffset    = unix.SizeofNlMsghdr + 8
)

type program = []bpf.Instruction

var (
	pass = bpf.RetConstant{Val: 1<<32 - 1}
	drop = bpf.RetConstant{}
)

// BPF loads big-endian numbers, and netlink holds native ones.
func loaded16(n uint16) uint32 { return uint32(binary.BigEndian.Uint16(native.AppendUint16(nil, n))) }
func loaded32(n uint32) uint32 { return binary.BigEndian.Uint32(native.AppendUint32(nil, n)) }

// when runs body if the accumulator equals value.
func when(value uint32, body ...bpf.Instruction) program {
	return append(program{bpf.JumpIf{Cond: bpf.JumpEqual, Val: value, SkipFalse: uint8(len(body))}}, body...)
}

// find leaves the offset of an attribute in the accumulator, or zero.
func find(headerSize, attribute uint32) program {
	return program{
		bpf.LoadConstant{Dst: bpf.RegA, Val: unix.SizeofNlMsghdr + headerSize},
		bpf.LoadConstant{Dst: bpf.RegX, Val: attribute},
		bpf.LoadExtension{Num: bpf.ExtNetlinkAttr},
	}
}

// load leaves an attribute's first word in the accumulator, or drops the event.
func load(headerSize, attribute uint32) program {
	p := append(find(headerSize, attribute), when(0, drop)...)
	return append(p, bpf.TAX{}, bpf.LoadIndirect{Off: unix.SizeofRtAttr, Size: 4})
}

func (f Filter) program() program {
	var p program
	if f.IgnorePort != 0 {
		p = append(program{bpf.LoadAbsolute{Off: portOffset, Size: 4}}, when(loaded32(f.IgnorePort), drop)...)
	}
	// Wi-Fi drivers report scans and stations as link events.
	link := append(append(find(unix.SizeofIfInfomsg, unix.IFLA_WIRELESS), when(0, pass)...), drop)
	// Deleting an entry first fails it, in an event that names the sender.
	deleted := append(program{bpf.LoadAbsolute{Off: stateOffset, Size: 2}}, when(loaded16(unix.NUD_FAILED), drop)...)

	p = append(p, bpf.LoadAbsolute{Off: typeOffset, Size: 2})
	for _, kind := range [...]uint16{unix.RTM_NEWNEXTHOP, unix.RTM_NEWNEXTHOPBUCKET} {
		p = append(p, when(loaded16(kind), drop)...)
	}
	p = append(p, when(loaded16(unix.RTM_NEWLINK), link...)...)
	p = append(p, when(loaded16(unix.RTM_NEWNEIGH), f.neighbors()...)...)
	p = append(p, when(loaded16(unix.RTM_DELNEIGH), append(deleted, f.neighbors()...)...)...)
	p = append(p,
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: loaded16(unix.RTM_NEWROUTE), SkipTrue: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: loaded16(unix.RTM_DELROUTE), SkipTrue: 1},
		pass)
	return append(p, f.routes()...)
}

func (f Filter) routes() program {
	p := program{bpf.LoadAbsolute{Off: protocolOffset, Size: 1}}
	for _, protocol := range f.Protocols {
		p = append(p, when(uint32(protocol), pass)...)
	}
	if f.Defaults {
		p = append(append(p, bpf.LoadAbsolute{Off: lengthOffset, Size: 1}), when(0, pass)...)
	}
	if f.Replacing {
		p = append(p, bpf.LoadAbsolute{Off: flagsOffset, Size: 2},
			bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: loaded16(unix.NLM_F_REPLACE), SkipFalse: 1}, pass)
	}
	if f.Metric != 0 {
		p = append(append(p, load(unix.SizeofRtMsg, unix.RTA_PRIORITY)...), when(loaded32(f.Metric), pass)...)
	}
	return append(p, drop)
}

func (f Filter) neighbors() program {
	p := append(load(unix.SizeofNdMsg, unix.NDA_DST), bpf.TAX{})
	for _, prefix := range f.Neighbors {
		mask := ^uint32(0) << (32 - min(prefix.Bits(), 32))
		p = append(p, bpf.TXA{}, bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: mask})
		p = append(p, when(binary.BigEndian.Uint32(prefix.Addr().AsSlice())&mask, pass)...)
	}
	return append(p, drop)
}

func (f Filter) attach(fd int) error { return AttachFilter(fd, f.program()) }

// AttachFilter gives any socket a filter.
func AttachFilter(fd int, p []bpf.Instruction) error {
	raw, err := bpf.Assemble(p)
	if err != nil {
		return err
	}
	code := make([]unix.SockFilter, len(raw))
	for i, in := range raw {
		code[i] = unix.SockFilter{Code: in.Op, Jt: in.Jt, Jf: in.Jf, K: in.K}
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(code)), Filter: &code[0]})
}
