package explain

import "net/netip"

// Graph is a NetJSON NetworkGraph.
type Graph struct {
	Type     string `json:"type"`
	Protocol string `json:"protocol"`
	Version  string `json:"version"`
	Metric   string `json:"metric"`
	Label    string `json:"label"`
	RouterID string `json:"router_id"`
	Nodes    []Node `json:"nodes"`
	Links    []Link `json:"links"`
}

// Node is a router.
type Node struct {
	ID         string         `json:"id"`
	Label      string         `json:"label"`
	Addresses  []netip.Addr   `json:"local_addresses,omitempty"`
	Properties NodeProperties `json:"properties"`
}

// NodeProperties are as the router that made the graph sees them.
type NodeProperties struct {
	Networks []netip.Prefix `json:"networks,omitempty"`
	Hops     int            `json:"hops,omitempty"`
	Cost     uint32         `json:"path_cost,omitempty"`
	NextHop  string         `json:"next_hop,omitempty"` // a node's ID

	Gateway           bool    `json:"gateway,omitempty"`
	UplinkState       string  `json:"uplink_state,omitempty"`
	UplinkBps         uint64  `json:"uplink_bps,omitempty"`
	UplinkUtilisation float64 `json:"uplink_utilisation,omitempty"`
}

// Link joins two nodes. The way back is listed only if it costs something else.
type Link struct {
	Source     string         `json:"source"`
	Target     string         `json:"target"`
	Cost       uint32         `json:"cost"`
	Properties LinkProperties `json:"properties"`
}

// LinkProperties have measurements only for the router's own links.
type LinkProperties struct {
	State   string `json:"state"` // "up" or "suspect"
	Reserve bool   `json:"reserve,omitempty"`
	*Measured
}

// Measured is spelled as in meshnet-lab's files, which the simulator reads.
type Measured struct {
	Interface     string  `json:"interface"`
	SourceTQ      float64 `json:"source_tq"` // the share of the source's frames that arrive
	TargetTQ      float64 `json:"target_tq"`
	LatencyMs     float64 `json:"latency_ms"` // one way
	BandwidthMbit float64 `json:"bandwidth_mbit"`
	LoadBps       uint64  `json:"load_bps"`
}
