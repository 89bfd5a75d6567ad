// Package gateway chooses the paths to the Internet. Like the rest of a node it
// is a pure state machine; a Router has one Balancer for each default route.
//
// Packets carry no mark of their gateway, so safety cannot rest on neighbours
// choosing alike. Instead every router has a rank, its distance from the nearest
// working gateway, and a packet that has gone down the ranks never goes up them. Load never
// changes a rank: it only sets the weights among next hops that are already safe.
package gateway

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"hopd/proto"
)

// Family is a version of IP.
type Family uint8

// The families.
const (
	IPv4 Family = iota
	IPv6
)

func (f Family) String() string { return [...]string{"IPv4", "IPv6"}[f] }

// Default is the family's default route.
func (f Family) Default() netip.Prefix {
	return netip.PrefixFrom([...]netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}[f], 0)
}

// FamilyOf is an address's.
func FamilyOf(a netip.Addr) Family {
	if a.Is4() {
		return IPv4
	}
	return IPv6
}

// Affinity says what keeps to one gateway.
type Affinity string

// The affinities.
const (
	ByFlow   Affinity = "flow"
	ByClient Affinity = "client"
)

// Policy says how a router chooses.
type Policy string

// The policies. Greedy exists to be compared with, and cannot be configured.
const (
	RALB    Policy = "ralb"
	Nearest Policy = "nearest"
	None    Policy = "none"
	Greedy  Policy = "greedy"
)

// Settings are a router's policy and the paper's parameters.
type Settings struct {
	Policy    Policy
	Window    int     // W, in epochs
	Threshold float64 // T
	Step      float64 // ΔP
}

// Defaults come from the sweep in docs/gateways.md.
func Defaults() Settings { return Settings{Policy: RALB, Window: 50, Threshold: 1, Step: 0.02} }

// Local is what a router knows of itself, for one family.
type Local struct {
	// Pins says that the kernel keeps each flow on its next hop while weights change.
	Pins bool
	// Sideways says that it can also route by the interface that a packet came in by.
	Sideways bool
	// OwnDefault says that a default route that is not on offer would take all that we relay.
	OwnDefault bool
	// Offers says that the router is a gateway, working or not.
	Offers bool
	Uplink Uplink
}

// Uplink is what a gateway says of itself.
type Uplink struct {
	Up          bool
	Capacity    uint64  // bit/s
	Utilisation float64 // 0 to 1
	Affinity    Affinity
}

// Link is the best link to a neighbour.
type Link struct {
	Boot           uint32
	Cost           proto.Cost
	Capacity, Load uint64        // bit/s
	Latency        time.Duration // one way
	Reliability    float64       // 0 to 1
	// Former says, by family, that it carried the default route before the agent started.
	Former [2]bool
}

// Host is the router, as a Balancer sees it. Its methods must not call back.
type Host interface {
	ID() proto.NodeID
	IsNeighbor(proto.NodeID) bool
	Link(neighbor proto.NodeID) (Link, bool)
	// Strain is how much of the airtime budget is spent on the way to a neighbour, from 0 to 1.
	Strain(neighbor proto.NodeID) float64
	Transit() proto.Transit
	Send(to proto.NodeID, m proto.Message)
	Broadcast(m proto.Message)
	Rand() *rand.Rand
	PlanChanged()
}

// Plan is what the kernel should do with packets for the Internet. A next hop
// stays listed for as long as it is safe, since its flows would otherwise move.
type Plan struct {
	// Down holds neighbours of lower rank. It is safe for any packet.
	Down []proto.NextHop
	// Free adds those of equal rank, for packets that have not come from one of Guarded.
	// It is empty unless Local.Sideways is set.
	Free    []proto.NextHop
	Guarded []proto.NodeID
	// Own adds those of higher rank, for packets that enter the mesh here or come from one of Branches.
	// It comes with Free, as do Lanes.
	Own      []proto.NextHop
	Branches []proto.NodeID
	Lanes    []Lane
	// Refuse says that neighbours may still send packets that now have no next hop. Any other route could return them.
	Refuse bool
	// Others says that the router knows of a gateway besides itself.
	Others bool
	// ByClient says that a gateway asks for that Affinity.
	ByClient bool
	// Pinned asks that flows keep their next hop. Otherwise Down has one at most.
	Pinned bool
}
