package fib

import (
	"net/netip"
	"time"
)

// State is everything that is wanted. Of routes with one prefix, the first counts.
type State struct {
	Routes           []Route
	Source4, Source6 netip.Addr    // preferred sources; optional
	FlowIdle         time.Duration // after which a pinned flow may move; five minutes if zero
	Detours          []Detour
	// PinOwn lists the interfaces of pinned routes, for the sake of the router's own connections. It needs Config.Rules.
	PinOwn []int32
}

// Route is a wanted route. The first hop is the primary; several share the
// flows where the kernel can hash them, and else the first usable one serves.
type Route struct {
	Prefix netip.Prefix
	Hops   []Hop
	// Pinned keeps each flow on its hop while weights change, if Status.Pins.
	// The pinned routes of a family all take the hops of the first.
	Pinned bool
}

// Hop is a way towards a prefix.
type Hop struct {
	Interface int
	// MAC is the neighbour's. It is zero on a link without Ethernet headers,
	// where the route goes via Gateway if that is of the prefix's family, and
	// otherwise straight to the device.
	MAC     [6]byte
	Gateway netip.Addr
	Weight  uint8 // share of the flows; zero counts as one
}
