package proto

import (
	"iter"
	"math/rand/v2"
	"net/netip"
	"time"
)

// Settings are an algorithm's configuration, as plain data. If a reload
// changes them, the algorithm starts afresh while its routes stay.
type Settings interface {
	New(Host) Algorithm
}

// Algorithm decides routes. It is a pure state machine: it has no goroutine,
// clock or randomness of its own, and map order never reaches its output.
// Calls never overlap.
type Algorithm interface {
	// SelfChanged gives this router's description, first before any other call.
	SelfChanged(now Time, self Self)
	// NeighborChanged reports a new neighbour, or a change in its cost or Boot.
	NeighborChanged(now Time, n Neighbor)
	// NeighborLost reports that no link to a neighbour is left.
	NeighborLost(now Time, id NodeID)
	// Receive handles a message from a neighbour; the body is valid only
	// during the call. It ignores unknown types, and returns an error,
	// having changed nothing, for a malformed body.
	Receive(now Time, from NodeID, m Message) error
	// Tick is called once Deadline has come.
	Tick(now Time)
	// Deadline is asked for after every other call, so it must be cheap.
	Deadline() Time
	// Routes yields every route in a repeatable order. A route's slices are
	// valid only until the next is yielded.
	Routes() iter.Seq[Route]
	// StateSize counts the entries that the algorithm holds.
	StateSize() int
}

// Digester is an Algorithm that checks its state against its neighbours' by a
// hash in each hello, instead of repeating that state.
type Digester interface {
	Digest() uint32
	DigestHeard(now Time, from NodeID, digest uint32)
}

// Leaver is an Algorithm that can move traffic off a router before it stops.
type Leaver interface {
	// Leave starts that, and says how long the router must go on forwarding.
	Leave(now Time) time.Duration
}

// Host is the router, as its algorithm sees it.
type Host interface {
	// Send queues a copy of m for one neighbour, over the best link to it.
	// It may be lost. The body holds at most MaxBody bytes.
	Send(to NodeID, m Message)
	// Broadcast queues a copy of m, once on every interface that has a neighbour.
	Broadcast(m Message)
	// Neighbor gives the latest measurements, which change without notice.
	Neighbor(id NodeID) (Neighbor, bool)
	// RoutesChanged asks the host to read Routes again.
	RoutesChanged()
	// TwinFound reports a duplicate router ID: another live router has ours, with this Boot.
	TwinFound(boot uint32)
	// Rand is the algorithm's only source of randomness.
	Rand() *rand.Rand
	Reporter
}

// Self describes this router. Only Name, Prefixes and Transit change while an algorithm runs.
type Self struct {
	ID       NodeID
	Boot     uint32 // random at each start
	Name     string
	Prefixes []Announcement
	Transit  Transit
}

// Transit says whether other routers' paths may lead through this one.
type Transit uint8

// The kinds of Transit, in rising reluctance.
const (
	Relays Transit = iota
	// LastResort is for a Leaver to tell the others. Any other algorithm sees each link as a backup meanwhile.
	LastResort
	NoTransit
)

// Announcement is a prefix that a router delivers.
type Announcement struct {
	Prefix   netip.Prefix
	External bool // learned from another routing protocol
}

// Neighbor is a router that runs the same algorithm and that both hears and
// is heard by this one. The figures are those of the best link to it.
type Neighbor struct {
	ID   NodeID
	Boot uint32 // changes when the neighbour has lost its state
	Name string

	// These are slow facts, smoothed so that they are worth advertising.
	Cost      Cost
	Capacity  uint64 // bit/s towards the neighbour
	Contended bool   // the link has been seen full
	// Radios has a bit for each of this router's radios that leads there, if it has several.
	Radios uint8

	// These are momentary.
	RTT  time.Duration
	Loss float64 // of a round trip, 0 to 1
	Load uint64  // bit/s in the busier direction
}

// Route says how to reach one router and its prefixes.
type Route struct {
	Dest     NodeID
	Name     string
	Prefixes []Announcement
	Cost     Cost
	Hops     int
	// Via holds the primary next hop, then any that share the load with it.
	Via []NextHop
	// Backup, unless zero, takes over without a loop if all of Via fail.
	Backup NodeID
}

// NextHop is a neighbour and its share of the flows.
type NextHop struct {
	Neighbor NodeID
	Weight   uint8 // relative to the others, at least 1
}
