package lab

import (
	"encoding/binary"
	"slices"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// passTo sends a copy on and drops the original. The copy is not charged to the
// sender's socket, so a hidden queue exerts no back-pressure that would betray it.
func passTo(port int) rule {
	return rule{&expr.Immediate{Register: 1, Data: interfaceKey(port)}, &expr.Dup{RegDev: 1, IsRegDevSet: true}, drop}
}

func (f faults) rules() (rules []rule) {
	if f.noUnicast {
		rules = append(rules, rule{
			&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseLLHeader, Len: 1},
			&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 1, Mask: []byte{1}, Xor: []byte{0}},
			&expr.Cmp{Register: 1, Op: expr.CmpOpEq, Data: []byte{0}},
			drop,
		})
	}
	if f.mtu > 0 {
		rules = append(rules, append(compare(&expr.Meta{Key: expr.MetaKeyLEN, Register: 1}, expr.CmpOpGt, uint32(f.mtu)), drop))
	}
	if f.policed > 0 {
		rules = append(rules, rule{&expr.Limit{Type: expr.LimitTypePktBytes, Rate: f.policed / 8, Over: true, Unit: expr.LimitTimeSecond}, drop})
	}
	switch {
	case f.loss == 1:
		rules = append(rules, rule{drop})
	case f.loss > 0:
		rules = append(rules, slices.Concat(ofLuck(expr.CmpOpNeq), byChance(f.loss), rule{drop}))
	}
	return rules
}

// ofLuck matches the frames that are lucky, or with CmpOpNeq the others.
func ofLuck(op expr.CmpOp) rule {
	return rule{
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseLLHeader, Offset: luckyOffset, Len: uint32(len(luckyMark))},
		&expr.Cmp{Register: 1, Op: op, Data: []byte(luckyMark)},
	}
}

func interfaceKey(index int) []byte { return binary.NativeEndian.AppendUint32(nil, uint32(index)) }

func leavingBy(port int) rule {
	return rule{&expr.Meta{Key: expr.MetaKeyOIF, Register: 1}, &expr.Cmp{Register: 1, Op: expr.CmpOpEq, Data: interfaceKey(port)}}
}

func byChance(probability float64) rule {
	const scale = 1_000_000
	return compare(&expr.Numgen{Register: 1, Modulus: scale, Type: unix.NFT_NG_RANDOM}, expr.CmpOpLt, uint32(probability*scale))
}

// compare converts to big-endian first, as the kernel compares byte by byte.
func compare(load expr.Any, op expr.CmpOp, value uint32) rule {
	return rule{
		load,
		&expr.Byteorder{SourceRegister: 1, DestRegister: 1, Op: expr.ByteorderHton, Len: 4, Size: 4},
		&expr.Cmp{Register: 1, Op: op, Data: binary.BigEndian.AppendUint32(nil, value)},
	}
}
