// Package speaker is the contract of an algorithm that speaks a standard
// protocol on the wire, to routers that need not run hopd. It finds its own
// neighbours and signs its own packets, and hopd's frames are not sent at all.
package speaker

import (
	"net/netip"
	"time"

	"hopd/proto"
)

// Settings are those of a Speaker. Their New needs a Host.
type Settings interface {
	proto.Settings
	// Group is where the protocol's multicast goes. Its unicast has the same port.
	Group() netip.AddrPort
}

// Speaker is such an algorithm. It ignores what a proto.Algorithm hears of neighbours.
type Speaker interface {
	proto.Algorithm
	// Configure comes before any port, and at each reload.
	Configure(now proto.Time, s Settings, o Options)
	SetPort(now proto.Time, p Port)
	RemovePort(now proto.Time, id int)
	// ReceivePacket keeps no reference to the packet.
	ReceivePacket(now, arrived proto.Time, port int, from, to netip.Addr, packet []byte)
	// Traffic reports the data packet that Host.Watch asked for.
	Traffic(now proto.Time, port int, neighbor netip.Addr, inbound bool)
	// SetExits names the default routes that this router offers.
	SetExits(exits []Key)
	// PolicyChanged says that Host.Admits may have other answers.
	PolicyChanged()

	// RouterID is the router's name in the protocol.
	RouterID() string
	// Lookup finds how packets are forwarded for one key.
	Lookup(Key) (Entry, bool)
	// Extra lists what Routes cannot express: source-specific and unreachable entries.
	Extra() []Entry
	// Candidates lists the neighbours' routes to a prefix.
	Candidates(netip.Prefix) []proto.Candidate

	// Goodbye is the last call: for good, or for at most backWithin while the kernel forwards on.
	Goodbye(now proto.Time, backWithin time.Duration)
	// Handover is the state from which a successor may Resume, once.
	Handover() []byte
	// Resume comes after the ports have been set, and before the first Tick.
	Resume(now proto.Time, state []byte) error
}

// Host is the router, as a Speaker sees it. Its methods do not call back.
type Host interface {
	proto.Host
	// LocalAddr is the link-local source of a port's packets; it is invalid while there is none.
	LocalAddr(port int) netip.Addr
	// Transmit sends a packet at once, and charges it to the port's airtime budget.
	Transmit(port int, to netip.Addr, packet []byte)
	// OpensAt is when that budget next allows what can wait.
	OpensAt(port int) proto.Time
	// ProbeGap is how often the budget allows a small exchange with a neighbour.
	ProbeGap(port int, with netip.Addr) time.Duration
	// Watch asks for one call of Traffic, at the next data packet to or from a neighbour.
	Watch(port int, neighbor netip.Addr, inbound bool)
	// LinkChanged reports a link's state or figures.
	LinkChanged(Link)
	// Refused reports a packet that was dropped, under the name of a counter.
	Refused(port int, from netip.Addr, why Refusal)
	// Admits reports whether the kernel would get a route, without which it must not be passed on.
	Admits(Entry) bool
}

// Options are the parts of the router's configuration that all algorithms share.
type Options struct {
	HelloInterval, ProbeInterval time.Duration
	FastFailover                 bool
	Secrets                      [][]byte
	AcceptUnsigned               bool
}

// Port is an interface that can send.
type Port struct {
	ID        int
	Name      string
	MaxPacket int
	Radio     bool
	IPv4      netip.Addr // its own, if any
	Cost      proto.Cost // replaces the measured cost, unless 0
	Backup    bool
}

// State is how far a link can be trusted.
type State uint8

// The states.
const (
	Gone State = iota
	OneWay
	Up
	Suspect
)

// Link leads to one address on one port.
type Link struct {
	Port            int
	Addr            netip.Addr
	ID              proto.NodeID // as Routes names it in a next hop
	State           State
	Cause           string // of its not being Up
	Cost            proto.Cost
	RTT             time.Duration
	LossIn, LossOut float64
}

// Key is what a route matches. From is invalid for any source.
type Key struct{ Prefix, From netip.Prefix }

// Entry is one route.
type Entry struct {
	Key
	Origin   proto.NodeID
	Name     string // of the origin
	Adjacent bool   // the neighbour is the origin, for all that can be told
	Cost     proto.Cost
	Via      proto.NodeID // zero if the packets are to be refused
	NextHop  netip.Addr   // of either family, for IPv4
}

// Refusal is a reason to drop a packet.
type Refusal uint8

// The refusals. Signed is none, but the sender will refuse ours.
const (
	Malformed Refusal = iota
	Unsigned
	WrongKey
	Signed
)
