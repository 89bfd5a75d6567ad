package rtnl

import (
	"iter"
	"net/netip"

	"golang.org/x/sys/unix"
)

// after skips a record of the given size, and its padding.
func after(b []byte, size int) []byte { return b[min((size+3)&^3, len(b)):] }

func attributes(b []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(b) >= unix.SizeofRtAttr {
			size := int(native.Uint16(b))
			if size < unix.SizeofRtAttr || size > len(b) {
				return
			}
			if !yield(native.Uint16(b[2:])&^unix.NLA_F_NESTED, b[unix.SizeofRtAttr:size]) {
				return
			}
			b = after(b, size)
		}
	}
}

func number(b []byte) uint32 {
	if len(b) < 4 {
		return 0
	}
	return native.Uint32(b)
}

func address(b []byte) netip.Addr {
	a, _ := netip.AddrFromSlice(b)
	return a
}

func appendAttribute(b []byte, kind uint16, value []byte) []byte {
	b = native.AppendUint16(b, uint16(unix.SizeofRtAttr+len(value)))
	b = append(native.AppendUint16(b, kind), value...)
	return append(b, make([]byte, -len(value)&3)...)
}

func appendNumber(b []byte, kind uint16, n uint32) []byte {
	var value [4]byte
	native.PutUint32(value[:], n)
	return appendAttribute(b, kind, value[:])
}

// appendAddress appends nothing for the zero address.
func appendAddress(b []byte, kind uint16, a netip.Addr) []byte {
	if !a.IsValid() {
		return b
	}
	value := a.As16()
	return appendAttribute(b, kind, value[16-a.BitLen()/8:])
}

func familyOf(a netip.Addr) uint8 {
	if a.Is4() {
		return unix.AF_INET
	}
	return unix.AF_INET6
}

var families = [...]uint8{unix.AF_INET, unix.AF_INET6}
