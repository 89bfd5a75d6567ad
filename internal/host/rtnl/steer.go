package rtnl

import (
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
	// Screen, unless it is zero, is the mark of packets of this machine's that are dropped if they are related to no connection.
	Screen   uint32
	Markings []Marking
}

// Marking marks a neighbour's packets while they are routed, unless they have a mark already.
type Marking struct {
	IPv6      bool
	Interface int32
	MAC       [6]byte
	Mark      uint32
}

// Empty reports whether s needs no table.
func (s Steering) Empty() bool { return len(s.Reroute)+len(s.Markings) == 0 && !s.Tracks() }

// Tracks reports whether s needs connection tracking.
func (s Steering) Tracks() bool { return s.Reassemble || s.Screen != 0 }

// Equal reports whether the two make the same table.
func (s Steering) Equal(t Steering) bool {
	return slices.Equal(s.Reroute, t.Reroute) && s.Reassemble == t.Reassemble && s.Screen == t.Screen && slices.Equal(s.Markings, t.Markings)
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
		b.rule("reassemble", untracked())
	}
	if s.Screen != 0 {
		b.chain("screen", "filter", unix.NF_INET_LOCAL_OUT, reroutePriority)
		b.rule("screen", metaIs(unix.NFT_META_MARK, word(s.Screen)), untracked(), dropPacket())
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
		family := []byte{unix.NFPROTO_IPV4}
		if m.IPv6 {
			family[0] = unix.NFPROTO_IPV6
		}
		b.rule("arrive", metaIs(unix.NFT_META_IIF, word(uint32(m.Interface))), metaIs(unix.NFT_META_NFPROTO, family), sourceMACIs(m.MAC),
			metaIs(unix.NFT_META_MARK, word(0)), setMark(m.Mark))
		if !slices.ContainsFunc(markings[:i], func(earlier Marking) bool { return earlier.Mark == m.Mark }) {
			b.rule("relay", metaIs(unix.NFT_META_MARK, word(m.Mark)), setMark(0))
			b.rule("deliver", metaIs(unix.NFT_META_MARK, word(m.Mark)), setMark(0))
		}
	}
}
