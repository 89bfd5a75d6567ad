package topology

import (
	"cmp"
	"slices"

	"hopd/internal/base/words"
)

// NodeStatus is what a running mesh has said about a router. It serves for display only.
type NodeStatus struct {
	Label     string   `json:"label,omitempty"`
	Addresses []string `json:"addresses,omitempty"`
	Networks  []string `json:"networks,omitempty"`
	Hops      float64  `json:"hops,omitempty"` // from the router that made the graph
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
	Tunnel    bool    `json:"tunnel,omitempty"`
	LossKnown bool    `json:"lossKnown,omitempty"` // tells a clean link from an unmeasured one
	LoadKnown bool    `json:"loadKnown,omitempty"`
	LoadBps   float64 `json:"loadBps,omitempty"`
}

func readNodeStatus(in *reading) NodeStatus {
	list := func(keys ...string) []string {
		items := slices.Clone(in.take(keys...).List)
		for i := range items {
			items[i] = words.Printable(items[i])
		}
		return items
	}
	return NodeStatus{
		Label:             in.text("label", "name", "hostname"),
		Addresses:         list("localaddresses", "addresses"),
		Networks:          list("networks"),
		Hops:              in.figure("hops"),
		PathCost:          in.figure("pathcost"),
		Gateway:           in.flag("isgateway", "gateway"),
		UplinkState:       in.text("uplinkstate"),
		UplinkBps:         in.figure("uplinkbps"),
		UplinkUtilisation: in.figure("uplinkutilisation"),
	}
}

var (
	tunnelType      = lazyPattern(`(?i)vpn|tunnel|wireguard|fastd|l2tp`)
	tunnelInterface = lazyPattern(`^(wg|tun|tap|gre|vxlan)|vpn`)
)

func readLinkStatus(in *reading) LinkStatus {
	load, err := in.take("loadbps").number(0, 1e15)
	name := in.text("interface")
	return LinkStatus{
		Interface: name,
		Suspect:   in.text("state") == "suspect",
		Reserve:   in.flag("reserve"),
		Tunnel:    in.flag("tunnel", "vpn") || tunnelType().MatchString(in.text("type")) || tunnelInterface().MatchString(name),
		LossKnown: in.text("sourcetq", "targettq") != "",
		LoadKnown: err == nil,
		LoadBps:   load,
	}
}

func (s *LinkStatus) merge(r LinkStatus) {
	*s = LinkStatus{
		Interface: cmp.Or(s.Interface, r.Interface),
		Suspect:   s.Suspect || r.Suspect,
		Reserve:   s.Reserve || r.Reserve,
		Tunnel:    s.Tunnel || r.Tunnel,
		LossKnown: s.LossKnown || r.LossKnown,
		LoadKnown: s.LoadKnown || r.LoadKnown,
		LoadBps:   max(s.LoadBps, r.LoadBps),
	}
}
