package control

import (
	"net/netip"

	"hopd/internal/config/hclfile"
)

// The endpoints that every agent has. The JSON names of their answers are
// what `hopd show --json` prints, so they are promised to users.
const (
	ShowStatus    Endpoint[None, Status]     = "status"
	ShowNeighbors Endpoint[None, []Neighbor] = "neighbors"
	ShowRoutes    Endpoint[None, []Route]    = "routes"
	Reload        Endpoint[None, None]       = "reload"
)

// ShowConfig answers with the configuration in force.
const ShowConfig Endpoint[None, hclfile.Listing] = "config"

// Status is the agent as a whole.
type Status struct {
	Name      string  `json:"name"`
	ID        string  `json:"id"`
	Version   string  `json:"version"`
	Algorithm string  `json:"algorithm"`
	UptimeS   float64 `json:"uptime_s"`

	// Authentication is "off", "required", or "optional" while unsigned frames are accepted.
	Authentication string   `json:"authentication"`
	Keys           []string `json:"keys"` // their names

	Announced  []netip.Prefix `json:"announced"`
	Interfaces []Interface    `json:"interfaces"`
	Neighbors  int            `json:"neighbors"` // links that are up
	Routes     int            `json:"routes"`
	Kernel     Kernel         `json:"kernel"`

	Airtime  []Airtime    `json:"airtime"`
	Gateways DefaultRoute `json:"gateways"`

	Goroutines int               `json:"goroutines"`
	Counters   map[string]uint64 `json:"counters"`
}

// Airtime is the agent's estimate of what its control frames cost a medium that it shares.
type Airtime struct {
	Interface string `json:"interface"`
	// Control is the share of the last minute or so, and Budget the most that it may be for long.
	Control float64 `json:"control"`
	Budget  float64 `json:"budget"`
	TotalS  float64 `json:"total_s"`
}

// Interface is one that the configuration names.
type Interface struct {
	Name      string `json:"name"`
	State     string `json:"state"` // "up", "down", "missing" or "unusable"
	Transport string `json:"transport,omitempty"`
	Problem   string `json:"problem,omitempty"`
	MTU       int    `json:"mtu,omitempty"`
	Neighbors int    `json:"neighbors"` // links that are up
	// The rest is what the configuration or the driver says, if anything.
	CapacityBps uint64 `json:"capacity_bps,omitempty"`
	Cost        uint32 `json:"cost,omitempty"`
	Backup      bool   `json:"backup,omitempty"`
}

// Kernel is what the kernel can do, and what it holds for us.
type Kernel struct {
	Table     uint32 `json:"table"`
	Protocol  uint8  `json:"protocol"`
	Metric    uint32 `json:"metric"`
	IPv6      bool   `json:"ipv6"`
	Multipath bool   `json:"multipath"`
	Installed int    `json:"installed"`
	Failed    int    `json:"failed"`
	Repairs   uint64 `json:"repairs"`
}

// Neighbor is one link to a router.
type Neighbor struct {
	Name      string  `json:"name"`
	ID        string  `json:"id"`
	Interface string  `json:"interface"`
	Address   string  `json:"address"`
	State     string  `json:"state"` // "up", "suspect" or "one-way"
	SinceS    float64 `json:"since_s"`
	Algorithm string  `json:"algorithm"`

	RTTMs     float64 `json:"rtt_ms"` // recent
	BaseRTTMs float64 `json:"base_rtt_ms"`
	Loss      float64 `json:"loss"` // the worse direction, 0 to 1
	LossIn    float64 `json:"loss_in"`
	LossOut   float64 `json:"loss_out"`

	LoadBps        uint64 `json:"load_bps"` // the busier direction
	LoadInBps      uint64 `json:"load_in_bps"`
	LoadOutBps     uint64 `json:"load_out_bps"`
	CapacityBps    uint64 `json:"capacity_bps"`
	CapacitySource string `json:"capacity_source"` // configured, driver, radio, probed, learned or assumed
	// AirtimeUs is what a full-size frame takes on a radio, with its retries.
	AirtimeUs int64 `json:"airtime_us,omitempty"`

	Cost  uint32   `json:"cost"`
	Notes []string `json:"notes"`
}

// Route is one prefix.
type Route struct {
	Prefix   netip.Prefix `json:"prefix"`
	From     netip.Prefix `json:"from,omitzero"` // the sources that it is for, if not all
	Node     string       `json:"node"`
	NodeID   string       `json:"node_id"`
	Cost     uint32       `json:"cost"`
	Hops     int          `json:"hops"` // 0 if the algorithm does not know
	Via      []Hop        `json:"via"`  // the primary first
	Backup   *Hop         `json:"backup,omitempty"`
	External bool         `json:"external"`
	// Suspect and Reserve say that the path crosses a suspect link, or one marked as backup.
	Suspect bool `json:"suspect"`
	Reserve bool `json:"reserve"`
}

// Hop is a next hop.
type Hop struct {
	Neighbor  string  `json:"neighbor"`
	Interface string  `json:"interface"`
	Share     float64 `json:"share"` // of the flows, 0 to 1
}
