package agent

import (
	"fmt"
	"net/netip"
	"slices"

	"hopd/internal/host/control"
	"hopd/internal/node/gateway"
	"hopd/linkmon"
)

// whySticky is empty if flows can be pinned to their gateways.
func (a *agent) whySticky() string {
	switch {
	case a.config.DefaultRoute.Sticky:
		return "sticky is set"
	case !a.config.Kernel.Multipath:
		return "multipath is off"
	case !a.fib.native.Status().Pins:
		return "the kernel lacks resilient next-hop groups"
	case a.exits.noNftables:
		return "the kernel lacks nftables"
	}
	return ""
}

func (a *agent) defaultRouteStatus() control.DefaultRoute {
	policy := a.config.DefaultRoute.Policy
	s := control.DefaultRoute{Policy: string(policy), Mode: "balanced", Affinity: string(a.affinity())}
	switch {
	case policy == gateway.None:
		s.Mode = "off"
	case policy == gateway.Nearest:
		s.Mode = "nearest"
	case a.whySticky() != "":
		s.Mode, s.Reason = "sticky", a.whySticky()
	}
	if own := &a.exits.own; own.monitor != nil {
		var states [2]string
		for _, f := range families {
			states[f], _ = own.uplinkState(f, a.ownDefaults(f).onUplink)
		}
		if s.Uplink = own.offered.Interface + " " + states[0]; states[0] != states[1] {
			s.Uplink += fmt.Sprintf(" for IPv4, and %s for IPv6", states[1])
		}
	}
	return s
}

func (a *agent) gateways() []control.Gateway {
	list := []control.Gateway{}
	for _, f := range families {
		for _, e := range a.node.Gateways(f) {
			g := control.Gateway{
				Name: a.node.GatewayName(e.Gateway), ID: e.Gateway.String(), Family: f.String(), Source: specificSource(e), State: "up",
				Hops: e.Path.Hops, BandwidthBps: e.Path.Bandwidth, LatencyMs: milliseconds(e.Path.Latency), Reliability: e.Path.Reliability,
				CapacityBps: e.Capacity, Utilisation: e.Utilisation, Quality: e.Quality() / 1e6,
				SwitchProbability: e.Probability, Share: e.Share,
			}
			if e.Via != 0 {
				g.Via = a.node.GatewayName(e.Via)
				if a.exits.own.local[f].OwnDefault && e.Source.Bits() == 0 {
					g.Share = 0
				}
			}
			if !e.Up {
				g.State = "down"
			} else if !e.Usable {
				g.State = "unused"
			}
			list = append(list, g)
		}
	}
	return list
}

// describeExits needs no running node.
func (a *agent) describeExits() control.Exits {
	own := &a.exits.own
	e := control.Exits{Question: a.transitQuestion()}
	e.AnySource = len(a.config.Gateway.Sources) == 0 && a.ownDefaults(gateway.IPv6).plainOnUplink
	for _, r := range a.site.picture.Routes {
		if r.Interface == e.Uplink.Index && r.Interface != 0 && !r.Gateway.IsValid() && r.Prefix.Addr().IsPrivate() && !r.Prefix.IsSingleIP() {
			e.Home = append(e.Home, r.Prefix)
		}
	}
	if a.node == nil {
		return e
	}
	for _, f := range families {
		if own.states[f] != uplinkUp {
			e.Down[f] = own.states[f]
		}
	}
	e.NoSubtrees = own.sources.Unsupported && slices.ContainsFunc(a.node.Gateways(gateway.IPv6), func(e gateway.Entry) bool { return e.Source.Bits() > 0 })
	// Its "too big" would have no route, for want of a source that a gateway accepts.
	specific := a.node.SpecificExits()
	if _, exit := a.announcer.sources.served(specific, false); exit == nil && len(specific) > 0 && a.exits.logged[gateway.IPv6.Default()] == "" && !a.ownDefaults(gateway.IPv6).any {
		narrow := func(i linkmon.Interface) bool { return a.ports[i.Index] != nil && i.MTU < ethernetMTU }
		if at := slices.IndexFunc(a.interfaces, narrow); at >= 0 {
			e.Narrow = a.interfaces[at].Name
		}
	}
	return e
}

const ethernetMTU = 1500

// specificSource is invalid for a gateway that takes any source.
func specificSource(e gateway.Entry) netip.Prefix {
	if e.Source.Bits() == 0 {
		return netip.Prefix{}
	}
	return e.Source
}
