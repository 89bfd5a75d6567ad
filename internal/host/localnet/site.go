package localnet

import (
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"hopd/internal/config"
	"hopd/linkmon"
)

// Site is a router as a Picture, its interfaces and its configuration show it. It does no I/O.
type Site struct {
	picture    Picture
	config     *config.Config
	interfaces map[int]iface
	addresses  []assigned
	// Served says how each prefix of announce is delivered.
	Served map[netip.Prefix]Service
}

type iface struct {
	name    string
	carrier bool
	mesh    bool
	holder  bool // the loopback or a dummy: it has addresses, and no network
	tunnel  bool
}

type assigned struct {
	addr  netip.Addr
	index int
}

// Service is how the router delivers a prefix that it announces.
type Service struct {
	// Interface is the one on which the prefix depends, if any.
	Interface string
	// Dead means that this has no carrier.
	Dead bool
	// Unassigned means that the router has neither an address in the prefix nor a route for it.
	Unassigned bool

	local    bool   // all its addresses are the router's own
	ownRoute *Route // a wider route that leads to it
}

// NewSite judges a router. It learns from the former Site, which may be nil, of networks that have vanished since.
func NewSite(p Picture, interfaces []linkmon.Interface, c *config.Config, former *Site) *Site {
	s := &Site{picture: p, config: c, interfaces: map[int]iface{}, Served: map[netip.Prefix]Service{}}
	for _, i := range interfaces {
		_, chosen := c.InterfaceFor(i.Name)
		at := slices.IndexFunc(p.Devices, func(d Device) bool { return d.Index == i.Index })
		holder := i.Loopback || at >= 0 && p.Devices[at].Dummy
		s.interfaces[i.Index] = iface{i.Name, i.Carrier, chosen && !holder, holder, !holder && (at >= 0 || !i.Ethernet)}
		for _, addr := range i.Addresses {
			s.addresses = append(s.addresses, assigned{addr, i.Index})
		}
	}
	for _, prefix := range c.Announce {
		if isDefault(prefix) {
			continue
		}
		service := s.judge(prefix)
		// An interface takes its routes with it, and a network manager may take its addresses too.
		if former != nil && service.Interface == "" && !service.local {
			was := former.Served[prefix].Interface
			if was != "" && !slices.ContainsFunc(interfaces, func(i linkmon.Interface) bool { return i.Name == was && i.Carrier }) {
				service = Service{Interface: was, Dead: true}
			}
		}
		s.Served[prefix] = service
	}
	return s
}

// Leads reports whether a kernel route works: by the given interface, or by another of its next hops.
func (s *Site) Leads(p netip.Prefix, index int) bool {
	return s.carries(index) || slices.ContainsFunc(s.picture.Routes, func(r Route) bool { return r.Prefix == p && r.Gateway.IsValid() && s.carries(r.Interface) })
}

// IsVPN reports whether an interface is a tunnel outside the mesh. What the operator
// sends there must not leave in clear, even while the tunnel has no carrier.
func (s *Site) IsVPN(index int) bool {
	return !s.interfaces[index].mesh && slices.ContainsFunc(s.picture.Devices, func(d Device) bool { return d.Index == index && !d.Dummy })
}

// carries gives an interface that is not known yet the benefit of the doubt.
func (s *Site) carries(index int) bool {
	i, known := s.interfaces[index]
	return !known || i.carrier
}

func (s *Site) judge(p netip.Prefix) Service {
	if s.isLocal(p) {
		return Service{local: true}
	}
	ownRoute, parts := s.ownRouteTo(p), s.partsOf(p)
	live := slices.IndexFunc(parts, s.carries)
	if ownRoute != nil && isDefault(ownRoute.Prefix) && len(parts) > 0 && !slices.Contains(parts, ownRoute.Interface) {
		ownRoute = nil // the prefix is a site's, and the rest of it is unused
	}
	service := Service{ownRoute: ownRoute}
	switch {
	case s.isMeshRange(p) && (ownRoute == nil || ownRoute.Prefix != p):
	case live >= 0:
		service.Interface = s.interfaces[parts[live]].name
	case len(parts) > 0:
		service.Interface, service.Dead = s.interfaces[parts[0]].name, true
	case ownRoute != nil && !isDefault(ownRoute.Prefix):
		service.Interface, service.Dead = s.interfaces[ownRoute.Interface].name, !s.carries(ownRoute.Interface)
	default:
		// A default route may well lead to a network or to a public host.
		beyond := ownRoute != nil && (!p.IsSingleIP() || !p.Addr().IsPrivate())
		service.Unassigned = !beyond && len(s.AddressesIn(p)) == 0
	}
	if service.Unassigned {
		service.ownRoute = nil
	}
	return service
}

func (s *Site) isLocal(p netip.Prefix) bool {
	return p.IsSingleIP() && len(s.AddressesIn(p)) > 0 ||
		slices.ContainsFunc(s.picture.Routes, func(r Route) bool {
			return r.Type == unix.RTN_LOCAL && r.Table == unix.RT_TABLE_LOCAL && covers(r.Prefix, p)
		})
}

// partsOf lists the interfaces that lead to all of a prefix by its own route, or to parts of it.
func (s *Site) partsOf(p netip.Prefix) (indexes []int) {
	for _, r := range s.picture.Routes {
		if r.Type == unix.RTN_UNICAST && covers(p, r.Prefix) && (r.Prefix == p || !s.interfaces[r.Interface].holder) {
			indexes = append(indexes, r.Interface)
		}
	}
	for _, a := range s.addresses {
		if i := s.interfaces[a.index]; !i.holder && !i.carrier && p.Contains(a.addr) {
			indexes = append(indexes, a.index)
		}
	}
	return indexes
}

// ownRouteTo returns the route that the router would take to a prefix without hopd, or nil.
// It does not follow the policy rules, but supposes that a VPN's table is there to be used.
func (s *Site) ownRouteTo(p netip.Prefix) *Route {
	var best *Route
	var bestRank []int64
	for at, r := range s.picture.Routes {
		i := s.interfaces[r.Interface]
		main := r.Table == unix.RT_TABLE_MAIN
		if r.Type != unix.RTN_UNICAST || !covers(r.Prefix, p) || i.mesh && i.tunnel && isDefault(r.Prefix) {
			continue
		}
		rank := []int64{int64(r.Prefix.Bits()), flag(!main && i.tunnel), flag(main), flag(i.carrier), -int64(r.Metric)}
		if slices.Compare(rank, bestRank) > 0 {
			best, bestRank = &s.picture.Routes[at], rank
		}
	}
	return best
}

func flag(set bool) int64 {
	if set {
		return 1
	}
	return 0
}

// AddressesIn lists the router's own addresses in a prefix.
func (s *Site) AddressesIn(p netip.Prefix) (hosts []netip.Prefix) {
	for _, a := range s.addresses {
		if p.Contains(a.addr) {
			hosts = append(hosts, host(a.addr))
		}
	}
	return hosts
}

// isMeshRange reports whether a prefix holds the address by which the mesh
// knows this router, or all of on_demand. The other routers' are then there too.
func (s *Site) isMeshRange(p netip.Prefix) bool {
	return slices.ContainsFunc(s.addresses, func(a assigned) bool { return p.Contains(a.addr) && s.isMeshAddress(a) }) ||
		slices.ContainsFunc(s.config.OnDemand, func(network netip.Prefix) bool { return covers(p, network) })
}

func (s *Site) isMeshAddress(a assigned) bool {
	i := s.interfaces[a.index]
	return i.mesh || i.holder && (!s.config.AnnounceSet || slices.Contains(s.config.Announce, host(a.addr)))
}

// LAN is an interface outside the mesh, and an announced prefix behind it.
type LAN struct {
	Interface string       `json:"interface"`
	Prefix    netip.Prefix `json:"prefix"`
}

// LANs lists a network for each interface and family to which these prefixes lead.
func (s *Site) LANs(announced []netip.Prefix) (lans []LAN) {
	for _, r := range s.picture.Routes {
		i := s.interfaces[r.Interface]
		if r.Type != unix.RTN_UNICAST || i.mesh || i.holder || !i.carrier || isDefault(r.Prefix) ||
			slices.ContainsFunc(lans, func(l LAN) bool { return l.Interface == i.name && l.Prefix.Addr().Is4() == r.Prefix.Addr().Is4() }) {
			continue
		}
		at := slices.IndexFunc(announced, func(p netip.Prefix) bool { return !isDefault(p) && p.Overlaps(r.Prefix) && !s.isLocal(p) })
		switch {
		case at < 0:
		case covers(announced[at], r.Prefix):
			lans = append(lans, LAN{i.name, r.Prefix})
		default:
			lans = append(lans, LAN{i.name, announced[at]})
		}
	}
	return lans
}
