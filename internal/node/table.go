package node

import (
	"fmt"
	"net/netip"
	"slices"
	"sort"
	"time"

	"hopd/internal/node/explain"
	"hopd/internal/node/sense"
	"hopd/internal/routing/commons"
	"hopd/proto"
)

const (
	// MaxRoutes is four times what the largest mesh that we know needs for both families.
	MaxRoutes = 16384
	// handOver is how long routes outlive the algorithm that found them.
	handOver = 5 * time.Second
)

// Route is a prefix and the path to it.
type Route struct {
	proto.Announcement
	*Path
}

// Path is how one router is reached.
type Path struct {
	Dest   proto.NodeID
	Name   string
	Cost   proto.Cost
	Hops   int
	Via    []Hop       // the primary first
	Backup *sense.Link // may be nil
}

type routing struct {
	changed     bool
	former      []Route
	formerUntil proto.Time
	own         ownNetworks
	size        int // of the last table, to size the next
}

// RoutesChanged reports whether Routes may differ since it last said so.
func (n *Node) RoutesChanged() bool {
	changed := n.routing.changed
	n.routing.changed = false
	return changed
}

// keepRoutes holds the present routes while a new algorithm finds its own.
func (n *Node) keepRoutes() {
	n.routing.former, n.routing.formerUntil = n.Routes(), n.now.Add(handOver)
}

// allRoutes includes those that are withheld from the kernel.
func (n *Node) allRoutes() []Route {
	t, complete := n.buildTable(MaxRoutes)
	if !complete {
		n.counters["route_limit_hits"]++
		quota := n.fairQuota()
		n.complain(proto.Event{Level: proto.Warning, Kind: "route-limit", Text: fmt.Sprintf(
			"the mesh announces more than %d prefixes; only the first %d of each router are used", MaxRoutes, quota)})
		t, _ = n.buildTable(quota)
	}
	for _, r := range n.routing.former {
		if _, known := t.at[r.Prefix]; !known && r.Via[0].Link.Usable() {
			t.routes = append(t.routes, r)
		}
	}
	n.routing.size = len(t.routes)
	return t.routes
}

type table struct {
	routes []Route
	at     prefixIndex
}

// A prefixIndex has each prefix's place in a table that is being built, or ours for one that this router announces.
type prefixIndex map[netip.Prefix]int32

func (n *Node) emptyIndex() prefixIndex {
	shared := commons.Find[prefixIndex]((*algorithmHost)(n))
	if shared == nil {
		return make(prefixIndex, n.routing.size)
	}
	if clear(*shared); *shared == nil {
		*shared = prefixIndex{}
	}
	return *shared
}

const (
	ours         = -1
	oursExternal = -2
)

// buildTable takes up to quota prefixes from each router, and stops at MaxRoutes.
func (n *Node) buildTable(quota int) (_ table, complete bool) {
	t := table{make([]Route, 0, n.routing.size), n.emptyIndex()}
	for _, a := range n.self.Prefixes {
		if t.at[a.Prefix] = ours; a.External {
			t.at[a.Prefix] = oursExternal
		}
	}
	// Paths and hops are cut from slabs: a large mesh has thousands, at every change.
	const slab = 64
	var paths []Path
	var hops []Hop
	for r := range n.algorithm.Routes() {
		if len(paths) == cap(paths) {
			paths, hops = make([]Path, 0, slab), make([]Hop, 0, slab)
		}
		start := len(hops)
		var backup *sense.Link
		if hops, backup = n.resolve(hops, &r); len(hops) == start {
			continue
		}
		paths = append(paths, Path{r.Dest, r.Name, r.Cost, r.Hops, slices.Clip(hops[start:]), backup})
		for _, a := range r.Prefixes[:min(len(r.Prefixes), quota)] {
			if len(t.routes) == MaxRoutes {
				return t, false
			}
			if n.admits(&r, a.Prefix) {
				n.offer(&t, Route{a, &paths[len(paths)-1]})
			}
		}
	}
	return t, true
}

// offer enters a route unless the table has a better one to its prefix.
func (n *Node) offer(t *table, r Route) {
	at, taken := t.at[r.Prefix]
	switch {
	case at == oursExternal && r.External:
	case !taken, at == oursExternal: // what we redistribute may be the echo of this very route
		if len(t.routes) == cap(t.routes) {
			t.routes = slices.Grow(t.routes, len(t.routes)) // append's smaller steps would copy a new map five times over
		}
		t.at[r.Prefix], t.routes = int32(len(t.routes)), append(t.routes, r)
	case at == ours:
		n.noticeDuplicate(r, "this router")
	default:
		held := &t.routes[at]
		if held.Dest != r.Dest && !held.External {
			n.noticeDuplicate(r, held.Name)
		}
		if r.beats(held) {
			*held = r
		}
	}
}

// beats prefers the mesh's own routes, then the nearer router. Every router
// must break ties alike, or a shared prefix could loop.
func (r Route) beats(held *Route) bool {
	switch {
	case r.External != held.External:
		return held.External
	case r.Cost != held.Cost:
		return r.Cost < held.Cost
	}
	return r.Dest < held.Dest
}

// exclusive reports whether only one router should make an announcement.
func (n *Node) exclusive(a proto.Announcement) bool {
	return !a.External && a.Prefix.Bits() > 1 && !listed(n.config.Anycast, a.Prefix)
}

func (n *Node) noticeDuplicate(r Route, other string) {
	// A suspect duplicate is most often the same router, back under a new ID.
	if n.exclusive(r.Announcement) && !r.Cost.Suspect() && n.mayComplain("duplicate-address") {
		n.driver.Report(proto.Event{Level: proto.Warning, Kind: "duplicate-address", Text: fmt.Sprintf(
			"%s is announced by both %s and %s; traffic goes to the nearer. If that is meant, list it in anycast", explain.Spell(r.Prefix), r.Name, other)})
	}
}

// fairQuota is the most prefixes that each router may have, so that one that
// announces too many cannot crowd out the others.
func (n *Node) fairQuota() int {
	var counts []int
	for r := range n.algorithm.Routes() {
		counts = append(counts, len(r.Prefixes))
	}
	return sort.Search(MaxRoutes, func(quota int) bool {
		total := 0
		for _, c := range counts {
			total += min(c, quota+1)
		}
		return total > MaxRoutes
	})
}
