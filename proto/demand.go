package proto

import (
	"net/netip"
	"slices"
	"time"
)

const (
	// SearchTimeout is how long the router waits for a search that neither succeeds nor fails.
	SearchTimeout = 5 * time.Second
	// UseInterval is how often Used is called for a route that carries IP traffic.
	UseInterval = 10 * time.Second
	// MaxPacket bounds what a PacketCarrier is given. It is the least that IPv6
	// allows, since the sender cannot know the links that a packet will cross.
	MaxPacket = 1280
)

// Target is what a search looks for. Exactly one field is set.
type Target struct {
	ID   NodeID
	Name string
	Addr netip.Addr
}

// Matches reports whether a router with this ID, name and prefixes is the
// target. An on-demand algorithm's Self has no prefix around on_demand, which
// would end every search; a default route matches nothing, whoever claims it.
func (t Target) Matches(id NodeID, name string, prefixes []Announcement) bool {
	switch {
	case t.ID != 0:
		return t.ID == id
	case t.Name != "":
		return t.Name == name
	}
	return slices.ContainsFunc(prefixes, func(a Announcement) bool { return a.Prefix.Bits() > 0 && a.Prefix.Contains(t.Addr) })
}

func (t Target) String() string {
	switch {
	case t.ID != 0:
		return t.ID.String()
	case t.Name != "":
		return t.Name
	}
	return t.Addr.String()
}

// Searcher is an Algorithm that finds routers only when asked. The router
// holds what waits, calls Search once for it, and backs off after a failure.
type Searcher interface {
	// Search succeeds once Routes yields a match, after RoutesChanged, and fails
	// by DemandHost.SearchFailed or SearchTimeout. Retries until then are the
	// algorithm's. Any router on a path may search, if it lacks the route.
	// A Route without Via names a router that only a Carrier can reach.
	Search(now Time, t Target)
	// Used reports traffic from or through this router to dest. A route that
	// has had none for several times UseInterval is idle, and should expire.
	Used(now Time, dest NodeID)
}

// Carrier is an Algorithm that moves datagrams in messages of its own.
type Carrier interface {
	// Carry is offered each datagram that starts here or comes by the routes for
	// another router, and returns false to leave it to the routes. It calls
	// Step before each link, and DemandHost.Deliver at the end. The slices are
	// valid only during the call.
	Carry(now Time, d Datagram) bool
}

// PacketCarrier is an Algorithm that moves IP packets itself, instead of the kernel.
// It sends them in messages of FirstAlgorithmType, which no airtime budget holds back.
type PacketCarrier interface {
	// CarryPacket takes a packet for on_demand, which is valid only during the call.
	CarryPacket(now Time, to netip.Addr, packet []byte)
}

// DemandHost is what a router's Host offers besides, to a Searcher or a carrier.
// Its methods copy what they keep, and never call back.
type DemandHost interface {
	Host
	// SearchFailed ends a search before its timeout.
	SearchFailed(Target)
	// Deliver hands over a datagram. One for another router goes on by the routes.
	Deliver(Datagram)
	// DeliverPacket gives the kernel an IP packet that has crossed hops links.
	DeliverPacket(packet []byte, hops int)
	// Room is the largest body that Send can take to a neighbour; it may exceed MaxBody.
	Room(to NodeID) int
}
