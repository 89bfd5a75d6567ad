package fib

import (
	"net/netip"
	"time"

	"golang.org/x/sys/unix"
)

// State is everything that is wanted. Of routes with one Prefix, From and Lane, the first counts.
type State struct {
	Routes           []Route
	Source4, Source6 netip.Addr    // preferred sources; optional
	FlowIdle         time.Duration // after which a pinned flow may move; five minutes if zero
	Detours          []Detour
	// PinOwn lists the interfaces of pinned routes, for the sake of the router's own connections. It needs Config.Rules.
	PinOwn []int32
	// Reassemble has fragments joined before they are routed, so that they take their flow's hop. It needs Config.Rules.
	Reassemble bool
	// ScreenMark, unless it is zero, marks ICMP errors of this machine's that may leave only if they belong to a known connection. It needs Config.Rules.
	ScreenMark uint32
}

// Route is a wanted route. The first hop is the primary; several share the
// flows where the kernel can hash them, and else the first usable one serves.
type Route struct {
	Prefix netip.Prefix
	Hops   []Hop
	// Pinned keeps each flow on its hop while weights change, if Status.Pins.
	// The pinned routes of a family and Lane all take the hops of the first.
	Pinned bool
	// Kind, unless it is Unicast, takes the place of Hops.
	Kind Kind
	// From, if valid, confines an IPv6 route to packets from there. It needs Status.Subtrees.
	From netip.Prefix
	// Source, if valid, is preferred to the State's.
	Source netip.Addr
	// Lane, from 1 to Lanes, confines the route to the packets that a Detour sends there. It needs Config.Rules.
	Lane uint8
}

// Kind says what a route does with a packet.
type Kind uint8

// The kinds.
const (
	Unicast     Kind = iota
	Unreachable      // refuse it, and tell the sender
	Throw            // act as if the table had no route
)

func (k Kind) routeType() uint8 {
	return [...]uint8{unix.RTN_UNICAST, unix.RTN_UNREACHABLE, unix.RTN_THROW}[k]
}

// Hop is one next hop of a route.
type Hop struct {
	Interface int
	// MAC is the neighbour's. It is zero on a link without Ethernet headers,
	// where the route goes via Gateway if that is of the prefix's family, and
	// otherwise straight to the device.
	MAC     [6]byte
	Gateway netip.Addr
	Weight  uint8 // share of the flows; zero counts as one
}
