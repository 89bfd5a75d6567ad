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
	// A Marking lasts from after the operator's rules before routing, to before those after it.
	markPriority, unmarkPriority = 1000, -1000
)

// Steering is what an nftables table does so that routes and rules see whole flows.
type Steering struct {
	// Reroute lists interfaces. Each TCP packet that this machine sends out of them is routed again.
	//
	// A socket that connects is routed before it has its port, and again with it
	// after any change of route, so a hash of ports would move it. A packet whose
	// mark changes is routed by its own headers.
	Reroute []int32
	// Reassemble has fragments joined before they are routed, since they show no ports.
	Reassemble bool
	Markings   []Marking
}

// Marking marks a neighbour's packets while they are routed, unless they have a mark already.
type Marking struct {
	IPv6      bool
	Interface int32
	MAC       [6]byte // zero for all that comes in by Interface
	Mark      uint32
}

// Empty reports whether s needs no table.
func (s Steering) Empty() bool { return len(s.Reroute)+len(s.Markings) == 0 && !s.Reassemble }

// Equal reports whether the two make the same table.
func (s Steering) Equal(t Steering) bool {
	return slices.Equal(s.Reroute, t.Reroute) && s.Reassemble == t.Reassemble && slices.Equal(s.Markings, t.Markings)
}

// Steer replaces an nftables table, or removes it if s is empty.
func Steer(table string, s Steering) error {
	c, err := open(unix.NETLINK_NETFILTER)
	if err != nil {
		return err
	}
	defer c.Close()
	b := batch{table: text(unix.NFTA_TABLE_NAME, table)} // chains and rules give it the same number
	b.frame(unix.NFNL_MSG_BATCH_BEGIN)
	b.add(unix.NFT_MSG_NEWTABLE)
	b.add(unix.NFT_MSG_DELTABLE)
	if !s.Empty() {
		b.add(unix.NFT_MSG_NEWTABLE)
		b.reroute(s.Reroute)
		b.mark(s.Markings)
	}
	if s.Reassemble {
		// No packet enters this chain. That a rule mentions connections is what turns reassembly on.
		b.add(unix.NFT_MSG_NEWCHAIN, text(unix.NFTA_CHAIN_NAME, "reassemble"))
		b.rule("reassemble", expression("ct", bigEndian(unix.NFTA_CT_KEY, unix.NFT_CT_DIRECTION), bigEndian(unix.NFTA_CT_DREG, unix.NFT_REG_1)), equals([]byte{0}))
	}
	native.PutUint16(b.bytes[b.last+flagsOffset:], unix.NLM_F_REQUEST|unix.NLM_F_CREATE|unix.NLM_F_ACK)
	b.frame(unix.NFNL_MSG_BATCH_END)
	// The first answer is either an error or the last message's acknowledgement.
	return c.converse(b.bytes, nil)
}

func (b *batch) reroute(interfaces []int32) {
	if len(interfaces) == 0 {
		return
	}
	b.chain("reroute", "route", unix.NF_INET_LOCAL_OUT, reroutePriority)
	b.chain("unmark", "filter", unix.NF_INET_LOCAL_OUT, reroutePriority+1)
	for _, index := range interfaces {
		b.rule("reroute", metaIs(unix.NFT_META_OIF, word(uint32(index))), metaIs(unix.NFT_META_L4PROTO, []byte{unix.IPPROTO_TCP}),
			metaIs(unix.NFT_META_MARK, word(0)), setMark(rerouteMark))
	}
	b.rule("unmark", metaIs(unix.NFT_META_MARK, word(rerouteMark)), setMark(0))
}

func (b *batch) mark(markings []Marking) {
	if len(markings) == 0 {
		return
	}
	b.chain("arrive", "filter", unix.NF_INET_PRE_ROUTING, markPriority)
	b.chain("relay", "filter", unix.NF_INET_FORWARD, unmarkPriority)
	b.chain("deliver", "filter", unix.NF_INET_LOCAL_IN, unmarkPriority)
	for i, m := range markings {
		family, sender := []byte{unix.NFPROTO_IPV4}, []byte(nil)
		if m.IPv6 {
			family[0] = unix.NFPROTO_IPV6
		}
		if m.MAC != [6]byte{} {
			sender = sourceMACIs(m.MAC)
		}
		b.rule("arrive", metaIs(unix.NFT_META_IIF, word(uint32(m.Interface))), metaIs(unix.NFT_META_NFPROTO, family), sender,
			metaIs(unix.NFT_META_MARK, word(0)), setMark(m.Mark))
		if !slices.ContainsFunc(markings[:i], func(earlier Marking) bool { return earlier.Mark == m.Mark }) {
			b.rule("relay", metaIs(unix.NFT_META_MARK, word(m.Mark)), setMark(0))
			b.rule("deliver", metaIs(unix.NFT_META_MARK, word(m.Mark)), setMark(0))
		}
	}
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
