package agent

import (
	"slices"

	"hopd/fib"
	"hopd/internal/config"
	"hopd/internal/node"
	"hopd/internal/node/gateway"
)

func (a *agent) installRoutes() {
	routes := a.node.Routes()
	a.site.changed, a.site.external = false, nil
	a.history.Note(a.now(), a.node.View(), routes)
	routes = slices.DeleteFunc(routes, func(r node.Route) bool { return a.unrouted[r.Prefix] })
	a.routeCount = len(routes)
	if a.announcer.redistribution.noteNative(routes) {
		a.announce()
	}
	if a.fib.external != nil {
		external := slices.DeleteFunc(slices.Clone(routes), func(r node.Route) bool { return !r.External })
		state := a.wanted(external)
		a.site.external = state.Routes
		a.fib.external.Set(state)
		routes = slices.DeleteFunc(routes, func(r node.Route) bool { return r.External })
	}
	state := a.wanted(routes)
	for _, r := range a.trapping.routes() {
		r.Source = a.announcer.sources.choose(r.Prefix)
		state.Routes = append(state.Routes, r)
	}
	a.installWithExits(state)
}

func (a *agent) wanted(routes []node.Route) fib.State {
	state := fib.State{Routes: make([]fib.Route, len(routes))}
	state.Source4, state.Source6 = a.announcer.sources.ipv4, a.announcer.sources.choose(gateway.IPv6.Default())
	// Thousands of routes have only a few next hops between them.
	single := map[node.Hop][]fib.Hop{}
	for i, r := range routes {
		hops, known := single[r.Via[0]]
		if !known || len(r.Via) > 1 {
			hops = a.kernelHops(r.Via)
		}
		if !known && len(r.Via) == 1 {
			single[r.Via[0]] = hops
		}
		state.Routes[i] = fib.Route{Prefix: r.Prefix, Hops: hops, Source: a.announcer.sources.choose(r.Prefix)}
	}
	return state
}

func (a *agent) kernelHops(via []node.Hop) []fib.Hop {
	hops := make([]fib.Hop, len(via))
	for i, h := range via {
		index, peer := int(h.Link.Port().ID), h.Link.Addr()
		if h.Gateway.IsValid() {
			hops[i] = fib.Hop{Interface: index, Gateway: h.Gateway, Weight: h.Weight}
			continue
		}
		hops[i] = fib.Hop{Interface: index, MAC: a.ports[index].MAC(peer), Weight: h.Weight}
		// The kernel refuses a global IPv6 gateway that no subnet covers, and a tunnel does not need it.
		if addr := peer.UDP.Addr(); hops[i].MAC == [6]byte{} && (addr.Is4() || addr.IsLinkLocalUnicast() || a.ports[index].iface.Ethernet) {
			hops[i].Gateway = addr
		}
	}
	return hops
}

// moveRoutes puts the routes in their new table, protocol or metric before it takes them from the old.
func (a *agent) moveRoutes(from, to config.Kernel) error {
	sameOwner := from.Table == to.Table && from.Protocol == to.Protocol
	if sameOwner && from.Metric == to.Metric {
		return nil
	}
	next, err := a.openFIB(to)
	if err != nil {
		return err
	}
	old := a.fib
	a.fib, a.config.Kernel = next, to
	a.survey() // the fences differ by table
	if sameOwner {
		old.Detach() // the new one adopts its routes
	}
	a.installRoutes()
	if !sameOwner {
		next.Sync()
		a.keepRule()
		if err := old.Close(); err != nil {
			a.warn("kernel-route", err.Error())
		}
	}
	return nil
}
