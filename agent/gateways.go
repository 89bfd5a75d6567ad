package agent

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"hopd/fib"
	"hopd/internal/host/uplink"
	"hopd/internal/node"
	"hopd/internal/node/gateway"
	"hopd/proto"
)

var (
	families = [...]gateway.Family{gateway.IPv4, gateway.IPv6}
	// halves beat a default route of any metric without touching it. Sockets bound to the uplink pass them by.
	halves = [...][]netip.Prefix{prefixList("0.0.0.0/1", "128.0.0.0/1"), prefixList("::/1", "8000::/1")}
	// quarters do so for source-specific routes, which must beat the halves too.
	quarters = prefixList("::/2", "4000::/2", "8000::/2", "c000::/2")
	// unbound matches the router's own packets while their socket has no address.
	unbound = netip.PrefixFrom(netip.IPv6Unspecified(), 128)
)

func prefixList(texts ...string) (list []netip.Prefix) {
	for _, text := range texts {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
}

// exits are the router's routes to the Internet.
type exits struct {
	own    ownExits
	mesh   fib.State // the other routes, to which the default ones are added
	lost   lostPrefixes
	errors errorTap
	lanes  [2]laneNumbers

	stale      bool
	freeSize   int
	noNftables bool
	logged     map[netip.Prefix]string // the next hops, by source
	// hashed is what the sysctls have been set for since the last reload.
	hashed gateway.Affinity
}

// stepExits hands a changed choice of gateways to the kernel.
func (a *agent) stepExits() {
	if a.node.ExitsChanged() || a.exits.stale {
		a.surveyTransit()
		a.installExits()
	}
	a.sendSharedErrors()
}

// installWithExits installs the mesh's routes, and those to the Internet.
func (a *agent) installWithExits(mesh fib.State) {
	mesh.Routes = a.withSpoken(mesh.Routes)
	a.exits.mesh, a.exits.lost.stale = mesh, true
	a.surveyTransit()
	a.installExits()
}

func (a *agent) installExits() {
	a.exits.stale = false
	state := a.exits.mesh
	state.FlowIdle = a.config.DefaultRoute.FlowIdle
	free := fib.State{Source4: state.Source4, Source6: state.Source6, FlowIdle: state.FlowIdle}
	plain, specific := [2]node.Exit{a.node.Exit(gateway.IPv4), a.node.Exit(gateway.IPv6)}, a.node.SpecificExits()
	a.logExits(append(plain[:], specific...))
	a.setHashing(plain)

	routes := a.specificRoutes(specific, len(plain[gateway.IPv6].Tables[node.DownTable]) > 0)
	passed := a.passedSources(routes)
	for f, exit := range plain {
		if len(exit.Tables[node.DownTable]) == 0 || a.exits.own.yields[f] {
			continue
		}
		prefixes := []netip.Prefix{exit.Source}
		if a.exits.own.overridden[f] {
			prefixes = append(prefixes, halves[f]...)
		}
		for _, p := range prefixes {
			routes = append(routes, a.exitRoute(p, exit, node.DownTable))
		}
		a.addPinning(&free, exit)
		a.addDetour(&free, exit, passed)
	}
	if a.keepErrorTap() {
		free.ScreenMark = uplink.ScreenMark
	}
	state.Routes = slices.Concat(routes, state.Routes, a.refusals(len(routes) > 0))
	a.installFree(free)
	a.fib.native.Set(a.fenced(state))
}

func (a *agent) exitRoute(p netip.Prefix, exit node.Exit, table int) fib.Route {
	return fib.Route{Prefix: p, Hops: a.kernelHops(exit.Tables[table]), Pinned: exit.Pinned, Source: a.announcer.sources.choose(p)}
}

// specificRoutes has a default route for each source prefix, and one that gives the router's own packets a source.
func (a *agent) specificRoutes(exits []node.Exit, hasPlain bool) (routes []fib.Route) {
	own, everywhere := &a.exits.own, gateway.IPv6.Default()
	add := func(r fib.Route) {
		r.Prefix = everywhere
		if routes = append(routes, r); own.overridden[gateway.IPv6] {
			for _, r.Prefix = range quarters {
				routes = append(routes, r)
			}
		}
	}
	for _, exit := range exits {
		if exit.Refuse {
			add(fib.Route{From: exit.Source, Kind: fib.Unreachable})
		} else {
			add(fib.Route{From: exit.Source, Hops: a.kernelHops(exit.Tables[node.DownTable])})
		}
	}
	// Linux routes such a packet before it has a source, and again only if that fails.
	switch source, exit := a.announcer.sources.served(exits, hasPlain); {
	case own.hasPlain6:
	case len(own.sources.Routed) > 0 && hasPlain:
		routes = append(routes, fib.Route{Prefix: everywhere, From: unbound, Kind: fib.Throw})
	case len(own.sources.Routed) == 0 && exit != nil:
		add(fib.Route{From: unbound, Hops: a.kernelHops(exit.Tables[node.DownTable]), Source: source})
	}
	return routes
}

// passedSources have default routes in the main table that a detour must not take the place of.
func (a *agent) passedSources(specific []fib.Route) []netip.Prefix {
	passed := slices.Clone(a.exits.own.sources.Routed)
	for _, r := range specific {
		passed = append(passed, r.From)
	}
	return passed
}

func (a *agent) setHashing(exits [2]node.Exit) {
	var wanted gateway.Affinity
	if slices.ContainsFunc(exits[:], func(e node.Exit) bool { return e.Pinned && len(e.Tables[node.DownTable]) > 0 }) {
		wanted = a.affinity()
	}
	if wanted != "" && wanted != a.exits.hashed && a.config.Kernel.Sysctls {
		a.exits.hashed = wanted
		a.reportSettings(a.settings.PinFlows(wanted == gateway.ByClient))
	}
}

func (a *agent) affinity() gateway.Affinity {
	if a.node.Exit(gateway.IPv4).ByClient || a.node.Exit(gateway.IPv6).ByClient {
		return gateway.ByClient
	}
	return gateway.ByFlow
}

// addPinning has all packets of a flow hashed alike.
func (a *agent) addPinning(free *fib.State, exit node.Exit) {
	if !exit.Pinned {
		return
	}
	for _, hops := range exit.Tables {
		free.Reassemble = free.Reassemble || len(hops) > 1 && a.exits.hashed != gateway.ByClient
		for _, h := range hops {
			if index := int32(h.Link.Port().ID); !slices.Contains(free.PinOwn, index) {
				free.PinOwn = append(free.PinOwn, index)
			}
		}
	}
}

func (a *agent) addDetour(free *fib.State, exit node.Exit, passed []netip.Prefix) {
	if len(exit.Tables) == 1 {
		return
	}
	f := gateway.FamilyOf(exit.Source.Addr())
	lanes := append([]uint8{node.FreeTable: 0, node.OwnTable: ownLane}, a.exits.lanes[f].assign(exit.Homes)...)
	for table := node.FreeTable; table < len(exit.Tables); table++ {
		route := a.exitRoute(exit.Source, exit, table)
		route.Lane = lanes[table]
		if free.Routes = append(free.Routes, route); f == gateway.IPv6 {
			for _, source := range passed {
				free.Routes = append(free.Routes, fib.Route{Prefix: exit.Source, From: source, Kind: fib.Throw, Lane: route.Lane})
			}
		}
	}
	detour := fib.Detour{IPv6: f == gateway.IPv6, Lane: ownLane}
	for _, in := range exit.Inlets {
		turn := fib.Turn{Interface: int(in.Port.ID), Name: in.Port.Name, Lane: lanes[in.Table]}
		if in.Neighbor != 0 {
			if turn.MAC = a.ports[turn.Interface].MAC(in.Addr); turn.MAC == [6]byte{} {
				continue
			}
		}
		if in.Table == node.DownTable {
			detour.Guarded = append(detour.Guarded, in.Port.Name)
		} else {
			detour.Turns = append(detour.Turns, turn)
		}
	}
	free.Detours = append(free.Detours, detour)
}

// ownLane holds gateway.Plan.Own. Those after it hold the Lanes.
const ownLane = 1

// laneNumbers keeps each home in its lane, since its flows would be drawn again in another.
type laneNumbers [fib.Lanes - ownLane]proto.NodeID

func (held *laneNumbers) assign(homes []proto.NodeID) (lanes []uint8) {
	for i, home := range held {
		if !slices.Contains(homes, home) {
			held[i] = 0
		}
	}
	for _, home := range homes {
		at := slices.Index(held[:], home)
		if at < 0 {
			// The first try depends on the home alone, so that it outlasts a restart.
			for at = int(home % proto.NodeID(len(held))); held[at] != 0; {
				at = (at + 1) % len(held)
			}
			held[at] = home
		}
		lanes = append(lanes, uint8(ownLane+1+at))
	}
	return lanes
}

func (a *agent) installFree(state fib.State) {
	size := len(state.Routes) + min(len(state.PinOwn), 1)
	grown := size > a.exits.freeSize
	if a.exits.freeSize = size; size > 0 || state.ScreenMark != 0 {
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

// logExits reports the changes that can move connections, which those of weight cannot.
func (a *agent) logExits(exits []node.Exit) {
	name := func(source netip.Prefix) string {
		if source.Bits() > 0 {
			return "default route from " + source.String()
		}
		return gateway.FamilyOf(source.Addr()).String() + " default route"
	}
	former, logged := a.exits.logged, map[netip.Prefix]string{}
	for _, exit := range exits {
		var names []string
		for _, h := range slices.Concat(exit.Tables[:min(len(exit.Tables), node.FirstLaneTable)]...) {
			if name := h.Link.Peer().Name + " on " + h.Link.Port().Name; !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
		if via := strings.Join(names, ", "); via != "" {
			if logged[exit.Source] = via; via != former[exit.Source] {
				a.inform("gateway", fmt.Sprintf("the %s leads through %s", name(exit.Source), via))
			}
		}
	}
	for source := range former {
		if logged[source] == "" {
			a.inform("gateway", "the mesh no longer gives the "+name(source))
		}
	}
	a.exits.logged = logged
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
