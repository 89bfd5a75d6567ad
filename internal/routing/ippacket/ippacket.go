// Package ippacket reads and makes the little of IPv4 and IPv6 that on-demand routing needs.
package ippacket

import (
	"cmp"
	"encoding/binary"
	"net/netip"

	"hopd/internal/base/wire"
)

const (
	header4, header6 = 20, 40
	icmp4, icmp6     = 1, 58
)

// Header is what both families have in common.
type Header struct {
	From, To netip.Addr
	Protocol uint8 // for IPv6, the first next header
	Payload  []byte

	laterFragment bool
}

// Parse reads a packet's header. The packet may be cut short, as in an ICMP error.
func Parse(p []byte) (h Header, ok bool) {
	switch {
	case len(p) >= header4 && p[0]>>4 == 4:
		size := int(p[0]&15) * 4
		if size < header4 || size > len(p) {
			return h, false
		}
		later := binary.BigEndian.Uint16(p[6:])&0x1fff != 0
		return Header{netip.AddrFrom4([4]byte(p[12:])), netip.AddrFrom4([4]byte(p[16:])), p[9], p[size:], later}, true
	case len(p) >= header6 && p[0]>>4 == 6:
		const fragment = 44
		later := p[6] == fragment && len(p) >= header6+4 && binary.BigEndian.Uint16(p[header6+2:])>>3 != 0
		return Header{netip.AddrFrom16([16]byte(p[8:])), netip.AddrFrom16([16]byte(p[24:])), p[6], p[header6:], later}, true
	}
	return h, false
}

// New makes a packet between two addresses of one family.
func New(from, to netip.Addr, protocol uint8, payload []byte) []byte {
	const ttl = 64
	w := make(wire.Writer, 0, header6+len(payload))
	if to.Is6() {
		w = w.Uint32(6 << 28).Uint16(uint16(len(payload))).Uint8(protocol).Uint8(ttl)
		return w.Raw(from.AsSlice()).Raw(to.AsSlice()).Raw(payload)
	}
	w = w.Uint16(0x4500).Uint16(uint16(header4 + len(payload))).Uint32(0).Uint8(ttl).Uint8(protocol).Uint16(0)
	w = w.Raw(from.AsSlice()).Raw(to.AsSlice())
	binary.BigEndian.PutUint16(w[10:], Checksum(w))
	return w.Raw(payload)
}

// Age takes one from the TTL of a packet that Parse accepts, and reports whether it lives on.
func Age(p []byte) bool {
	if p[0]>>4 == 6 {
		p[7] = max(p[7], 1) - 1
		return p[7] > 0
	}
	p[8], p[10], p[11] = max(p[8], 1)-1, 0, 0
	binary.BigEndian.PutUint16(p[10:], Checksum(p[:int(p[0]&15)*4]))
	return p[8] > 0
}

// Checksum is the Internet checksum of RFC 1071.
func Checksum(b []byte) uint16 {
	var sum uint32
	for i, v := range b {
		sum += uint32(v) << (8 * (1 - i%2))
	}
	for sum>>16 != 0 {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}

// FinishChecksum does what the kernel leaves to a network card: the TCP or UDP
// checksum holds the pseudo-header's sum, and gets the rest.
func FinishChecksum(packet []byte) {
	const tcp, udp = 6, 17
	h, _ := Parse(packet) // or else there is no protocol
	at, known := map[uint8]int{tcp: 16, udp: 6}[h.Protocol]
	if known && at+2 <= len(h.Payload) {
		// To UDP a zero means no checksum; all ones is the same number.
		binary.BigEndian.PutUint16(h.Payload[at:], cmp.Or(Checksum(h.Payload), 0xffff))
	}
}
