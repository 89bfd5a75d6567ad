package fib

import "net/netip"

// Inherited returns the hop of the default route that an earlier run left, if it
// had just one, so that a choice of gateway can outlive the agent that made it.
func (f *FIB) Inherited(v6 bool) Hop {
	if v6 {
		return f.inherited[ipv6]
	}
	return f.inherited[ipv4]
}

func (r *reconciler) defaultHops() (hops [2]Hop) {
	for f, addr := range [...]netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		if e := r.entries[r.keyFor(Route{Prefix: netip.PrefixFrom(addr, 0)})]; e != nil && len(e.hops) == 1 {
			h := e.hops[0]
			hops[f] = Hop{Interface: int(h.Interface), MAC: r.gateways.held[gateway{h.Gateway, h.Interface}]}
		}
	}
	return hops
}
