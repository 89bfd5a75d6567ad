package wire

import "net/netip"

// The first byte of a prefix holds both family and length: 0 to 128 is IPv6,
// and ipv4Base plus 0 to 32 is IPv4.
const ipv4Base = 192

// Prefix appends p without the address bytes that its length leaves out.
func (w Writer) Prefix(p netip.Prefix) Writer {
	head := p.Bits()
	if p.Addr().Is4() {
		head += ipv4Base
	}
	return w.Uint8(uint8(head)).Raw(p.Masked().Addr().AsSlice()[:(p.Bits()+7)/8])
}

// Prefix reads a prefix and clears any host bits.
func (r *Reader) Prefix() netip.Prefix {
	var a [16]byte
	switch head := int(r.Uint8()); {
	case head <= 128:
		copy(a[:], r.Take((head+7)/8))
		return netip.PrefixFrom(netip.AddrFrom16(a), head).Masked()
	case head >= ipv4Base && head <= ipv4Base+32:
		bits := head - ipv4Base
		copy(a[:], r.Take((bits+7)/8))
		return netip.PrefixFrom(netip.AddrFrom4([4]byte(a[:4])), bits).Masked()
	}
	r.Fail()
	return netip.Prefix{}
}
