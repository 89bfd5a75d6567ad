package agent

import (
	"net/netip"
	"reflect"
	"slices"

	"hopd/internal/config"
	"hopd/internal/host/kernelwatch"
	"hopd/internal/host/localnet"
	"hopd/internal/node"
	"hopd/proto"
)

// redistribution follows the kernel routes that this router announces for another protocol.
type redistribution struct {
	rules  []config.Redistribute
	stop   chan struct{}
	chosen [][]kernelwatch.Route // by rule
	// native marks those of them that the mesh itself announces: the other protocol only has them from us.
	native map[netip.Prefix]bool
	// unmarked means that the algorithm cannot tell those from what another border has brought in.
	unmarked bool
}

// followKernelRoutes starts a watcher for each rule, when the rules have changed.
func (a *agent) followKernelRoutes() {
	r, rules := &a.announcer.redistribution, a.config.Redistribute
	if r.unmarked = a.node.Speaker() != nil; reflect.DeepEqual(r.rules, rules) {
		return
	}
	if r.stop != nil {
		close(r.stop)
	}
	// What was announced stays until its watcher has looked, so that a reload withdraws nothing.
	chosen := make([][]kernelwatch.Route, len(rules))
	for i, rule := range rules {
		if at := slices.IndexFunc(r.rules, func(old config.Redistribute) bool { return old.Name == rule.Name }); at >= 0 {
			chosen[i] = r.chosen[at]
		}
	}
	r.rules, r.stop, r.chosen = rules, make(chan struct{}), chosen
	for i, rule := range rules {
		report := func(err error) { a.warn("redistribute", "redistribute "+rule.Name+": "+err.Error()) }
		watcher, err := kernelwatch.Open(kernelwatch.Config{
			Protocols: []uint8{rule.Protocol}, Tables: []int{int(rule.Table)}, OwnProtocol: a.config.Kernel.Protocol,
			Accept: func(route kernelwatch.Route) bool { return rule.Filter.Allows(route.Prefix) }, Report: report,
		})
		if err != nil {
			report(err)
			continue
		}
		go a.relay(watcher, &chosen[i], r.stop)
	}
	a.fib.separateExternal(len(rules) > 0)
	a.installRoutes()
}

func (a *agent) relay(watcher *kernelwatch.Watcher, into *[]kernelwatch.Route, stop <-chan struct{}) {
	defer watcher.Close()
	for {
		select {
		case snapshot := <-watcher.Updates():
			a.do(func() {
				*into = snapshot.Routes
				a.announcer.redistribution.noteNative(a.node.Routes())
				a.announce()
			})
		case <-stop:
			return
		case <-a.done:
			return
		}
	}
}

// noteNative finds the chosen routes that are echoes, and reports whether that has changed.
func (r *redistribution) noteNative(routes []node.Route) bool {
	if len(r.rules) == 0 {
		return false
	}
	native := map[netip.Prefix]bool{}
	for _, route := range routes {
		if !route.External && !r.unmarked {
			native[route.Prefix] = true
		}
	}
	before := r.native
	r.native = native
	return slices.ContainsFunc(r.prefixes(), func(p netip.Prefix) bool { return before[p] != native[p] })
}

func (r *redistribution) prefixes() (list []netip.Prefix) {
	for _, routes := range r.chosen {
		for _, route := range routes {
			list = append(list, route.Prefix)
		}
	}
	return list
}

func (r *redistribution) announcements(site *localnet.Site) []proto.Announcement {
	var list []proto.Announcement
	for _, routes := range r.chosen {
		for _, route := range routes {
			if !r.native[route.Prefix] && site.Leads(route.Prefix, route.Interface) {
				list = append(list, proto.Announcement{Prefix: route.Prefix, External: true})
			}
		}
	}
	return list
}
