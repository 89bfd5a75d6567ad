package fib

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

// gracePeriod is how long inherited routes outlive Open without being wanted:
// time for the algorithm to learn the mesh again.
const gracePeriod = 5 * time.Second

// A key tells our routes apart, as the kernel does at one metric.
type key struct {
	to, from netip.Prefix
	table    uint32
}

func keyOf(route rtnl.Route) key { return key{route.Prefix, route.From, route.Table} }

func (r *reconciler) keyFor(route Route) key {
	return key{route.Prefix, route.From, r.laneTable(route.Lane)}
}

// entry is what we know of one key, at our metric.
type entry struct {
	hops      []rtnl.NextHop // as installed, in compareHops order
	source    netip.Addr
	group     uint32 // the next-hop object, if it has one instead of hops
	pass      uint32 // the last one that wanted it; zero if none has
	routeType uint8
	installed bool
	contested bool // a foreign route has the same prefix and metric
	seen      bool // by the audit in progress
}

type linkFamily struct {
	link   int32
	family family
}

// reconciler holds the logic, without goroutine, socket or clock.
type reconciler struct {
	kernel    kernel
	config    Config
	features  features
	gateways  *gateways
	groups    *groups
	rules     []rtnl.Rule
	overtaken [2]bool       // by family: an operator's rule has been added behind ours
	steering  rtnl.Steering // as last set, but emptied by an audit
	steers    bool          // the nftables table may exist
	problems  problems
	schedule  rtnl.Schedule

	wanted  State
	entries map[key]*entry
	strays  []rtnl.Route        // ours, but at another metric or doubled
	links   map[int32]bool      // named by wanted routes
	sources map[netip.Addr]bool // likewise

	// What the kernel has refused since the last audit, so that it is asked
	// once and not for each route.
	badLinks   map[linkFamily]bool
	badSources map[netip.Addr]bool

	now      time.Time
	graceEnd time.Time // zero once it has passed
	pass     uint32
	dirty    bool // a pass is needed
	touched  bool // neighbour entries may have fallen out of use
	troubled bool // the last pass fell short of the wanted state
	counts   Status
	scratch  []rtnl.NextHop
}

func newReconciler(k kernel, config Config, f features, now time.Time) *reconciler {
	return &reconciler{
		kernel:     k,
		config:     config,
		features:   f,
		gateways:   newGateways(k, config),
		groups:     newGroups(k, config, f),
		problems:   problems{report: config.Report, lastSeen: map[string]time.Time{}},
		entries:    map[key]*entry{},
		links:      map[int32]bool{},
		badLinks:   map[linkFamily]bool{},
		sources:    map[netip.Addr]bool{},
		badSources: map[netip.Addr]bool{},
		graceEnd:   now.Add(gracePeriod),
	}
}

func (r *reconciler) want(state State) { r.wanted, r.dirty = state, true }

func (r *reconciler) status() Status {
	s := r.counts
	s.IPv6, s.Pins = r.features.ipv6, r.groups.kernel != nil && r.features.multipath[ipv4]
	s.Multipath4, s.Multipath6 = r.features.multipath[ipv4], r.features.multipath[ipv6]
	s.Subtrees = r.features.ipv6 && !r.features.noSubtrees
	return s
}

// deadline is when step must next be called.
func (r *reconciler) deadline() time.Time {
	if !r.graceEnd.IsZero() && r.graceEnd.Before(r.schedule.Next()) {
		return r.graceEnd
	}
	return r.schedule.Next()
}

// step does whatever is due.
func (r *reconciler) step(now time.Time) {
	r.now = now
	if !r.graceEnd.IsZero() && !now.Before(r.graceEnd) {
		r.graceEnd, r.dirty = time.Time{}, true
	}
	// A failover does not wait for an audit.
	if r.dirty {
		r.apply()
	}
	var err error
	if r.schedule.Due(now) {
		r.schedule.Done(now)
		err = r.audit()
		if err != nil && !errors.Is(err, rtnl.ErrInterrupted) {
			r.complain("cannot read the kernel's routes: %w", err)
		}
		r.apply()
		r.troubled = r.troubled || err != nil
	}
	if r.troubled {
		r.schedule.Retry(now)
	} else {
		r.schedule.Recovered()
	}
}

// apply is one pass over the wanted state. It adds before it removes, so that
// traffic moving to a wider or narrower prefix always has a route.
func (r *reconciler) apply() {
	r.dirty, r.troubled, r.counts.Failed = false, false, 0
	r.pass = max(r.pass+1, 1)
	clear(r.links)
	clear(r.sources)
	clear(r.groups.wanted)
	// Groups are slow to change, and a flow that began before its rule came would be drawn again.
	r.applyRules()
	for _, route := range withMirrors(r.wanted.Routes) {
		route.Prefix, route.From = route.Prefix.Masked(), route.From.Masked()
		if !route.Prefix.IsValid() || len(route.Hops) == 0 && route.Kind == Unicast || !r.supports(route) {
			continue
		}
		e := r.entry(r.keyFor(route))
		if e.pass == r.pass {
			continue
		}
		e.pass = r.pass
		if !r.install(route, e) && r.supports(route) {
			r.counts.Failed++
			r.troubled = true
			// The old next hop is no longer vouched for, and might make a loop.
			r.complainOfRemoval(r.uninstall(r.keyFor(route), e))
		}
	}
	r.steer()
	r.complainOfRemoval(r.prune())
}

func (r *reconciler) supports(route Route) bool {
	if route.Prefix.Addr().Is4() {
		return !route.From.IsValid()
	}
	return r.features.ipv6 && (!route.From.IsValid() || !r.features.noSubtrees)
}

func (r *reconciler) entry(k key) *entry {
	e := r.entries[k]
	if e == nil {
		e = new(entry)
		r.entries[k] = e
	}
	return e
}

func (r *reconciler) route(k key, hops []rtnl.NextHop, source netip.Addr) rtnl.Route {
	return rtnl.Route{
		Prefix: k.to, From: k.from, Hops: hops, Source: source, Type: unix.RTN_UNICAST,
		Table: k.table, Protocol: r.config.Protocol, Metric: r.config.Metric,
	}
}

func (r *reconciler) complain(format string, args ...any) {
	r.troubled = true
	r.problems.add(fmt.Errorf(format, args...), r.now)
}
