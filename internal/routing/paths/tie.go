package paths

import "hopd/proto"

// Key stands for a router in Tie.
type Key uint32

// KeyOf spreads an ID over all the bits, since not every ID is random.
func KeyOf(id proto.NodeID) Key {
	const golden = 0x9e3779b97f4a7c15
	x := uint64(id) * golden
	return Key((x^x>>32)*golden>>32) | 1
}

// Tie is a second, arbitrary cost of a link, the same from both ends. Of equal paths the one with the least
// sum wins, so both directions take the same, and a stateful firewall on it sees the replies.
func Tie(a, b Key) uint32 { return uint32(a*b) >> 16 }
