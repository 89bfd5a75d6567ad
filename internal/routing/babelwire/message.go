// Package babelwire is Babel's packet format: RFC 8966 with MACs (RFC 8967),
// source prefixes (RFC 9079), IPv4 through IPv6 next hops (RFC 9229) and
// timestamps (RFC 9616). Compression and the parser state end here: a Message
// stands by itself.
package babelwire

import (
	"net"
	"net/netip"
	"time"

	"hopd/internal/routing/feasibility"
)

// Port is the UDP port that packets go from and to.
const Port = 6696

// Group is the address of all Babel routers on a link.
var Group = netip.MustParseAddr("ff02::1:6")

// Infinity is the metric of a retraction, and the cost of a dead link.
const Infinity = 0xffff

const (
	magic, version = 42, 2
	headerSize     = 4
	centisecond    = 10 * time.Millisecond
)

// Type is a TLV's type.
type Type uint8

// The types. Router-Id and Next Hop TLVs only set the parser state, and MACs are in the trailer.
const (
	pad1             Type = 0
	AckRequest       Type = 2
	Ack              Type = 3
	Hello            Type = 4
	IHU              Type = 5
	typeRouterID     Type = 6
	typeNextHop      Type = 7
	Update           Type = 8
	RouteRequest     Type = 9
	SeqnoRequest     Type = 10
	typeMAC          Type = 16
	PacketCounter    Type = 17
	ChallengeRequest Type = 18
	ChallengeReply   Type = 19
)

// The address encodings.
const (
	aeWildcard = iota
	aeIPv4
	aeIPv6
	aeLinkLocal
	aeIPv4ViaIPv6
	encodings
)

const (
	subTimestamp    = 3
	subMandatory    = 0x80
	subSourcePrefix = 128

	flagUnicast       = 0x8000
	flagDefaultPrefix = 0x80
	flagRouterID      = 0x40

	maxIndex, maxNonce = 32, 192
)

var linkLocal = netip.MustParsePrefix("fe80::/64")

// RouterID names the origin of a route.
type RouterID uint64

// Valid reports whether the ID is neither all zeros nor all ones.
func (id RouterID) Valid() bool { return id != 0 && id != ^RouterID(0) }

// String has the form that babeld and BIRD print.
func (id RouterID) String() string {
	return net.HardwareAddr(be.AppendUint64(nil, uint64(id))).String()
}

// Seqno is a sequence number, which wraps.
type Seqno uint16

// After reports whether s is newer than t.
func (s Seqno) After(t Seqno) bool { return feasibility.After(s, t) }

// Message is one TLV. The comments name the types that use each field.
type Message struct {
	Type     Type
	Unicast  bool          // Hello
	Stamped  bool          // Hello, IHU: it has timestamps
	HopCount uint8         // SeqnoRequest
	Seqno    Seqno         // Hello, Update, SeqnoRequest; the opaque value of AckRequest and Ack
	Metric   uint16        // Update; an IHU's rxcost
	Interval time.Duration // AckRequest, Hello, IHU, Update
	RouterID RouterID      // Update, unless it is a retraction; SeqnoRequest

	// Prefix is invalid for a wildcard, and From for a route that takes any source.
	Prefix, From netip.Prefix // Update, RouteRequest, SeqnoRequest
	// Address is an IHU's subject or an Update's next hop. If it is invalid,
	// they are the packet's receiver and its sender.
	Address netip.Addr

	Sent, Received uint32 // microseconds: a Hello's Sent, which an IHU echoes
	Counter        uint32 // PacketCounter
	Bytes          []byte // PacketCounter's index; a challenge's nonce
}
