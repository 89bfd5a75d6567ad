package localnet

import (
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"hopd/fib"
	"hopd/internal/host/rtnl"
)

// Fences are the routes that keep the mesh's from doing harm. They go before those, and so win a tie.
type Fences struct {
	Routes []fib.Route
	// Swallowed are the endpoints that the mesh would route into a tunnel, and to which there is no other way.
	Swallowed []Endpoint
}

// Endpoint is the far end of a tunnel.
type Endpoint struct {
	Address   netip.Addr `json:"address"`
	Interface string     `json:"interface"`
}

type fencer struct {
	*Site
	Fences
	mesh  [][]fib.Route
	index map[netip.Prefix]*fib.Route // made when first needed: most routers need no fence
}

// Fence works out the fences for the mesh's routes. trapped are the networks in which the agent itself deals with unused addresses.
func (s *Site) Fence(trapped []netip.Prefix, mesh ...[]fib.Route) Fences {
	f := fencer{Site: s, mesh: mesh}
	for _, d := range s.picture.Devices {
		if s.interfaces[d.Index].mesh || s.interfaces[d.Master].mesh {
			for _, endpoint := range d.Endpoints {
				f.keepEndpoint(d, endpoint)
			}
		}
	}
	for _, p := range s.config.Announce {
		service, judged := s.Served[p]
		if !judged || service.local || service.Dead || !s.config.Export.Allows(p) {
			continue
		}
		if r := f.longest(p); r == nil || !slices.Contains(trapped, r.Prefix) {
			f.endAnnounced(p, service.ownRoute)
		}
	}
	for _, r := range s.picture.Routes {
		if i := s.interfaces[r.Interface]; r.Type == unix.RTN_UNICAST && r.System && r.Table == unix.RT_TABLE_MAIN && !isDefault(r.Prefix) && !i.holder {
			f.keepNetwork(r, i)
		}
	}
	return f.Fences
}

func (f *fencer) inMain() bool { return f.config.Kernel.Table == unix.RT_TABLE_MAIN }

// longest returns the mesh's route for all of a prefix, or nil.
func (f *fencer) longest(p netip.Prefix) *fib.Route {
	if f.index == nil {
		f.index = map[netip.Prefix]*fib.Route{}
		for _, routes := range f.mesh {
			for i, r := range slices.Backward(routes) {
				if r.Kind == fib.Unicast && r.Lane == 0 {
					f.index[r.Prefix] = &routes[i]
				}
			}
		}
	}
	for bits := p.Bits(); bits >= 0; bits-- {
		if r := f.index[netip.PrefixFrom(p.Addr(), bits).Masked()]; r != nil {
			return r
		}
	}
	return nil
}

// beats reports whether the kernel prefers the mesh's route to the router's own.
func (f *fencer) beats(r *fib.Route, own *Route) bool {
	if r == nil || own == nil || !f.inMain() {
		return r != nil
	}
	return r.Prefix.Bits() > own.Prefix.Bits() || r.Prefix.Bits() == own.Prefix.Bits() && own.Metric > f.config.Kernel.Metric
}

// keep sends a prefix where it would go without hopd.
func (f *fencer) keep(p netip.Prefix, ownRoute *Route) {
	route := fib.Route{Prefix: p, Kind: fib.Throw}
	if f.inMain() {
		route = fib.Route{Prefix: p, Hops: []fib.Hop{{Interface: ownRoute.Interface, Gateway: ownRoute.Gateway}}}
		for _, a := range slices.Backward(f.addresses) {
			if a.index == ownRoute.Interface && a.addr.Is4() == p.Addr().Is4() && (!route.Source.IsValid() || a.addr.IsPrivate() == p.Addr().IsPrivate()) {
				route.Source = a.addr
			}
		}
	}
	f.Routes = append(f.Routes, route)
}

func (f *fencer) keepEndpoint(tunnel Device, endpoint netip.Addr) {
	p := host(endpoint)
	r, ownRoute := f.longest(p), f.ownRouteTo(p)
	if !f.beats(r, ownRoute) || f.isLocal(p) {
		return
	}
	recursive := slices.ContainsFunc(r.Hops, func(h fib.Hop) bool {
		// Two tunnels could each carry the other, so one that has a route of its own goes through none.
		return h.Interface == tunnel.Index || h.Interface == tunnel.Master || ownRoute != nil && f.interfaces[h.Interface].tunnel && !f.crossesMesh(tunnel, endpoint)
	})
	switch {
	case ownRoute == nil && recursive:
		f.Routes = append(f.Routes, fib.Route{Prefix: p, Kind: fib.Unreachable})
		f.Swallowed = append(f.Swallowed, Endpoint{endpoint, f.interfaces[tunnel.Index].name})
	case ownRoute == nil:
	// The mesh's default route wins only when the router's own has failed.
	case recursive, !f.crossesMesh(tunnel, endpoint) && (!isDefault(r.Prefix) || !f.inMain()):
		f.keep(p, ownRoute)
	}
}

// crossesMesh reports whether a tunnel looks laid over the mesh's own routes.
func (f *fencer) crossesMesh(tunnel Device, endpoint netip.Addr) bool {
	if !tunnel.Local.IsValid() {
		return endpoint.IsPrivate()
	}
	return slices.ContainsFunc(f.addresses, func(a assigned) bool { return a.addr == tunnel.Local && f.isMeshAddress(a) })
}

// endAnnounced keeps packets for an announced prefix from going back into the mesh, which would
// return them, and those for its unused addresses from leaving by the router's default route.
func (f *fencer) endAnnounced(p netip.Prefix, ownRoute *Route) {
	r := f.longest(p)
	switch {
	case ownRoute != nil && !f.beats(r, ownRoute):
	case ownRoute != nil:
		f.keep(p, ownRoute)
	case r != nil && !f.inMain():
		f.keep(p, nil) // its networks are in the main table
	case f.inMain() && (r != nil || f.ownRouteTo(p) != nil):
		f.Routes = append(f.Routes, fib.Route{Prefix: p, Kind: fib.Unreachable})
	}
}

func (f *fencer) keepNetwork(own Route, i iface) {
	p := own.Prefix
	switch {
	case !f.inMain():
		family := flag(p.Addr().Is6())
		if f.picture.Reach[family] == rtnl.AllPackets && i.carrier && f.longest(p) != nil {
			f.keep(p, nil)
		}
	case !i.carrier && !p.IsSingleIP():
		// The kernel keeps the route of an interface without a carrier. Its halves beat it.
		if r := f.longest(p); r != nil && !isDefault(r.Prefix) && (r.Prefix == p || f.Served[r.Prefix].Dead) {
			for _, half := range halves(p) {
				f.Routes = append(f.Routes, fib.Route{Prefix: half, Hops: r.Hops})
			}
		}
	}
}

func halves(p netip.Prefix) [2]netip.Prefix {
	bytes := p.Addr().AsSlice()
	bytes[p.Bits()/8] |= 0x80 >> (p.Bits() % 8)
	upper, _ := netip.AddrFromSlice(bytes)
	return [2]netip.Prefix{netip.PrefixFrom(p.Addr(), p.Bits()+1), netip.PrefixFrom(upper, p.Bits()+1)}
}

// Suspects lists the mesh's routes through a tunnel that might hold its far end, where the kernel does not know that.
func (s *Site) Suspects(name string, mesh []fib.Route) (prefixes []netip.Prefix) {
	for _, d := range s.picture.Devices {
		for _, r := range mesh {
			through := func(h fib.Hop) bool {
				return (h.Interface == d.Index || h.Interface == d.Master) && s.interfaces[h.Interface].name == name
			}
			if d.Opaque && !r.Prefix.Addr().IsPrivate() && slices.ContainsFunc(r.Hops, through) && s.ownRouteTo(r.Prefix) != nil {
				prefixes = append(prefixes, r.Prefix)
			}
		}
	}
	return prefixes
}

// Problem says what is wrong with a swallowed endpoint.
func (e Endpoint) Problem() string {
	return fmt.Sprintf("the mesh's route to %s leads through %s, whose own packets go there, so it is refused", e.Address, e.Interface)
}

// Mend says what to do about it.
func (e Endpoint) Mend() string {
	return fmt.Sprintf("give %s a route of its own, or set backup = true on %s if the tunnel is to cross the mesh", e.Address, e.Interface)
}

// OpaqueTunnels names the mesh's interfaces whose far ends the kernel does not know.
func (s *Site) OpaqueTunnels() (names []string) {
	for _, d := range s.picture.Devices {
		if d.Opaque && (s.interfaces[d.Index].mesh || s.interfaces[d.Master].mesh) {
			names = append(names, s.interfaces[d.Index].name)
		}
	}
	return names
}
