package proto

import "slices"

const (
	// MaxPayload bounds a datagram's body. Encoded, it leaves a Carrier 27 bytes of MaxBody.
	MaxPayload = 352
	// HopLimit is how many links a datagram may cross.
	HopLimit = 64
	// MaxTrail is how many routers a traced datagram records.
	MaxTrail = 32
)

// Service says which part of a router a datagram is for.
type Service uint8

// Passage says how a datagram travelled.
type Passage uint8

// The passages. Only a Carrier sets any but the first.
const (
	Routed Passage = iota
	Direct
	WithinCluster
	BetweenClusters
	Flooded
)

func (p Passage) String() string {
	if names := [...]string{"routed", "direct", "within-cluster", "between-clusters", "flooded"}; int(p) < len(names) {
		return names[p]
	}
	return "unknown"
}

// Datagram goes from one router to another over the mesh's own frames. It may be lost.
type Datagram struct {
	From, To NodeID
	Service  Service
	Passage  Passage
	Hops     uint8 // links crossed so far
	Limit    uint8 // of Hops
	// Traced asks each router between the ends to add itself to Trail, which shares MaxPayload with Body.
	Traced bool
	Trail  []NodeID
	Body   []byte
}

// Step counts the link that router self is about to send d over. It reports
// false if the hop limit forbids that.
func (d *Datagram) Step(self NodeID) bool {
	if d.Hops >= d.Limit {
		return false
	}
	if d.Traced && d.Hops > 0 && len(d.Trail) < MaxTrail && len(d.Body)+8*(len(d.Trail)+1) <= MaxPayload {
		d.Trail = append(slices.Clip(d.Trail), self)
	}
	d.Hops++
	return true
}

// Clone returns a copy that shares no memory with d.
func (d Datagram) Clone() Datagram {
	d.Trail, d.Body = slices.Clone(d.Trail), slices.Clone(d.Body)
	return d
}
