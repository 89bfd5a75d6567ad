package agent

import (
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"hopd/internal/config"
	"hopd/internal/host/localnet"
	"hopd/internal/node/gateway"
	"hopd/linkmon"
)

// ownDefaults sorts one family's default routes that are not hopd's.
type ownDefaults struct {
	any bool
	// On the uplink that is on offer, in any table:
	onUplink, plainOnUplink bool
	accepted                []netip.Prefix // the sources of the others
	// On other interfaces:
	working, broken bool           // plain ones in the main table or hopd's, with and without a carrier
	routed          []netip.Prefix // the sources of others there that work
	elsewhere       bool           // one that works in another table, as a VPN's does
	// live are all that have a carrier, or lead into a VPN.
	live []localnet.Route
}

func (a *agent) interfaceAt(index int) linkmon.Interface {
	if at := slices.IndexFunc(a.interfaces, func(i linkmon.Interface) bool { return i.Index == index }); at >= 0 {
		return a.interfaces[at]
	}
	return linkmon.Interface{Index: index, Carrier: true} // its news is on the way
}

func (a *agent) isUplink(index int) bool {
	return a.config.Gateway.Interface != "" && a.interfaceAt(index).Name == a.config.Gateway.Interface
}

func (a *agent) ownDefaults(f gateway.Family) (d ownDefaults) {
	for _, r := range a.site.picture.Routes {
		if r.Prefix != f.Default() || r.Type != unix.RTN_UNICAST {
			continue
		}
		carrier := a.interfaceAt(r.Interface).Carrier || a.site.IsVPN(r.Interface) && !a.isUplink(r.Interface)
		if d.any = true; carrier {
			d.live = append(d.live, r)
		}
		switch {
		case a.isUplink(r.Interface):
			if d.onUplink = true; r.From.IsValid() {
				d.accepted = append(d.accepted, r.From)
			} else {
				d.plainOnUplink = true
			}
		case r.Table != config.MainTable && r.Table != a.config.Kernel.Table:
			d.elsewhere = d.elsewhere || carrier
		case !carrier:
			d.broken = true
		case r.From.IsValid():
			d.routed = append(d.routed, r.From)
		default:
			d.working = true
		}
	}
	return d
}

// acceptedSources are those of the uplink's IPv6 offers. Length zero stands for any.
func (a *agent) acceptedSources(d ownDefaults) []netip.Prefix {
	if configured := a.config.Gateway.Sources; len(configured) > 0 {
		return configured
	}
	// Beside a delegated prefix, OpenWrt has such a route for the uplink's own address.
	sources := slices.DeleteFunc(slices.Clone(d.accepted), netip.Prefix.IsSingleIP)
	if d.plainOnUplink {
		// Other DHCPv6 clients leave only an unreachable route as the trace of a delegation.
		for _, r := range a.site.picture.Routes {
			if addr := r.Prefix.Addr(); r.Type == unix.RTN_UNREACHABLE && r.Protocol == unix.RTPROT_DHCP && addr.Is6() && addr.IsGlobalUnicast() && !addr.IsPrivate() && !d.working {
				sources = append(sources, r.Prefix)
			}
		}
		sources = append(sources, gateway.IPv6.Default())
	}
	slices.SortFunc(sources, func(p, q netip.Prefix) int {
		if p.Bits() != q.Bits() {
			return p.Bits() - q.Bits()
		}
		return p.Compare(q)
	})
	sources = slices.Compact(sources)
	return sources[:min(len(sources), gateway.MaxOffered)]
}

// addressWithin is one of the router's own in the first prefix that has one, and is not deprecated if that can be.
func (a *agent) addressWithin(prefixes []netip.Prefix) (found netip.Addr) {
	for _, p := range prefixes {
		for _, i := range a.interfaces {
			for _, addr := range i.Addresses {
				if !p.Contains(addr) || p.Bits() == 0 {
					continue
				}
				if !slices.Contains(i.Deprecated, addr) {
					return addr
				}
				found = addr
			}
		}
	}
	return found
}
