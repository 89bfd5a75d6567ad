package control

// ShowGateways lists each gateway, once for each family and next hop.
const ShowGateways Endpoint[None, []Gateway] = "gateways"

// Gateway is one way to one gateway.
type Gateway struct {
	Name   string `json:"name"`
	ID     string `json:"id"`
	Family string `json:"family"` // "IPv4" or "IPv6"
	Via    string `json:"via"`    // empty for this router's own uplink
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
	Uplink string `json:"uplink,omitempty"` // the state of the router's own
}
