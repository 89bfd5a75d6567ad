package rtnl

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	// rerouteMark is on a packet only between the two chains, which follow the usual mangling.
	rerouteMark     = 0x686f7064
	reroutePriority = -149
)

// Reroute has each TCP packet that this machine sends out of the given interfaces
// routed again, by means of an nftables table. Without interfaces it removes the table.
//
// A socket that connects is routed before it has its port, and again with it
// after any change of route, so a hash of ports would move it. A packet whose
// mark changes is routed by its own headers.
func Reroute(table string, interfaces []int32) error {
	c, err := open(unix.NETLINK_NETFILTER)
	if err != nil {
		return err
	}
	defer c.Close()
	b := batch{table: text(unix.NFTA_TABLE_NAME, table)} // chains and rules give it the same number
	b.frame(unix.NFNL_MSG_BATCH_BEGIN)
	b.add(unix.NFT_MSG_NEWTABLE)
	b.add(unix.NFT_MSG_DELTABLE)
	if len(interfaces) > 0 {
		b.add(unix.NFT_MSG_NEWTABLE)
		b.chain("reroute", "route", reroutePriority)
		b.chain("unmark", "filter", reroutePriority+1)
		for _, index := range interfaces {
			b.rule("reroute", metaIs(unix.NFT_META_OIF, word(uint32(index))), metaIs(unix.NFT_META_L4PROTO, []byte{unix.IPPROTO_TCP}),
				metaIs(unix.NFT_META_MARK, word(0)), setMark(rerouteMark))
		}
		b.rule("unmark", metaIs(unix.NFT_META_MARK, word(rerouteMark)), setMark(0))
	}
	native.PutUint16(b.bytes[b.last+flagsOffset:], unix.NLM_F_REQUEST|unix.NLM_F_CREATE|unix.NLM_F_ACK)
	b.frame(unix.NFNL_MSG_BATCH_END)
	// The first answer is either an error or the last message's acknowledgement.
	return c.converse(b.bytes, nil)
}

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

func (b *batch) chain(name, kind string, priority int32) {
	b.add(unix.NFT_MSG_NEWCHAIN, text(unix.NFTA_CHAIN_NAME, name), text(unix.NFTA_CHAIN_TYPE, kind),
		nest(unix.NFTA_CHAIN_HOOK, bigEndian(unix.NFTA_HOOK_HOOKNUM, unix.NF_INET_LOCAL_OUT), bigEndian(unix.NFTA_HOOK_PRIORITY, uint32(priority))))
}

func (b *batch) rule(chain string, expressions ...[]byte) {
	b.add(unix.NFT_MSG_NEWRULE, text(unix.NFTA_RULE_CHAIN, chain), nest(unix.NFTA_RULE_EXPRESSIONS, expressions...))
}

func metaIs(key uint32, value []byte) []byte {
	return slices.Concat(
		expression("meta", bigEndian(unix.NFTA_META_KEY, key), bigEndian(unix.NFTA_META_DREG, unix.NFT_REG_1)),
		expression("cmp", bigEndian(unix.NFTA_CMP_SREG, unix.NFT_REG_1), bigEndian(unix.NFTA_CMP_OP, unix.NFT_CMP_EQ), data(unix.NFTA_CMP_DATA, value)))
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
