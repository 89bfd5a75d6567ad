package fib

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

const maxHops = 16

// install makes the kernel's route as near to the wanted one as the kernel
// allows, and reports whether the prefix has a route.
func (r *reconciler) install(route Route, e *entry) bool {
	f := familyOf(route.Prefix.Addr())
	for _, hop := range route.Hops {
		r.links[int32(hop.Interface)] = true
	}
	if e.contested {
		r.complain("another program has a route to %s with metric %d, so ours is left out; give one of them another metric", route.Prefix, r.config.Metric)
		return false
	}
	if route.Kind != Unicast {
		err := r.put(route, e, nil)
		if errors.Is(err, unix.EEXIST) {
			r.schedule.Soon(r.now)
		} else if err != nil && r.supports(route) {
			r.complain("cannot install a route that refuses packets for %s: %w", route.Prefix, err)
		}
		return err == nil
	}
	if route.Pinned {
		if r.pin(route, e) {
			return true
		}
		// Plain multipath would move flows at each change of weight.
		route.Hops = route.Hops[:1]
	}
	hops := r.resolve(route.Hops, f, r.features.multipath[f])
	if len(hops) == 0 {
		return false
	}
	err := r.put(route, e, hops)
	if err == nil {
		return true
	}
	if errors.Is(err, unix.EEXIST) && !e.installed {
		r.schedule.Soon(r.now) // the audit will tell whose route it is
		return false
	}
	return r.supports(route) && r.salvage(route, e)
}

// salvage follows a refusal, which does not say which hop was at fault. Each is
// a valid route by itself, so they are tried one by one.
func (r *reconciler) salvage(route Route, e *entry) bool {
	f := familyOf(route.Prefix.Addr())
	var good []Hop
	for i, hop := range route.Hops {
		hops := r.resolve(route.Hops[i:i+1], f, false)
		if len(hops) == 0 {
			continue
		}
		if err := r.put(route, e, hops); err != nil {
			r.refused(linkFamily{int32(hop.Interface), f}, err)
			continue
		}
		if !r.features.multipath[f] {
			return true
		}
		good = append(good, hop)
	}
	if len(good) < 2 {
		return len(good) == 1
	}
	if err := r.put(route, e, r.resolve(good, f, true)); err != nil {
		if errors.Is(err, unix.EINVAL) || rtnl.Unsupported(err) {
			r.features.multipath[f] = false
		}
		r.complain("the kernel refuses %s multipath routes, so one next hop carries all flows: %w", f, err)
		return r.put(route, e, r.resolve(good, f, false)) == nil
	}
	return true
}

// resolve turns the usable hops into the kernel's, in a buffer that it reuses.
func (r *reconciler) resolve(wanted []Hop, f family, multipath bool) []rtnl.NextHop {
	hops := r.scratch[:0]
	for _, hop := range wanted {
		next, ok := r.nextHop(hop, f)
		if !ok || slices.ContainsFunc(hops, func(h rtnl.NextHop) bool { return compareHops(h, next) == 0 }) {
			continue
		}
		// IPv6 multipath is only for hops with gateways.
		alone := !multipath || f == ipv6 && !next.Gateway.IsValid()
		if alone && len(hops) > 0 {
			continue
		}
		if hops = append(hops, next); alone || len(hops) == maxHops {
			break
		}
	}
	if len(hops) == 1 {
		hops[0].Weight = 1
	}
	// A fixed order keeps flows in place when only the primary changes.
	slices.SortFunc(hops, compareHops)
	r.scratch = hops
	return hops
}

func compareHops(a, b rtnl.NextHop) int {
	return cmp.Or(cmp.Compare(a.Interface, b.Interface), a.Gateway.Compare(b.Gateway))
}

func (r *reconciler) nextHop(hop Hop, f family) (rtnl.NextHop, bool) {
	next := rtnl.NextHop{Interface: int32(hop.Interface), Weight: max(hop.Weight, 1)}
	link := linkFamily{next.Interface, f}
	if hop.Interface <= 0 || r.badLinks[link] {
		r.troubled = true
		return next, false
	}
	if hop.MAC == [6]byte{} {
		if via := hop.Gateway.Unmap().WithZone(""); via.IsValid() && familyOf(via) == f {
			next.Gateway = via
		}
		return next, true
	}
	held := len(r.gateways.held)
	var err error
	if next.Gateway, err = r.gateways.resolve(station{next.Interface, hop.MAC, f}); err != nil {
		if f == ipv6 && errors.Is(err, unix.EINVAL) {
			err = unix.EACCES // what a route gets for the same cause
		}
		r.refused(link, err)
	}
	r.touched = r.touched || len(r.gateways.held) != held
	return next, err == nil
}

// put writes a route if it differs, without its source if need be.
func (r *reconciler) put(route Route, e *entry, hops []rtnl.NextHop) error {
	if len(hops) == 0 && route.Kind == Unicast {
		return unix.ENETDOWN
	}
	source := r.source(route)
	if r.badSources[source] {
		source, r.troubled = netip.Addr{}, true
	}
	err := r.write(route, e, hops, source)
	if source.IsValid() && errors.Is(err, unix.EINVAL) {
		if err = r.write(route, e, hops, netip.Addr{}); err == nil {
			r.badSources[source] = true
			r.complain("%s is not a usable address of this router; routes have no preferred source until it is", source)
		}
	}
	if route.From.IsValid() && errors.Is(err, unix.EINVAL) && r.lacksSubtrees() {
		r.features.noSubtrees = true
		r.complain("the kernel lacks source-specific routes (CONFIG_IPV6_SUBTREES), so this router neither uses nor relays to gateways that accept only their own prefix")
	}
	return err
}

// lacksSubtrees tries a route that nothing else can be wrong with, and that no packet can match.
func (r *reconciler) lacksSubtrees() bool {
	loopback := netip.PrefixFrom(netip.IPv6Loopback(), 128)
	trial := r.route(key{netip.PrefixFrom(netip.IPv6Unspecified(), 128), loopback, uint32(r.config.Table)}, nil, netip.Addr{})
	trial.Type = unix.RTN_UNREACHABLE
	err := r.kernel.AddRoute(trial)
	if err == nil {
		r.complainOfRemoval(r.delete(trial))
	}
	return errors.Is(err, unix.EINVAL)
}

// source is a route's preferred source, which it notes as in use.
func (r *reconciler) source(route Route) netip.Addr {
	f := familyOf(route.Prefix.Addr())
	source := cmp.Or(route.Source, [...]netip.Addr{r.wanted.Source4.Unmap(), r.wanted.Source6.WithZone("")}[f])
	if familyOf(source) != f || !source.IsValid() || source.IsUnspecified() || route.Kind != Unicast {
		return netip.Addr{}
	}
	r.sources[source] = true
	return source
}

func (r *reconciler) write(route Route, e *entry, hops []rtnl.NextHop, source netip.Addr) error {
	routeType := route.Kind.routeType()
	if e.installed && e.routeType == routeType && e.source == source && slices.Equal(e.hops, hops) {
		return nil
	}
	// Replacing ignores ownership, so it is only for a route known to be ours.
	change := r.kernel.AddRoute
	if e.installed {
		change = r.kernel.ReplaceRoute
	}
	k := r.keyFor(route)
	next := r.route(k, hops, source)
	next.Type = routeType
	if err := change(next); err != nil {
		return err
	}
	// Some kernels put an IPv6 route without a gateway beside the one that it should have replaced.
	if k.to.Addr().Is6() && len(e.hops) > 0 && e.hops[0].Gateway.IsValid() && (len(hops) == 0 || !hops[0].Gateway.IsValid()) {
		r.complainOfRemoval(r.delete(r.route(k, e.hops, e.source)))
	}
	e.hops, e.source, e.group, e.routeType, e.installed = append(e.hops[:0], hops...), source, 0, routeType, true
	r.touched = true
	return nil
}

// refused draws the lesson from an error about one hop.
func (r *reconciler) refused(at linkFamily, err error) {
	r.troubled = true
	switch {
	case at.family == ipv6 && rtnl.Unsupported(err):
		r.features.ipv6, r.features.multipath[ipv6] = false, false
	case linkGone(err): // everyday life, and over as soon as the algorithm notices
		r.badLinks[at] = true
	case at.family == ipv6 && errors.Is(err, unix.EACCES):
		r.badLinks[at] = true
		r.complain("IPv6 is disabled on %s, so it carries no IPv6 routes; it needs disable_ipv6=0 and an MTU of at least 1280", r.kernel.LinkName(at.link))
	case errors.Is(err, unix.EPERM):
		r.badLinks[at] = true
		r.complain("cannot change routes: %w; run as root or with CAP_NET_ADMIN", err)
	default:
		r.complain("cannot install an %s route through %s: %w", at.family, r.kernel.LinkName(at.link), err)
	}
}
