package fib

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"hopd/internal/host/rtnl"
)

// prune removes the routes that this pass did not want, and then the neighbour
// entries that they leave unused. It returns the first failure.
func (r *reconciler) prune() (failure error) {
	graceOver := r.graceEnd.IsZero()
	r.counts.Installed = 0
	for k, e := range r.entries {
		if e.pass != r.pass && (e.pass != 0 || graceOver) {
			failure = cmp.Or(failure, r.uninstall(k, e))
			if !e.installed {
				delete(r.entries, k)
			}
		}
		if e.installed {
			r.counts.Installed++
		}
	}
	if graceOver {
		r.strays = slices.DeleteFunc(r.strays, func(stray rtnl.Route) bool {
			err := r.delete(stray)
			if err == nil {
				r.schedule.Soon(r.now) // of two alike, the kernel may have taken the other
			}
			failure = cmp.Or(failure, err)
			return err == nil
		})
	}
	if r.touched {
		r.touched = false
		failure = cmp.Or(failure, r.groups.sweep(r.groupsInUse()))
		failure = cmp.Or(failure, r.gateways.sweep(r.gatewaysInUse()))
	}
	return failure
}

func (r *reconciler) groupsInUse() map[uint32]bool {
	if len(r.groups.held) == 0 {
		return nil
	}
	used := map[uint32]bool{}
	for _, e := range r.entries {
		used[e.group] = used[e.group] || e.installed
	}
	return used
}

func (r *reconciler) gatewaysInUse() map[gateway]bool {
	used := make(map[gateway]bool, len(r.gateways.held))
	mark := func(hops []rtnl.NextHop) {
		for _, hop := range hops {
			used[gateway{hop.Gateway, hop.Interface}] = true
		}
	}
	for _, e := range r.entries {
		mark(e.hops)
	}
	for _, stray := range r.strays {
		mark(stray.Hops)
	}
	for _, o := range r.groups.held {
		used[gateway{o.Hop.Gateway, o.Hop.Interface}] = true
	}
	return used
}

func (r *reconciler) uninstall(k key, e *entry) error {
	if !e.installed {
		return nil
	}
	route := r.route(k, e.hops, e.source)
	route.Group = e.group
	err := r.delete(route)
	if err == nil {
		e.installed, e.hops = false, nil
	}
	return err
}

func (r *reconciler) delete(route rtnl.Route) error {
	r.touched = true
	if err := r.kernel.DeleteRoute(route); !alreadyGone(err) {
		return err
	}
	return nil
}

func (r *reconciler) complainOfRemoval(err error) {
	if err != nil {
		r.complain("cannot remove a route or its neighbour entry: %w", err)
	}
}

// clear removes everything of ours, including what we did not know of.
func (r *reconciler) clear(now time.Time) error {
	r.now, r.graceEnd, r.counts.Failed = now, time.Time{}, 0
	r.pass++
	var unread error
	for range 3 {
		if unread = r.audit(); unread == nil {
			break
		}
	}
	r.wanted = State{}
	r.applyRules()
	r.steer()
	if err := cmp.Or(r.prune(), unread); err != nil {
		return fmt.Errorf("routes of protocol %d may be left in table %d: %w", r.config.Protocol, r.config.Table, err)
	}
	return nil
}
