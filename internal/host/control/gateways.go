package control

import (
	"net/netip"

	"hopd/internal/host/uplink"
)

// ShowGateways lists each gateway, once for each family and next hop.
const ShowGateways Endpoint[None, []Gateway] = "gateways"

// Gateway is one way to one gateway.
type Gateway struct {
	Name   string `json:"name"`
	ID     string `json:"id"`
	Family string `json:"family"` // "IPv4" or "IPv6"
	// Source is the IPv6 prefix that it accepts; none if it accepts any.
	Source netip.Prefix `json:"source,omitzero"`
	Via    string       `json:"via"` // empty for this router's own uplink
	// State is "up", "down", or "unused" if the ranks or the policy rule this way out.
	State string `json:"state"`

	Hops         int     `json:"hops"`
	BandwidthBps uint64  `json:"bandwidth_bps"` // what the path has to spare
	LatencyMs    float64 `json:"latency_ms"`
	Reliability  float64 `json:"reliability"`
	CapacityBps  uint64  `json:"capacity_bps"` // of the uplink
	Utilisation  float64 `json:"utilisation"`
	Quality      float64 `json:"quality"` // Mbit/s for each second of latency

	SwitchProbability float64 `json:"switch_probability"`
	Share             float64 `json:"share"` // of this router's new flows
}

// DefaultRoute is how the router uses gateways.
type DefaultRoute struct {
	Policy string `json:"policy"`
	// Mode is "balanced" (flows are spread, and keep their gateway), "sticky", "nearest" or "off".
	Mode   string `json:"mode"`
	Reason string `json:"reason,omitempty"` // why it is sticky
	// Affinity is "flow" or "client": what keeps to one gateway while the mode is balanced.
	Affinity string `json:"affinity"`
	Uplink   string `json:"uplink,omitempty"` // the state of the router's own
}

// Exits is what the doctor needs to know of the routes to the Internet.
type Exits struct {
	uplink.Question
	// Down completes "the uplink ", for each family that is on offer and does not work.
	Down [2]string
	// AnySource says that IPv6 is offered for every source, though the operator has not said so.
	AnySource bool
	// Home are the private networks on the uplink.
	Home []netip.Prefix
	// NoSubtrees says that the kernel cannot hold the source-specific routes on offer.
	NoSubtrees bool
	// Narrow is an interface of a small MTU, if no gateway would take this router's ICMPv6 errors.
	Narrow string
}
