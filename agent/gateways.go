package agent

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"hopd/fib"
	"hopd/internal/host/control"
	"hopd/internal/node"
	"hopd/internal/node/gateway"
)

var (
	families = [...]gateway.Family{gateway.IPv4, gateway.IPv6}
	// halves beat a default route of any metric without touching it. Sockets bound to the uplink pass them by.
	halves = [...][]netip.Prefix{
		{netip.MustParsePrefix("0.0.0.0/1"), netip.MustParsePrefix("128.0.0.0/1")},
		{netip.MustParsePrefix("::/1"), netip.MustParsePrefix("8000::/1")},
	}
)

// exits are the router's ways to the Internet.
type exits struct {
	own        ownExits
	mesh       fib.State // the other routes, to which the default ones are added
	stale      bool
	freeSize   int
	noNftables bool
	logged     [2]string
	// hashesPorts says that the sysctls have been set since the last reload.
	hashesPorts bool
}

// stepExits hands a changed choice of gateways to the kernel.
func (a *agent) stepExits() {
	if a.node.ExitsChanged() || a.exits.stale {
		a.installWithExits(a.exits.mesh)
	}
}

func (a *agent) installWithExits(state fib.State) {
	a.exits.mesh, a.exits.stale = state, false
	state.FlowIdle = a.config.DefaultRoute.FlowIdle
	free := fib.State{Source4: state.Source4, Source6: state.Source6, FlowIdle: state.FlowIdle}
	for _, f := range families {
		exit := a.node.Exit(f)
		a.logExit(f, exit)
		if len(exit.Down) == 0 {
			continue
		}
		a.watchDefaults()
		if exit.Pinned && a.config.Kernel.Sysctls && !a.exits.hashesPorts {
			a.exits.hashesPorts = true
			a.reportSettings(a.settings.PinFlows())
		}
		routes := []fib.Route{{Prefix: f.Default(), Hops: a.kernelHops(exit.Down), Pinned: exit.Pinned}}
		if a.exits.own.overridden[f] {
			for _, half := range halves[f] {
				routes = append(routes, fib.Route{Prefix: half, Hops: routes[0].Hops, Pinned: exit.Pinned})
			}
		}
		state.Routes = slices.Concat(routes, state.Routes)
		for _, h := range slices.Concat(exit.Down, exit.Free) {
			if index := int32(h.Link.Port().ID); exit.Pinned && !slices.Contains(free.PinOwn, index) {
				free.PinOwn = append(free.PinOwn, index)
			}
		}
		if len(exit.Free) > 0 {
			detour := fib.Detour{IPv6: f == gateway.IPv6}
			for _, port := range exit.Guarded {
				detour.Guarded = append(detour.Guarded, port.Name)
			}
			free.Routes = append(free.Routes, fib.Route{Prefix: f.Default(), Hops: a.kernelHops(exit.Free), Pinned: true})
			free.Detours = append(free.Detours, detour)
		}
	}
	a.installFree(free)
	a.fib.native.Set(a.fenced(state))
}

func (a *agent) installFree(state fib.State) {
	size := len(state.Routes) + min(len(state.PinOwn), 1)
	grown := size > a.exits.freeSize
	if a.exits.freeSize = size; size > 0 {
		a.fib.openFree()
	}
	if a.fib.free == nil {
		return
	}
	a.fib.free.Set(state)
	// A flow that began by the main table alone would be drawn again when this one arrived.
	if grown {
		a.fib.free.Sync()
		if a.fib.free.Status().PinOwnFailed {
			a.exits.noNftables = true
			a.judgeExits()
		}
	}
}

// logExit reports the changes that can move connections, which those of weight cannot.
func (a *agent) logExit(f gateway.Family, exit node.Exit) {
	var names []string
	for _, h := range slices.Concat(exit.Down, exit.Free) {
		if name := h.Link.Peer().Name + " on " + h.Link.Port().Name; !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	via := strings.Join(names, ", ")
	switch via {
	case a.exits.logged[f]:
	case "":
		a.inform("gateway", fmt.Sprintf("the mesh no longer gives an %s default route", f))
	default:
		a.inform("gateway", fmt.Sprintf("the %s default route leads through %s", f, via))
	}
	a.exits.logged[f] = via
}

// freeTables is added to the route protocol to number the table of gateway.Plan.Free.
const freeTables = 26000

func (t *tables) openFree() {
	if t.free != nil {
		return
	}
	k := t.kernel
	var err error
	if t.free, err = fib.Open(fib.Config{Table: freeTables + int(k.Protocol), Protocol: k.Protocol, Metric: k.Metric, Rules: true, Report: t.report}); err != nil {
		t.report(err)
	}
}

// whySticky is empty if flows can be pinned to their gateways.
func (a *agent) whySticky() string {
	switch {
	case a.config.DefaultRoute.Sticky:
		return "sticky is set"
	case !a.config.Kernel.Multipath:
		return "multipath is off"
	case !a.fib.native.Status().Pins:
		return "the kernel lacks resilient next-hop groups"
	case a.exits.noNftables:
		return "the kernel lacks nftables"
	}
	return ""
}

func (a *agent) defaultRouteStatus() control.DefaultRoute {
	policy := a.config.DefaultRoute.Policy
	s := control.DefaultRoute{Policy: string(policy), Mode: "balanced"}
	switch {
	case policy == gateway.None:
		s.Mode = "off"
	case policy == gateway.Nearest:
		s.Mode = "nearest"
	case a.whySticky() != "":
		s.Mode, s.Reason = "sticky", a.whySticky()
	}
	if own := &a.exits.own; own.monitor != nil {
		var states [2]string
		for _, f := range families {
			onUplink, _, _ := a.ownDefaults(f)
			states[f], _ = own.uplinkState(f, onUplink)
		}
		if s.Uplink = own.offered.Interface + " " + states[0]; states[0] != states[1] {
			s.Uplink += fmt.Sprintf(" for IPv4, and %s for IPv6", states[1])
		}
	}
	return s
}

func (a *agent) gateways() []control.Gateway {
	list := []control.Gateway{}
	for _, f := range families {
		for _, e := range a.node.Gateways(f) {
			g := control.Gateway{
				Name: a.node.GatewayName(e.Gateway), ID: e.Gateway.String(), Family: f.String(), State: "up",
				Hops: e.Path.Hops, BandwidthBps: e.Path.Bandwidth, LatencyMs: milliseconds(e.Path.Latency), Reliability: e.Path.Reliability,
				CapacityBps: e.Capacity, Utilisation: e.Utilisation, Quality: e.Quality() / 1e6,
				SwitchProbability: e.Probability, Share: e.Share,
			}
			if e.Via != 0 {
				g.Via = a.node.GatewayName(e.Via)
				if a.exits.own.local[f].OwnDefault {
					g.Share = 0
				}
			}
			if !e.Up {
				g.State = "down"
			} else if !e.Usable {
				g.State = "unused"
			}
			list = append(list, g)
		}
	}
	return list
}
