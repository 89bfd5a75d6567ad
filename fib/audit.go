package fib

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

func (r *reconciler) filter(ownPort uint32) rtnl.Filter {
	return rtnl.Filter{
		IgnorePort: ownPort,
		Protocols:  []uint8{r.config.Protocol},
		Metric:     r.config.Metric,
		Policy:     r.groups.kernel != nil,
		Neighbors:  []netip.Prefix{gatewayRange4, r.gateways.range6},
	}
}

// notice brings the audit forward if an event may concern us.
func (r *reconciler) notice(event rtnl.Event, now time.Time) {
	concerns := true
	switch event.Kind {
	case rtnl.Overflow:
	case rtnl.PolicyEvent:
		concerns = len(r.groups.held)+len(r.rules) > 0
	case rtnl.LinkEvent:
		concerns = r.links[event.Interface]
		for _, f := range [...]family{ipv4, ipv6} {
			if at := (linkFamily{event.Interface, f}); r.badLinks[at] {
				delete(r.badLinks, at)
				r.dirty = true
			}
		}
	case rtnl.AddressEvent:
		// Routes go silently with their source, and with a link's last address.
		f := familyOf(event.Address)
		if event.Deleted {
			concerns = r.sources[event.Address] || r.links[event.Interface]
		} else {
			concerns = r.badSources[event.Address] || r.badLinks[linkFamily{event.Interface, f}]
		}
	case rtnl.NeighborEvent:
		n := event.Neighbor
		mac, held := r.gateways.held[gateway{n.Address, n.Interface}]
		concerns = held && (event.Deleted || !n.Permanent || n.MAC != mac)
	case rtnl.RouteEvent:
		concerns = r.noticeRoute(event.Route, event.Deleted)
	}
	if concerns {
		r.schedule.Soon(now)
	}
}

func (r *reconciler) noticeRoute(route rtnl.Route, deleted bool) bool {
	if r.owns(route) {
		return true
	}
	e := r.entries[keyOf(route)]
	if e == nil || !r.sharesKey(route) {
		return false
	}
	// At once, or a change before the audit would overwrite the newcomer.
	if !deleted {
		e.contested, r.dirty = true, true
	}
	return true
}

func (r *reconciler) owns(route rtnl.Route) bool {
	return r.ownsTable(route.Table) && route.Protocol == r.config.Protocol
}

func (r *reconciler) sharesKey(route rtnl.Route) bool {
	return r.ownsTable(route.Table) && route.Metric == r.config.Metric
}

// audit rereads the kernel's tables into our memory. Foreign routes stream
// past without being kept, however many there are.
func (r *reconciler) audit() error {
	r.counts.Audits++
	r.problems.expire(r.now)
	clear(r.badLinks)
	clear(r.badSources)
	r.strays = nil
	for _, e := range r.entries {
		e.seen = false
	}
	ours, theirs := map[gateway]bool{}, map[gateway]bool{}
	contested := map[key]bool{}
	var foreign key // routes to one prefix come together, in either order
	err := r.kernel.Routes(func(route rtnl.Route) {
		users := theirs
		if r.owns(route) {
			users = ours
			r.observe(route)
		} else if r.sharesKey(route) {
			foreign = keyOf(route)
		}
		if e := r.entries[foreign]; e != nil && foreign == keyOf(route) {
			e.contested, contested[foreign] = true, true
		}
		for _, hop := range route.Hops {
			if gatewayRange4.Contains(hop.Gateway) {
				users[gateway{hop.Gateway, hop.Interface}] = true
			}
		}
	})
	if err != nil {
		return err
	}
	for k, e := range r.entries {
		e.contested = contested[k]
		if e.installed && !e.seen {
			e.installed, e.hops = false, nil
			r.counts.Repairs++
		}
	}
	if err := cmp.Or(r.groups.audit(r.config.Protocol, r.counts.Audits == 1), r.auditRules()); err != nil {
		return err
	}
	for _, o := range r.groups.held {
		ours[gateway{o.Hop.Gateway, o.Hop.Interface}] = true
	}
	damaged, err := r.gateways.audit(ours, theirs)
	r.counts.Repairs += damaged
	r.touched = true
	return err
}

// observe records a route of ours as the kernel has it.
func (r *reconciler) observe(route rtnl.Route) {
	slices.SortFunc(route.Hops, compareHops)
	if route.Type != unix.RTN_UNICAST || route.Group != 0 {
		route.Hops = nil
	}
	for _, hop := range route.Hops {
		// The kernel shares next hops among routes, and a dead one stays dead
		// when it is written again. All routes must first let go of it.
		if hop.Dead {
			r.badLinks[linkFamily{hop.Interface, familyOf(route.Prefix.Addr())}] = true
			r.schedule.Soon(r.now)
		}
	}
	if r.sharesKey(route) {
		e := r.entry(keyOf(route))
		same := e.installed && e.routeType == route.Type && e.group == route.Group && e.source == route.Source && slices.Equal(e.hops, route.Hops)
		if !e.seen {
			if e.installed && !same {
				r.counts.Repairs++
			}
			e.group, e.routeType = route.Group, route.Type
			e.hops, e.source, e.installed, e.seen = append(e.hops[:0], route.Hops...), route.Source, true, true
			return
		}
		if same {
			return // a dump may repeat itself while the table changes
		}
	}
	route.Hops = slices.Clone(route.Hops)
	r.strays = append(r.strays, route)
}
