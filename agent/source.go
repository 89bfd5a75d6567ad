package agent

import (
	"math/bits"
	"net/netip"
	"slices"

	"hopd/internal/node"
	"hopd/proto"
)

// sources are the addresses that the router's own packets may come from. Replies find their way back only to one that is announced.
type sources struct {
	ipv4 netip.Addr
	ipv6 []candidate // in the order of their announcement
}

type candidate struct {
	addr       netip.Addr
	deprecated bool
}

func (a *agent) findSources(announced []proto.Announcement) sources {
	s, configured := sources{ipv4: a.config.Kernel.Source4}, a.config.Kernel.Source6
	for _, an := range announced {
		for _, iface := range a.interfaces {
			for _, addr := range iface.Addresses {
				switch {
				case an.External || an.Prefix.Bits() == 0 || !an.Prefix.Contains(addr):
				case addr.Is6():
					s.ipv6 = append(s.ipv6, candidate{addr, slices.Contains(iface.Deprecated, addr)})
				case !s.ipv4.IsValid():
					s.ipv4 = addr
				}
			}
		}
	}
	const most = 32 // each is weighed for each route
	if s.ipv6 = s.ipv6[:min(len(s.ipv6), most)]; configured.IsValid() {
		s.ipv6 = []candidate{{addr: configured}}
	}
	return s
}

func (s sources) equal(t sources) bool { return s.ipv4 == t.ipv4 && slices.Equal(s.ipv6, t.ipv6) }

// labelled are the networks that RFC 6724's policy table sets apart from the rest of global unicast.
var labelled = prefixList("fc00::/7", "2002::/16", "2001::/32", "fec0::/10", "3ffe::/16")

func label(p netip.Prefix) int {
	return slices.IndexFunc(labelled, func(l netip.Prefix) bool { return l.Bits() <= p.Bits() && l.Contains(p.Addr()) })
}

// fitness orders sources by rules 3, 6 and 8 of RFC 6724. The others cannot part global addresses that belong to no link.
func (c candidate) fitness(to netip.Prefix) int {
	const interfaceID = 64
	from, dest := c.addr.As16(), to.Addr().As16()
	common := 0
	for i := 0; i < interfaceID/8 && common == 8*i; i++ {
		common += bits.LeadingZeros8(from[i] ^ dest[i])
	}
	fitness := min(common, to.Bits())
	if label(netip.PrefixFrom(c.addr, 128)) == label(to) {
		fitness += 1 << 8
	}
	if !c.deprecated {
		fitness += 1 << 9
	}
	return fitness
}

// choose is the source for a route.
func (s sources) choose(to netip.Prefix) (source netip.Addr) {
	if to.Addr().Is4() {
		return s.ipv4
	}
	best := -1
	for _, c := range s.ipv6 {
		if fitness := c.fitness(to); fitness > best {
			source, best = c.addr, fitness
		}
	}
	return source
}

// served is the source for the Internet that one of the exits accepts. It is none if a fitter one can take the plain default route.
func (s sources) served(exits []node.Exit, hasPlain bool) (source netip.Addr, by *node.Exit) {
	everywhere, best := netip.PrefixFrom(netip.IPv6Unspecified(), 0), -1
	for _, c := range s.ipv6 {
		var exit *node.Exit
		for i := range exits { // the narrowest comes last
			if exits[i].Source.Contains(c.addr) {
				exit = &exits[i]
			}
		}
		switch fitness := 2 * c.fitness(everywhere); {
		case exit != nil && !exit.Refuse && fitness+1 > best:
			source, by, best = c.addr, exit, fitness+1
		case exit == nil && hasPlain && fitness > best:
			source, by, best = netip.Addr{}, nil, fitness
		}
	}
	return source, by
}
