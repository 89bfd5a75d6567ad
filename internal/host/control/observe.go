package control

import (
	"net/netip"

	"hopd/internal/host/localnet"
	"hopd/internal/node/explain"
)

// The endpoints behind why, doctor, events and show topology.
const (
	AskWhy       Endpoint[string, Why]         = "why" // an address, a name or an ID
	ShowTopology Endpoint[None, explain.Graph] = "topology"
	Examine      Endpoint[None, Checkup]       = "checkup"
	// FollowEvents answers until the client hangs up or the agent stops.
	FollowEvents Endpoint[None, Event] = "events"
)

// Why is the node's account, beside the kernel's.
type Why struct {
	explain.Why
	Route  *Route       `json:"route"`
	Kernel *KernelRoute `json:"kernel"` // nil if it has none, or there is no address to ask about
	// Gateways are the ways out, if the kernel takes hopd's default route.
	Gateways []Gateway `json:"gateways,omitempty"`
}

// KernelRoute is the route that the kernel takes.
type KernelRoute struct {
	Prefix   netip.Prefix `json:"prefix,omitzero"`
	Type     string       `json:"type"` // unicast, local, unreachable, blackhole, prohibit or other
	Via      []KernelHop  `json:"via"`
	Table    uint32       `json:"table"`
	Protocol uint8        `json:"protocol"`
	Metric   uint32       `json:"metric"`
	Foreign  bool         `json:"foreign"` // it is not hopd's
	// Remark says how it differs from what hopd wants.
	Remark string `json:"remark,omitempty"`
}

// KernelHop is one of its next hops.
type KernelHop struct {
	Gateway   netip.Addr `json:"gateway,omitzero"`
	Interface string     `json:"interface"`
}

// Checkup is what the doctor needs to know of an agent. Without a running one
// it holds only what follows from the configuration and the interfaces.
type Checkup struct {
	Running   bool           `json:"running"`
	UptimeS   float64        `json:"uptime_s"`
	Algorithm string         `json:"algorithm"`
	Announced []netip.Prefix `json:"announced"`
	// RelaysOnly means that the operator has asked for nothing to be announced.
	RelaysOnly  bool `json:"relays_only"`
	SetsSysctls bool `json:"sets_sysctls"`

	Interfaces []Interface `json:"interfaces"`
	Neighbors  []Neighbor  `json:"neighbors"`
	explain.Troubles

	LANs          []localnet.LAN      `json:"lans"`
	Withdrawn     []localnet.LAN      `json:"withdrawn"`
	Unassigned    []netip.Prefix      `json:"unassigned"`
	Swallowed     []localnet.Endpoint `json:"swallowed"`
	OpaqueTunnels []string            `json:"opaque_tunnels"`
	// Unconsulted names the families in which no policy rule leads to Table.
	Unconsulted []string `json:"unconsulted"`
	Table       uint32   `json:"table"`

	Exits Exits `json:"exits"`

	// Remote holds some addresses of other routers.
	Remote        []netip.Addr `json:"remote"`
	RoutesRefused int          `json:"routes_refused"`
	TrapProblem   string       `json:"trap_problem"`
	StoreProblem  string       `json:"store_problem"`

	NoRelay bool `json:"no_relay"`
	// Tree means that the mesh is known to have just one path between any two routers.
	Tree bool `json:"tree"`
	// These are names that the algorithm's topology file lacks.
	UnlistedSelf      string   `json:"unlisted_self"`
	UnlistedNeighbors []string `json:"unlisted_neighbors"`
}

// Event is a line of the log, or a change of route.
type Event struct {
	UptimeS   float64 `json:"uptime_s"`
	Level     string  `json:"level"`
	Kind      string  `json:"event"`
	Message   string  `json:"message"`
	Neighbor  string  `json:"neighbor,omitempty"`
	Interface string  `json:"interface,omitempty"`
}
