package topology

import (
	"cmp"
	"encoding/json"
)

// NodeStatus is what a running mesh has said about a router. It serves for display only.
type NodeStatus struct {
	Label     string   `json:"label,omitempty"`
	Addresses []string `json:"addresses,omitempty"` // networks too
	Hops      float64  `json:"hops,omitempty"`      // from the router that made the graph
	PathCost  float64  `json:"pathCost,omitempty"`

	Gateway           bool    `json:"gateway,omitempty"`
	UplinkState       string  `json:"uplinkState,omitempty"`
	UplinkBps         float64 `json:"uplinkBps,omitempty"`
	UplinkUtilisation float64 `json:"uplinkUtilisation,omitempty"`
}

// LinkStatus is the same for a link.
type LinkStatus struct {
	Interface string  `json:"interface,omitempty"`
	Suspect   bool    `json:"suspect,omitempty"`
	Reserve   bool    `json:"reserve,omitempty"`
	LossKnown bool    `json:"lossKnown,omitempty"` // tells a clean link from an unmeasured one
	LoadKnown bool    `json:"loadKnown,omitempty"`
	LoadBps   float64 `json:"loadBps,omitempty"`
}

// optional takes a value of the wrong type for none: other daemons may use the same key for something else.
func optional[T any](obj object, key string) T {
	var value, none T
	if json.Unmarshal(obj.get(key), &value) != nil {
		return none
	}
	return value
}

func readNodeStatus(obj object) NodeStatus {
	return NodeStatus{
		Label:             cmp.Or(optional[string](obj, "label"), optional[string](obj, "name")),
		Addresses:         append(optional[[]string](obj, "local_addresses"), optional[[]string](obj, "networks")...),
		Hops:              optional[float64](obj, "hops"),
		PathCost:          optional[float64](obj, "path_cost"),
		Gateway:           optional[bool](obj, "gateway"),
		UplinkState:       optional[string](obj, "uplink_state"),
		UplinkBps:         optional[float64](obj, "uplink_bps"),
		UplinkUtilisation: optional[float64](obj, "uplink_utilisation"),
	}
}

func readLinkStatus(obj object) LinkStatus {
	load, err := number(obj.get("load_bps"), "load_bps", -1, 0, 1e15)
	return LinkStatus{
		Interface: optional[string](obj, "interface"),
		Suspect:   optional[string](obj, "state") == "suspect",
		Reserve:   optional[bool](obj, "reserve"),
		LossKnown: obj.get("source_tq") != nil || obj.get("target_tq") != nil,
		LoadKnown: err == nil && load >= 0,
		LoadBps:   max(load, 0),
	}
}

func (s *LinkStatus) merge(r LinkStatus) {
	*s = LinkStatus{
		Interface: cmp.Or(s.Interface, r.Interface),
		Suspect:   s.Suspect || r.Suspect,
		Reserve:   s.Reserve || r.Reserve,
		LossKnown: s.LossKnown || r.LossKnown,
		LoadKnown: s.LoadKnown || r.LoadKnown,
		LoadBps:   max(s.LoadBps, r.LoadBps),
	}
}
