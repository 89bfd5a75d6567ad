package rtnl

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"
)

// A batch is applied whole or not at all.
type batch struct {
	table, bytes []byte
	last         int // where the latest message starts
}

func (b *batch) message(kind, flags uint16, body []byte) {
	b.last = len(b.bytes)
	b.bytes = native.AppendUint32(b.bytes, uint32(unix.SizeofNlMsghdr+len(body)))
	b.bytes = native.AppendUint16(native.AppendUint16(b.bytes, kind), flags|unix.NLM_F_REQUEST)
	b.bytes = append(native.AppendUint64(b.bytes, 0), body...)
}

func (b *batch) frame(kind uint16) { b.message(kind, 0, []byte{0, 0, 0, unix.NFNL_SUBSYS_NFTABLES}) }

func (b *batch) add(kind uint16, attributes ...[]byte) {
	b.message(unix.NFNL_SUBSYS_NFTABLES<<8|kind, unix.NLM_F_CREATE, slices.Concat([]byte{unix.NFPROTO_INET, 0, 0, 0}, b.table, slices.Concat(attributes...)))
}

func (b *batch) chain(name, kind string, hook uint32, priority int32) {
	b.add(unix.NFT_MSG_NEWCHAIN, text(unix.NFTA_CHAIN_NAME, name), text(unix.NFTA_CHAIN_TYPE, kind),
		nest(unix.NFTA_CHAIN_HOOK, bigEndian(unix.NFTA_HOOK_HOOKNUM, hook), bigEndian(unix.NFTA_HOOK_PRIORITY, uint32(priority))))
}

func (b *batch) rule(chain string, expressions ...[]byte) {
	b.add(unix.NFT_MSG_NEWRULE, text(unix.NFTA_RULE_CHAIN, chain), nest(unix.NFTA_RULE_EXPRESSIONS, expressions...))
}

func metaIs(key uint32, value []byte) []byte {
	return slices.Concat(
		expression("meta", bigEndian(unix.NFTA_META_KEY, key), bigEndian(unix.NFTA_META_DREG, unix.NFT_REG_1)),
		equals(value))
}

func sourceMACIs(mac [6]byte) []byte {
	const offset = 6
	return slices.Concat(
		metaIs(unix.NFT_META_IIFTYPE, native.AppendUint16(nil, unix.ARPHRD_ETHER)),
		expression("payload", bigEndian(unix.NFTA_PAYLOAD_DREG, unix.NFT_REG_1), bigEndian(unix.NFTA_PAYLOAD_BASE, unix.NFT_PAYLOAD_LL_HEADER),
			bigEndian(unix.NFTA_PAYLOAD_OFFSET, offset), bigEndian(unix.NFTA_PAYLOAD_LEN, uint32(len(mac)))),
		equals(mac[:]))
}

// untracked matches packets that belong to no connection, and start none.
func untracked() []byte {
	const invalid = 1
	return slices.Concat(expression("ct", bigEndian(unix.NFTA_CT_KEY, unix.NFT_CT_STATE), bigEndian(unix.NFTA_CT_DREG, unix.NFT_REG_1)), equals(word(invalid)))
}

func dropPacket() []byte {
	const drop = 0
	return expression("immediate", bigEndian(unix.NFTA_IMMEDIATE_DREG, unix.NFT_REG_VERDICT),
		nest(unix.NFTA_IMMEDIATE_DATA, nest(unix.NFTA_DATA_VERDICT, bigEndian(unix.NFTA_VERDICT_CODE, drop))))
}

func equals(value []byte) []byte {
	return expression("cmp", bigEndian(unix.NFTA_CMP_SREG, unix.NFT_REG_1), bigEndian(unix.NFTA_CMP_OP, unix.NFT_CMP_EQ), data(unix.NFTA_CMP_DATA, value))
}

func setMark(mark uint32) []byte {
	return slices.Concat(
		expression("immediate", bigEndian(unix.NFTA_IMMEDIATE_DREG, unix.NFT_REG_1), data(unix.NFTA_IMMEDIATE_DATA, word(mark))),
		expression("meta", bigEndian(unix.NFTA_META_KEY, unix.NFT_META_MARK), bigEndian(unix.NFTA_META_SREG, unix.NFT_REG_1)))
}

func expression(name string, attributes ...[]byte) []byte {
	return nest(unix.NFTA_LIST_ELEM, text(unix.NFTA_EXPR_NAME, name), nest(unix.NFTA_EXPR_DATA, attributes...))
}

func data(kind uint16, value []byte) []byte {
	return nest(kind, appendAttribute(nil, unix.NFTA_DATA_VALUE, value))
}

func nest(kind uint16, attributes ...[]byte) []byte {
	return appendAttribute(nil, kind|unix.NLA_F_NESTED, slices.Concat(attributes...))
}

func text(kind uint16, s string) []byte { return appendAttribute(nil, kind, append([]byte(s), 0)) }

func bigEndian(kind uint16, n uint32) []byte {
	return appendAttribute(nil, kind, binary.BigEndian.AppendUint32(nil, n))
}

func word(n uint32) []byte { return native.AppendUint32(nil, n) }
