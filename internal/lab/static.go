package lab

import (
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
)

// Route sends a prefix out of this end to another end of its medium. Neither
// needs an address: the gateway is made up and has a permanent neighbour entry.
func (e *End) Route(prefix netip.Prefix, next *End) error {
	within := netip.MustParsePrefix("169.254.0.0/16")
	if prefix.Addr().Is6() {
		within = netip.MustParsePrefix("fe80::/64")
	}
	gateway := nthAddress(within, next.port-firstHiddenIndex).AsSlice()
	err := e.Router.Netlink.NeighSet(&netlink.Neigh{LinkIndex: e.index, IP: gateway, HardwareAddr: next.mac, State: netlink.NUD_PERMANENT})
	if err == nil {
		err = e.Router.Netlink.RouteReplace(&netlink.Route{LinkIndex: e.index, Dst: ipNet(prefix), Gw: gateway, Flags: int(netlink.FLAG_ONLINK)})
	}
	if err != nil {
		return fmt.Errorf("routing %s from %s to %s: %w", prefix, e, next, err)
	}
	return nil
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

// RouteStatically turns forwarding on and gives every router fewest-hop routes
// to every other, as a baseline without any daemon. It ignores impairments.
func (l *Lab) RouteStatically() error {
	for _, target := range l.Routers {
		if err := target.EnableForwarding(); err != nil {
			return err
		}
		routed := map[*Router]bool{target: true}
		for queue := []*Router{target}; len(queue) > 0; queue = queue[1:] {
			for _, near := range queue[0].Ends {
				for _, far := range near.medium.ends {
					if routed[far.Router] {
						continue
					}
					routed[far.Router], queue = true, append(queue, far.Router)
					if err := far.routeHost(target, near); err != nil {
						return err
					}
				}
			}
		}
	}
	return nil
}

func (e *End) routeHost(target *Router, next *End) error {
	for _, addr := range target.Addresses() {
		if e.Router.Address(familyOf(addr)).IsValid() {
			if err := e.Route(hostPrefix(addr), next); err != nil {
				return err
			}
		}
	}
	return nil
}
