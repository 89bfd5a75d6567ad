package sim

import (
	"net/netip"
	"slices"
	"time"

	"hopd/internal/node"
)

// adoptionGrace is how long a new agent leaves its predecessor's routes, as package fib does.
const adoptionGrace = 5 * time.Second

// prefixIndex numbers the mesh's prefixes once for all routers, so that a
// forwarding table can be a slice: two thousand of them must fit in memory.
type prefixIndex struct {
	number   map[netip.Prefix]int
	prefixes []netip.Prefix
	lengths  []int // that occur, rising
}

func (x *prefixIndex) intern(p netip.Prefix) int {
	n, ok := x.number[p]
	if !ok {
		if x.number == nil {
			x.number = map[netip.Prefix]int{}
		}
		n, x.number[p], x.prefixes = len(x.prefixes), len(x.prefixes), append(x.prefixes, p)
		if at, found := slices.BinarySearch(x.lengths, p.Bits()); !found {
			x.lengths = slices.Insert(x.lengths, at, p.Bits())
		}
	}
	return n
}

// covering lists the numbers of the prefixes that hold addr, longest first.
func (x *prefixIndex) covering(addr netip.Addr) []int {
	var numbers []int
	for _, bits := range slices.Backward(x.lengths) {
		if p, err := addr.Prefix(bits); err == nil {
			if n, ok := x.number[p]; ok {
				numbers = append(numbers, n)
			}
		}
	}
	return numbers
}

type nextHop struct {
	path   *Path
	weight uint8
}

// kernel is a router's forwarding table.
type kernel struct {
	off    bool
	routes []uint16    // by prefix number: 1 + an index into groups, or 0
	groups [][]nextHop // the distinct sets of next hops
	// adopted marks routes of an earlier agent that the present one has not yet replaced.
	adopted []bool
}

func (k *kernel) hops(prefix int) []nextHop {
	if prefix >= len(k.routes) || k.routes[prefix] == 0 {
		return nil
	}
	return k.groups[k.routes[prefix]-1]
}

func (k *kernel) set(prefix int, hops []nextHop) {
	if missing := prefix + 1 - len(k.routes); missing > 0 {
		k.routes = append(k.routes, make([]uint16, missing)...)
	}
	at := slices.IndexFunc(k.groups, func(g []nextHop) bool { return slices.Equal(g, hops) })
	if at < 0 {
		at, k.groups = len(k.groups), append(k.groups, slices.Clone(hops))
	}
	k.routes[prefix] = uint16(at + 1)
}

func (k *kernel) primary(prefix int) *Path {
	if hops := k.hops(prefix); len(hops) > 0 {
		return hops[0].path
	}
	return nil
}

func (r *Router) adoptRoutes() {
	k, agent := &r.kernel, r.node
	if !slices.ContainsFunc(k.routes, func(group uint16) bool { return group != 0 }) {
		return
	}
	k.adopted = make([]bool, len(k.routes))
	for prefix, group := range k.routes {
		k.adopted[prefix] = group != 0
	}
	r.mesh.After(adoptionGrace, func() {
		if r.node == agent {
			r.kernel.adopted = nil
			r.install(agent.Routes())
		}
	})
}

// install makes the table equal to the given routes.
func (r *Router) install(routes []node.Route) {
	m, old := r.mesh, r.kernel
	next := kernel{routes: make([]uint16, len(m.prefixes.prefixes))}
	if r.Running() {
		next.adopted = old.adopted
	}
	var hops []nextHop
	for _, route := range routes {
		hops = hops[:0]
		for _, via := range route.Via {
			if h := r.Ports[via.Link.Port().ID].pathTo(via.Link.Addr().MAC); h != nil {
				hops = append(hops, nextHop{h, via.Weight})
			}
		}
		prefix := m.prefixes.intern(route.Prefix)
		next.set(prefix, hops)
		if prefix < len(next.adopted) {
			next.adopted[prefix] = false
		}
	}
	for prefix, kept := range next.adopted {
		if kept {
			next.set(prefix, old.hops(prefix))
		}
	}
	r.kernel = next
	for prefix := range next.routes {
		if old.primary(prefix) != next.primary(prefix) {
			r.RouteChanges++
			if m.options.OnRouteChange != nil {
				m.options.OnRouteChange(r, m.prefixes.prefixes[prefix])
			}
		}
	}
}

// lookUp returns the next hops of the longest of the covering prefixes.
func (k *kernel) lookUp(covering []int) []nextHop {
	for _, prefix := range covering {
		if hops := k.hops(prefix); len(hops) > 0 {
			return hops
		}
	}
	return nil
}

// owns reports whether the router delivers addr itself.
func (r *Router) owns(addr netip.Addr) bool {
	return addr == r.Addr || slices.ContainsFunc(r.Config.Announce, func(p netip.Prefix) bool {
		longerTrap := func(trap netip.Prefix) bool { return trap.Bits() > p.Bits() && trap.Contains(addr) }
		if !p.Contains(addr) || r.Running() && slices.ContainsFunc(r.node.Trap().Prefixes, longerTrap) {
			return false
		}
		for _, prefix := range r.mesh.prefixes.covering(addr) {
			if r.mesh.prefixes.prefixes[prefix].Bits() > p.Bits() && r.kernel.hops(prefix) != nil {
				return false
			}
		}
		return true
	})
}

// RouteCount is the number of routes in the kernel.
func (r *Router) RouteCount() int {
	count := 0
	for _, group := range r.kernel.routes {
		if group != 0 {
			count++
		}
	}
	return count
}

// NextHops lists the paths on which the kernel sends to addr, the primary first.
func (r *Router) NextHops(addr netip.Addr) []*Path {
	var paths []*Path
	for _, hop := range r.kernel.lookUp(r.mesh.prefixes.covering(addr)) {
		paths = append(paths, hop.path)
	}
	return paths
}
