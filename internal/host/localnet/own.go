package localnet

import (
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"hopd/internal/node/policy"
)

// Own lists the networks in which the mesh's routes have no place. Redistributed are those that the router announces besides announce.
func (s *Site) Own(redistributed []netip.Prefix) (own []policy.Network) {
	var open []policy.Network
	announced := map[netip.Prefix]bool{}
	for _, p := range slices.Concat(s.config.Announce, redistributed) {
		announced[p] = true
	}
	for _, r := range s.picture.Routes {
		i, p := s.interfaces[r.Interface], r.Prefix
		switch {
		case r.Type != unix.RTN_UNICAST || i.holder:
		case isDefault(p):
			own = append(own, s.ownDefault(r)...)
		case !r.System || r.Gateway.IsValid() && !i.tunnel:
			// A mere route may be meant to lose to a more specific one.
		case i.mesh:
			if !r.Gateway.IsValid() {
				open = append(open, policy.Network{Prefix: p})
			}
		case !isWide(p) || !s.isMeshRange(p):
			// Another router may serve what this one announces, or has withdrawn.
			shared := announced[p] || !i.carrier && s.announcesPartOf(p)
			own = append(own, policy.Network{Prefix: p, What: "network on " + i.name, Longest: p.Addr().BitLen(), Shared: shared})
		}
	}
	for _, p := range s.config.OnDemand {
		open = append(open, policy.Network{Prefix: p})
	}
	own = append(own, open...)
	for _, p := range s.config.Announce {
		if !isDefault(p) && !p.IsSingleIP() && !s.isMeshRange(p) {
			own = append(own, policy.Network{Prefix: p, What: "announced network", Longest: p.Addr().BitLen(), Shared: true, Aggregate: true})
		}
	}
	return own
}

// ownDefault keeps a default route from being beaten by a few huge prefixes, and its gateway from being taken.
func (s *Site) ownDefault(r Route) (own []policy.Network) {
	i := s.interfaces[r.Interface]
	if r.Gateway.IsGlobalUnicast() {
		own = append(own, policy.Network{Prefix: host(r.Gateway), What: "gateway on " + i.name, Longest: r.Gateway.BitLen(), Adjacent: i.mesh})
	}
	if s.config.Kernel.Table == unix.RT_TABLE_MAIN && (i.carrier && !i.mesh || s.IsVPN(r.Interface)) {
		const belowPrivate = 6 // fc00::/7 and 10.0.0.0/8 are the widest that a mesh can call its own
		all := netip.PrefixFrom(r.Prefix.Addr(), 0).Masked()
		own = append(own, policy.Network{Prefix: all, What: "default route on " + i.name, Longest: belowPrivate, Shared: true})
	}
	return own
}

// isWide reports whether a network is too large to be just one LAN, and so may surround the mesh's addresses.
func isWide(p netip.Prefix) bool { return p.Bits() <= 16 || p.Addr().Is6() && p.Bits() < 64 }

func (s *Site) announcesPartOf(p netip.Prefix) bool {
	overlaps := func(other netip.Prefix) bool { return other.Overlaps(p) && s.Served[other].Dead }
	return slices.ContainsFunc(s.config.Announce, overlaps)
}
