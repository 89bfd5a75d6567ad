package fib

import (
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

// fakeKernel keeps Linux's rules for routes and neighbour entries, and notes
// requests that a careful owner would never make.
type fakeKernel struct {
	routes    []rtnl.Route
	neighbors map[gateway]rtnl.Neighbor
	down      map[int32]bool
	disabled6 map[int32]bool
	local     map[netip.Addr]bool

	noIPv6, noMultipath, noSubtrees bool

	writes, deletes, dumps int
	offences               []string
}

func newFakeKernel() *fakeKernel {
	return &fakeKernel{neighbors: map[gateway]rtnl.Neighbor{}, down: map[int32]bool{}, disabled6: map[int32]bool{}, local: map[netip.Addr]bool{}}
}

func (k *fakeKernel) find(r rtnl.Route) int {
	return slices.IndexFunc(k.routes, func(o rtnl.Route) bool {
		return keyOf(o) == keyOf(r) && o.Metric == r.Metric
	})
}

func (k *fakeKernel) check(r rtnl.Route) error {
	k.writes++
	is6 := r.Prefix.Addr().Is6()
	if is6 && k.noIPv6 {
		return unix.EOPNOTSUPP
	}
	for _, hop := range r.Hops {
		switch {
		case len(r.Hops) > 1 && (k.noMultipath || is6 && !hop.Gateway.IsValid()):
			return unix.EINVAL
		case is6 && k.disabled6[hop.Interface]:
			return unix.EACCES
		case k.down[hop.Interface]:
			return unix.ENETDOWN
		}
	}
	if r.Source.IsValid() && !k.local[r.Source] || r.From.IsValid() && k.noSubtrees {
		return unix.EINVAL
	}
	return nil
}

func (k *fakeKernel) AddRoute(r rtnl.Route) error {
	if k.find(r) >= 0 {
		return unix.EEXIST
	}
	return k.ReplaceRoute(r)
}

func (k *fakeKernel) ReplaceRoute(r rtnl.Route) error {
	if err := k.check(r); err != nil {
		return err
	}
	r.Hops = slices.Clone(r.Hops)
	i := k.find(r)
	if i < 0 {
		k.routes = append(k.routes, r)
		return nil
	}
	if k.routes[i].Protocol != r.Protocol {
		k.offences = append(k.offences, fmt.Sprint("overwrote ", k.routes[i]))
	}
	k.routes[i] = r
	return nil
}

func (k *fakeKernel) DeleteRoute(r rtnl.Route) error {
	i := k.find(r)
	if i < 0 || k.routes[i].Protocol != r.Protocol || slices.CompareFunc(k.routes[i].Hops, r.Hops, compareHops) != 0 {
		return unix.ESRCH
	}
	k.deletes++
	k.routes = slices.Delete(k.routes, i, i+1)
	return nil
}

func (k *fakeKernel) Routes(visit func(rtnl.Route)) error {
	k.dumps++
	for _, r := range k.routes {
		r.Hops = slices.Clone(r.Hops)
		visit(r)
	}
	return nil
}

func (k *fakeKernel) AddNeighbor(n rtnl.Neighbor) error {
	if _, exists := k.neighbors[gateway{n.Address, n.Interface}]; exists {
		return unix.EEXIST
	}
	return k.ReplaceNeighbor(n)
}

func (k *fakeKernel) ReplaceNeighbor(n rtnl.Neighbor) error {
	if n.Address.Is6() && k.noIPv6 {
		return unix.EAFNOSUPPORT
	}
	n.Permanent = true
	k.neighbors[gateway{n.Address, n.Interface}] = n
	return nil
}

func (k *fakeKernel) DeleteNeighbor(n rtnl.Neighbor) error {
	for _, r := range k.routes {
		if slices.ContainsFunc(r.Hops, func(h rtnl.NextHop) bool { return h.Gateway == n.Address && h.Interface == n.Interface }) {
			k.offences = append(k.offences, fmt.Sprint("removed the neighbour of ", r))
		}
	}
	delete(k.neighbors, gateway{n.Address, n.Interface})
	return nil
}

func (k *fakeKernel) Neighbors(visit func(rtnl.Neighbor)) error {
	for _, n := range k.neighbors {
		visit(n)
	}
	return nil
}

func (k *fakeKernel) LinkName(index int32) string { return fmt.Sprint("eth", index) }

// setDown silently takes a link's routes and entries with it.
func (k *fakeKernel) setDown(link int32) {
	k.down[link] = true
	for key := range k.neighbors {
		if key.link == link {
			delete(k.neighbors, key)
		}
	}
	k.routes = slices.DeleteFunc(k.routes, func(r rtnl.Route) bool {
		for i := range r.Hops {
			r.Hops[i].Dead = r.Hops[i].Dead || r.Hops[i].Interface == link
		}
		return len(r.Hops) > 0 && !slices.ContainsFunc(r.Hops, func(h rtnl.NextHop) bool { return !h.Dead })
	})
}
