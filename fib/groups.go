package fib

import (
	"cmp"
	"encoding/binary"
	"errors"
	"hash/fnv"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

// policyKernel is what pinned routes and rules need besides.
type policyKernel interface {
	ReplaceObject(rtnl.Object) error
	DeleteObject(id uint32) error
	Objects(func(rtnl.Object)) error
	AddRule(rtnl.Rule) error
	DeleteRule(rtnl.Rule) error
	Rules(func(rtnl.Rule)) error
}

const (
	// A FIB's objects have a block of IDs: a group for each family, the members, and the lanes' groups.
	objectIDs, firstMember, firstLaneGroup = 256, 2, objectIDs - 2*Lanes
	// settling keeps inherited groups whole while a new agent learns the gateways again.
	settling = 3 * time.Second
)

// groups keeps a resilient next-hop group for each family and lane.
type groups struct {
	kernel    policyKernel // nil if it has no such groups
	base      uint32
	held      map[uint32]rtnl.Object
	wanted    map[uint32]bool // by this pass
	inherited bool
}

func newGroups(k kernel, config Config, f features) *groups {
	hash := fnv.New32a()
	hash.Write(binary.BigEndian.AppendUint32([]byte{config.Protocol}, uint32(config.Table)))
	g := &groups{base: 'h'<<24 | hash.Sum32()&0xffff<<8, held: map[uint32]rtnl.Object{}, wanted: map[uint32]bool{}}
	if f.resilient {
		g.kernel, _ = k.(policyKernel)
	}
	return g
}

// bucketCount is a random prime. A flow's bucket is its hash modulo this, so
// routers choose independently even where they share a kernel and its hash.
func bucketCount() uint16 {
	for {
		n, divisor := 2048+rand.IntN(2048), 2
		for n%divisor != 0 {
			divisor++
		}
		if divisor == n {
			return uint16(n)
		}
	}
}

// pin installs a route through the group of its family and lane, and reports whether it could.
func (r *reconciler) pin(route Route, e *entry) bool {
	g, f := r.groups, familyOf(route.Prefix.Addr())
	if g.kernel == nil || route.From.IsValid() { // the kernel gives such a route no group
		return false
	}
	id := g.base + uint32(f)
	if route.Lane > 0 {
		id += firstLaneGroup + 2*uint32(route.Lane-1)
	}
	if kept := g.held[id].ID != 0 && r.settling(); !g.wanted[id] && !kept && !r.putGroup(id, f, route.Hops) {
		return false
	}
	g.wanted[id] = true
	source := r.source(route)
	if r.badSources[source] {
		source, r.troubled = e.source, true
	}
	if e.installed && e.group == id && e.source == source {
		return true
	}
	change := r.kernel.AddRoute
	if e.installed {
		change = r.kernel.ReplaceRoute
	}
	next := r.route(r.keyFor(route), nil, source)
	next.Group = id
	err := change(next)
	if errors.Is(err, unix.EINVAL) && source.IsValid() {
		r.badSources[source], next.Source, r.troubled = true, e.source, true
		err = change(next)
	}
	if err == nil {
		e.hops, e.source, e.group, e.installed, r.touched = nil, next.Source, id, true, true
		e.routeType = next.Type
	}
	return err == nil
}

func (r *reconciler) settling() bool {
	return r.groups.inherited && r.now.Before(r.graceEnd.Add(settling-gracePeriod))
}

func (r *reconciler) putGroup(id uint32, f family, hops []Hop) bool {
	g := r.groups
	old := g.held[id]
	next := rtnl.Object{ID: id, Protocol: r.config.Protocol, Buckets: old.Buckets, Idle: cmp.Or(r.wanted.FlowIdle, 5*time.Minute)}
	for _, hop := range hops[:min(len(hops), maxHops)] {
		resolved, ok := r.nextHop(hop, f)
		if !ok {
			continue
		}
		members, err := g.members(rtnl.Object{Protocol: r.config.Protocol, IPv6: f == ipv6, Hop: rtnl.NextHop{Gateway: resolved.Gateway, Interface: resolved.Interface}}, resolved.Weight)
		if err != nil {
			r.refused(linkFamily{resolved.Interface, f}, err)
		} else if !slices.ContainsFunc(next.Members, func(m rtnl.Member) bool { return m.ID == members[0].ID }) {
			next.Members = append(next.Members, members...)
		}
	}
	if len(next.Members) == 0 {
		return false
	}
	// An audit forgets Idle, so the group is written again each minute. That makes the
	// router's own UDP sockets look their routes up, which marks their buckets as busy.
	if slices.Equal(next.Members, old.Members) && next.Idle == old.Idle {
		return true
	}
	if next.Buckets == 0 {
		next.Buckets = bucketCount()
	}
	if err := g.kernel.ReplaceObject(next); err != nil {
		// A member may have gone with its link; the audit will tell.
		r.troubled = true
		r.schedule.Soon(r.now)
		if old.ID == 0 {
			r.complain("cannot make a next-hop group, so one gateway carries all flows: %w", err)
		}
		return old.ID != 0
	}
	g.held[id], r.touched = next, true
	return true
}

// members gives an IPv4 hop two. The kernel hashes no flow into a group of one, and so
// would find all its buckets idle, and move their connections, when a second hop came.
func (g *groups) members(o rtnl.Object, weight uint8) ([]rtnl.Member, error) {
	first, err := g.member(o, 0)
	if err != nil || o.IPv6 {
		return []rtnl.Member{{ID: first, Weight: weight}}, err
	}
	twin, err := g.member(o, first)
	return []rtnl.Member{{ID: min(first, twin), Weight: weight}, {ID: max(first, twin), Weight: weight}}, err
}

func (g *groups) member(o rtnl.Object, except uint32) (uint32, error) {
	for id := g.base + firstMember; id < g.base+firstLaneGroup; id++ {
		if held, taken := g.held[id]; !taken {
			o.ID = cmp.Or(o.ID, id)
		} else if held.Hop == o.Hop && held.IPv6 == o.IPv6 && id != except {
			return id, nil
		}
	}
	if o.ID == 0 {
		return 0, unix.ENOSPC
	}
	err := g.kernel.ReplaceObject(o)
	if err == nil {
		g.held[o.ID] = o
	}
	return o.ID, err
}

func (g *groups) audit(protocol uint8, first bool) error {
	if g.kernel == nil {
		return nil
	}
	found := map[uint32]rtnl.Object{}
	err := g.kernel.Objects(func(o rtnl.Object) {
		if o.ID-g.base < objectIDs && o.Protocol == protocol {
			found[o.ID] = o
		}
	})
	if rtnl.Unsupported(err) {
		g.kernel = nil
		return nil
	}
	if err == nil {
		g.held, g.inherited = found, g.inherited || first && len(found) > 0
	}
	return err
}

// sweep removes the groups that no route uses, and then the members that no group does.
func (g *groups) sweep(used map[uint32]bool) (failure error) {
	groupsFirst := func(a, b uint32) int { return cmp.Or(len(g.held[b].Members)-len(g.held[a].Members), cmp.Compare(a, b)) }
	for _, id := range slices.SortedFunc(maps.Keys(g.held), groupsFirst) {
		if used[id] {
			for _, m := range g.held[id].Members {
				used[m.ID] = true
			}
		} else if err := g.kernel.DeleteObject(id); err == nil || alreadyGone(err) {
			delete(g.held, id)
		} else {
			failure = err
		}
	}
	return failure
}
