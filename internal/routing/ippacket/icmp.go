package ippacket

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"hopd/internal/base/wire"
)

const icmpHeader = 8

// Unreachable makes the ICMP error that tells a packet's sender that its
// destination was not found. It returns nil where RFC 1812 and RFC 4443 forbid one.
func Unreachable(from netip.Addr, packet []byte) []byte {
	h, ok := Parse(packet)
	if !ok || h.laterFragment || h.isError() || !h.From.IsGlobalUnicast() || !h.To.IsGlobalUnicast() || from.Is4() != h.From.Is4() {
		return nil
	}
	if from.Is4() {
		const hostUnreachable, longest = 3<<8 | 1, 576 - header4 - icmpHeader
		body := wire.Writer{}.Uint16(hostUnreachable).Uint16(0).Uint32(0).Raw(packet[:min(len(packet), longest)])
		binary.BigEndian.PutUint16(body[2:], Checksum(body))
		return New(from, h.From, icmp4, body)
	}
	const addressUnreachable, longest = 1<<8 | 3, 1280 - header6 - icmpHeader
	body := wire.Writer{}.Uint16(addressUnreachable).Uint16(0).Uint32(0).Raw(packet[:min(len(packet), longest)])
	pseudo := wire.Writer(from.AsSlice()).Raw(h.From.AsSlice()).Uint32(uint32(len(body))).Uint32(icmp6)
	binary.BigEndian.PutUint16(body[2:], Checksum(pseudo.Raw(body)))
	return New(from, h.From, icmp6, body)
}

// Quoted returns the packet that an ICMP error is about, or nil if this is no error.
func (h Header) Quoted() []byte {
	if !h.isError() || len(h.Payload) < icmpHeader {
		return nil
	}
	return h.Payload[icmpHeader:]
}

func (h Header) isError() bool {
	switch {
	case len(h.Payload) == 0:
		return false
	case h.To.Is4():
		return h.Protocol == icmp4 && slices.Contains([]byte{3, 4, 5, 11, 12}, h.Payload[0])
	}
	return h.Protocol == icmp6 && h.Payload[0] < 128
}
