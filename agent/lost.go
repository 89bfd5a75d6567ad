package agent

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"hopd/fib"
	"hopd/internal/config"
	"hopd/internal/host/localnet"
)

const (
	// A prefix that the mesh has lost is refused for longHold, or for shortHold if a default route may truly lead there.
	longHold, shortHold = 24 * time.Hour, 5 * time.Minute
	maxLost             = 1024
)

var sharedAddresses = netip.MustParsePrefix("100.64.0.0/10")

// lostPrefixes keeps packets for a router that has gone from following a default route.
type lostPrefixes struct {
	routed map[netip.Prefix]bool // nil while the router has no default route
	since  map[netip.Prefix]time.Time
	routes []fib.Route
	stale  bool
	timer  *time.Timer
}

// note takes the mesh's routes.
func (l *lostPrefixes) note(now time.Time, routes []fib.Route) {
	if l.routed == nil {
		l.routed, l.since = map[netip.Prefix]bool{}, map[netip.Prefix]time.Time{}
	}
	for p := range l.routed {
		l.routed[p] = false
	}
	for _, r := range routes {
		l.routed[r.Prefix] = true
		delete(l.since, r.Prefix)
	}
	for p, routed := range l.routed {
		if !routed {
			// No mesh is wider than fc00::/7, so that was a way out.
			if delete(l.routed, p); p.Bits() >= 7 {
				l.since[p] = now
			}
		}
	}
	if excess := len(l.since) - maxLost; excess > 0 {
		oldestFirst := slices.SortedFunc(maps.Keys(l.since), func(p, q netip.Prefix) int { return l.since[p].Compare(l.since[q]) })
		for _, p := range oldestFirst[:excess] {
			delete(l.since, p)
		}
	}
}

func (a *agent) forgetLost() {
	clear(a.exits.lost.since)
	a.exits.lost.stale, a.exits.stale = true, true
}

// refusals are the routes for networks that no default route may serve.
func (a *agent) refusals(hasExit bool) []fib.Route {
	l := &a.exits.lost
	switch ownExit := a.ownDefaults(families[0]).any || a.ownDefaults(families[1]).any; {
	case !hasExit && !ownExit && len(l.since) == 0:
		l.routed, l.routes = nil, nil
	case l.stale || l.routed == nil:
		l.stale = false
		l.note(time.Now(), a.exits.mesh.Routes)
		a.refuseLost(time.Now(), ownExit && a.config.Gateway.Interface == "")
	}
	routes := slices.Clip(l.routes)
	for _, p := range a.config.DefaultRoute.Exclude {
		routes = append(routes, fib.Route{Prefix: p, Kind: fib.Unreachable})
	}
	return routes
}

func (a *agent) refuseLost(now time.Time, privateUplink bool) {
	l := &a.exits.lost
	if l.routes = nil; len(l.since) == 0 {
		return
	}
	wider := a.widerRoutes()
	next := longHold
	for p, since := range l.since {
		left := longHold - now.Sub(since)
		if privateUplink || !p.Addr().IsPrivate() && !sharedAddresses.Contains(p.Addr()) {
			left -= longHold - shortHold
		}
		if left <= 0 || a.unrouted[p] || !a.config.Import.Allows(p) {
			delete(l.since, p)
		} else if next = min(next, left); !wider.cover(p) && !a.holdsEndpoint(p) {
			l.routes = append(l.routes, fib.Route{Prefix: p, Kind: fib.Unreachable})
		}
	}
	if l.timer == nil {
		l.timer = time.AfterFunc(next, func() { a.do(func() { l.stale, a.exits.stale = true, true }) })
	}
	l.timer.Reset(next)
}

// holdsEndpoint reports whether a tunnel needs the prefix, perhaps to bring its router back.
func (a *agent) holdsEndpoint(p netip.Prefix) bool {
	return slices.ContainsFunc(a.site.picture.Devices, func(d localnet.Device) bool { return slices.ContainsFunc(d.Endpoints, p.Contains) })
}

// prefixSet holds prefixes by their length.
type prefixSet map[int]map[netip.Prefix]bool

func (s prefixSet) add(p netip.Prefix) {
	if p.Bits() > 1 {
		if s[p.Bits()] == nil {
			s[p.Bits()] = map[netip.Prefix]bool{}
		}
		s[p.Bits()][p] = true
	}
}

func (s prefixSet) cover(p netip.Prefix) bool {
	for bits, prefixes := range s {
		if bits <= p.Bits() && prefixes[netip.PrefixFrom(p.Addr(), bits).Masked()] {
			return true
		}
	}
	return false
}

// widerRoutes are all but the default ones. A refusal must not come before any of them.
func (a *agent) widerRoutes() prefixSet {
	set := prefixSet{}
	for _, r := range slices.Concat(a.exits.mesh.Routes, a.site.external) {
		set.add(r.Prefix)
	}
	for _, r := range a.site.picture.Routes {
		if r.Type == unix.RTN_UNICAST || r.Table == config.MainTable {
			set.add(r.Prefix)
		}
	}
	for _, an := range a.node.Self().Prefixes {
		set.add(an.Prefix)
	}
	return set
}
