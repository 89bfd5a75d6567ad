package babelwire

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"
)

var be = binary.BigEndian

// ErrMalformed means that a packet is not Babel's, or that its TLVs overrun it.
var ErrMalformed = errors.New("malformed Babel packet")

// Split cuts a packet into what its MACs cover, and the trailer.
func Split(packet []byte) (covered, trailer []byte, err error) {
	if len(packet) < headerSize || packet[0] != magic || packet[1] != version {
		return nil, nil, ErrMalformed
	}
	end := headerSize + int(be.Uint16(packet[2:]))
	if end > len(packet) {
		return nil, nil, ErrMalformed
	}
	return packet[:end], packet[end:], nil
}

// walk visits TLVs or sub-TLVs, and reports whether they fill b exactly.
func walk(b []byte, visit func(kind uint8, body []byte)) bool {
	for len(b) > 0 {
		if Type(b[0]) == pad1 {
			b = b[1:]
			continue
		}
		if len(b) < 2 || len(b) < 2+int(b[1]) {
			return false
		}
		end := 2 + int(b[1])
		visit(b[0], b[2:end])
		b = b[end:]
	}
	return true
}

// Decode appends a packet's messages, whose Bytes point into it. It leaves out
// the TLVs that must be ignored: unknown, invalid, or with an unknown mandatory sub-TLV.
func Decode(list []Message, packet []byte) ([]Message, error) {
	covered, _, err := Split(packet)
	if err != nil {
		return list, err
	}
	var p parser
	before := len(list)
	if !walk(covered[headerSize:], func(kind uint8, body []byte) {
		if m := (Message{Type: Type(kind)}); p.read(&m, body) {
			list = append(list, m)
		}
	}) {
		return list[:before], ErrMalformed
	}
	return list, nil
}

// parser is the state of RFC 8966, 4.5. Even an ignored TLV changes it.
type parser struct {
	defaults           [encodings]netip.Addr
	nextHop4, nextHop6 netip.Addr
	routerID           RouterID
}

// fixedSize is the least body of each type.
var fixedSize = [...]int{
	AckRequest: 6, Ack: 2, Hello: 6, IHU: 6, typeRouterID: 10, typeNextHop: 2, Update: 10, RouteRequest: 2, SeqnoRequest: 14,
	PacketCounter: 4, ChallengeReply: 0,
}

func readInterval(b []byte) time.Duration { return time.Duration(be.Uint16(b)) * centisecond }

func (p *parser) read(m *Message, b []byte) (ok bool) {
	if int(m.Type) >= len(fixedSize) || len(b) < fixedSize[m.Type] {
		return false
	}
	rest := b[fixedSize[m.Type]:]
	switch m.Type {
	case AckRequest:
		m.Seqno, m.Interval, ok = Seqno(be.Uint16(b[2:])), readInterval(b[4:]), true
	case Ack:
		m.Seqno, ok = Seqno(be.Uint16(b)), true
	case Hello:
		m.Unicast, m.Seqno, m.Interval, ok = be.Uint16(b)&flagUnicast != 0, Seqno(be.Uint16(b[2:])), readInterval(b[4:]), true
	case IHU:
		m.Metric, m.Interval = be.Uint16(b[2:]), readInterval(b[4:])
		m.Address, rest, ok = readAddress(b[0], rest)
		ok = ok && m.Interval > 0
	case typeRouterID:
		p.routerID = RouterID(be.Uint64(b[2:]))
	case typeNextHop:
		if addr, _, _ := readAddress(b[0], rest); addr.Is4() {
			p.nextHop4 = addr
		} else if addr.Is6() {
			p.nextHop6 = addr
		}
	case Update:
		rest, ok = p.readUpdate(m, b)
	case RouteRequest:
		m.Prefix, rest, ok = readPrefix(b[0], int(b[1]), 0, netip.Addr{}, rest)
	case SeqnoRequest:
		m.Seqno, m.HopCount, m.RouterID = Seqno(be.Uint16(b[2:])), b[4], RouterID(be.Uint64(b[6:]))
		m.Prefix, rest, ok = readPrefix(b[0], int(b[1]), 0, netip.Addr{}, rest)
		ok = ok && m.Prefix.IsValid() && m.HopCount > 0 && m.RouterID.Valid()
	case PacketCounter:
		m.Counter, m.Bytes = be.Uint32(b), rest
		return len(rest) <= maxIndex
	case ChallengeRequest, ChallengeReply:
		m.Bytes = rest
		return len(rest) <= maxNonce
	default:
		return false
	}
	m.Prefix = m.Prefix.Masked()
	return ok && m.readSubTLVs(rest)
}

func (p *parser) readUpdate(m *Message, b []byte) (rest []byte, ok bool) {
	ae, flags := b[0], b[1]
	if ae == aeLinkLocal && flags&flagRouterID != 0 && b[2] == 128 && b[3] == 0 && len(b) >= 18 {
		p.routerID = RouterID(be.Uint64(b[10:])) // though the prefix is never routed
	}
	if ae >= encodings {
		return nil, false
	}
	m.Interval, m.Seqno, m.Metric = readInterval(b[4:]), Seqno(be.Uint16(b[6:])), be.Uint16(b[8:])
	if m.Prefix, rest, ok = readPrefix(ae, int(b[2]), int(b[3]), p.defaults[ae], b[10:]); !ok || ae == aeWildcard {
		return rest, ok && m.Metric == Infinity
	}
	if flags&flagDefaultPrefix != 0 {
		p.defaults[ae] = m.Prefix.Addr()
	}
	if flags&flagRouterID != 0 {
		padded := append(make([]byte, 4, 20), m.Prefix.Addr().AsSlice()...)
		p.routerID = RouterID(be.Uint64(padded[len(padded)-8:]))
	}
	if m.Metric == Infinity {
		return rest, true
	}
	if m.RouterID, m.Address = p.routerID, p.nextHop6; ae == aeIPv4 {
		m.Address = p.nextHop4
	}
	return rest, m.RouterID.Valid() && m.Interval > 0 && (ae != aeIPv4 || m.Address.IsValid())
}

func readAddress(ae uint8, b []byte) (_ netip.Addr, rest []byte, ok bool) {
	switch {
	case ae == aeWildcard:
		return netip.Addr{}, b, true
	case ae == aeIPv4 && len(b) >= 4:
		return netip.AddrFrom4([4]byte(b)), b[4:], true
	case ae == aeIPv6 && len(b) >= 16:
		return netip.AddrFrom16([16]byte(b)), b[16:], true
	case ae == aeLinkLocal && len(b) >= 8:
		whole := linkLocal.Addr().As16()
		copy(whole[8:], b)
		return netip.AddrFrom16(whole), b[8:], true
	}
	return netip.Addr{}, nil, false
}

// readPrefix takes the omitted bytes from base. It does not mask, as a default prefix keeps its spare bits.
func readPrefix(ae uint8, bits, omitted int, base netip.Addr, b []byte) (_ netip.Prefix, rest []byte, ok bool) {
	var buffer [16]byte
	whole := buffer[:]
	switch ae {
	case aeWildcard:
		return netip.Prefix{}, b, bits == 0 && omitted == 0
	case aeIPv4, aeIPv4ViaIPv6:
		whole = buffer[:4]
	case aeIPv6:
	default: // link-local prefixes are never routed
		return netip.Prefix{}, nil, false
	}
	size := max((bits+7)/8-omitted, 0)
	if bits > 8*len(whole) || omitted > len(whole) || omitted > 0 && !base.IsValid() || len(b) < size {
		return netip.Prefix{}, nil, false
	}
	copy(whole[:omitted], base.AsSlice())
	copy(whole[omitted:], b[:size])
	addr, _ := netip.AddrFromSlice(whole)
	return netip.PrefixFrom(addr, bits), b[size:], true
}

func (m *Message) readSubTLVs(b []byte) bool {
	understood := true
	return walk(b, func(kind uint8, body []byte) {
		switch {
		case kind == subTimestamp && m.Type == Hello && len(body) >= 4:
			m.Stamped, m.Sent = true, be.Uint32(body)
		case kind == subTimestamp && m.Type == IHU && len(body) >= 8:
			m.Stamped, m.Sent, m.Received = true, be.Uint32(body), be.Uint32(body[4:])
		case kind == subSourcePrefix && m.Prefix.IsValid() && !m.From.IsValid() && len(body) > 0 && body[0] > 0:
			from, _, ok := readPrefix(encodingOf(m.Prefix), int(body[0]), 0, netip.Addr{}, body[1:])
			m.From, understood = from.Masked(), understood && ok
		case kind&subMandatory != 0:
			understood = false
		}
	}) && understood
}

func encodingOf(p netip.Prefix) uint8 {
	switch {
	case !p.IsValid():
		return aeWildcard
	case p.Addr().Is4():
		return aeIPv4
	}
	return aeIPv6
}
