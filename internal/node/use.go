package node

import (
	"net/netip"
	"slices"

	"hopd/proto"
)

// The kernel does not say which routes it uses. So after each UseInterval an
// on-demand route is withheld from the kernel, until a packet for it falls
// into the trap, brings it back and is sent on.
type use struct {
	withholdAt proto.Time
	withheld   bool
}

// refresh brings table and uses up to date with the algorithm.
func (d *demand) refresh() {
	if !d.stale {
		return
	}
	old := d.uses
	d.stale, d.table, d.uses = false, nil, nil
	if _, ok := d.algorithm.(proto.Searcher); !ok {
		return
	}
	d.table, d.uses = d.allRoutes(), map[netip.Prefix]use{}
	var networks []netip.Prefix
	for _, r := range d.table {
		if !r.Prefix.IsSingleIP() && d.trapped(r.Prefix) {
			networks = append(networks, r.Prefix)
		}
	}
	for _, r := range d.table {
		// Without its route, a packet must fall into the trap and nowhere else.
		if !d.working || !d.trapped(r.Prefix) || inside(r.Prefix, networks) {
			continue
		}
		u, known := old[r.Prefix]
		if !known {
			u.withholdAt = d.now.Add(proto.UseInterval)
		}
		d.uses[r.Prefix] = u
	}
}

// trapped reports whether p lies in on_demand, and a route to it beats the trap for all its addresses.
func (d *demand) trapped(p netip.Prefix) bool { return inside(p, d.config.OnDemand) && !d.surrounds(p) }

// surrounds reports whether p holds a whole network of on_demand, and so says nothing of where an address is.
func (d *demand) surrounds(p netip.Prefix) bool {
	return slices.ContainsFunc(d.config.OnDemand, func(network netip.Prefix) bool { return p.Bits() <= network.Bits() && p.Overlaps(network) })
}

// describeSelf keeps from an on-demand algorithm the prefixes that would end every search, and give no route.
func (n *Node) describeSelf() {
	self := n.self
	if n.Trap().Needed {
		self.Prefixes = slices.DeleteFunc(slices.Clone(self.Prefixes), func(a proto.Announcement) bool {
			return a.Prefix.Bits() == 0 || n.demand.surrounds(a.Prefix)
		})
	}
	n.algorithm.SelfChanged(n.now, self)
}

func inside(p netip.Prefix, wider []netip.Prefix) bool {
	return slices.ContainsFunc(wider, func(w netip.Prefix) bool { return w.Bits() < p.Bits() && w.Contains(p.Addr()) })
}

// routeTo returns the longest route to an address that beats the trap and our own prefixes, or nil.
func (d *demand) routeTo(addr netip.Addr) (best *Route) {
	d.refresh()
	bits := d.ownBits(addr)
	for i := range d.table {
		if r := &d.table[i]; r.Prefix.Contains(addr) && d.trapped(r.Prefix) && r.Prefix.Bits() > bits {
			best, bits = r, r.Prefix.Bits()
		}
	}
	return best
}

func (d *demand) markUsed(r *Route) {
	if u, tracked := d.uses[r.Prefix]; tracked {
		next := d.now.Add(proto.UseInterval)
		d.uses[r.Prefix], d.dueAt = use{withholdAt: next}, min(d.dueAt, next)
		d.routing.changed = d.routing.changed || u.withheld
	}
	if s, ok := d.algorithm.(proto.Searcher); ok {
		s.Used(d.now, r.Dest)
	}
}

// testUse withholds the routes that are due, and returns when the next is.
func (d *demand) testUse() proto.Time {
	d.refresh()
	next := proto.Never
	for prefix, u := range d.uses {
		switch {
		case u.withheld:
		case d.now >= u.withholdAt:
			d.uses[prefix], d.routing.changed = use{withheld: true}, true
		default:
			next = min(next, u.withholdAt)
		}
	}
	return next
}

// Routes is what the kernel should hold, in a repeatable order.
func (n *Node) Routes() []Route {
	n.demand.refresh()
	routes := n.allRoutes()
	if len(n.demand.uses) == 0 {
		return routes
	}
	return slices.DeleteFunc(routes, func(r Route) bool { return n.demand.uses[r.Prefix].withheld })
}
