package fib

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	nt "hopd/internal/testrig/rtnltest"
)

var (
	default6  = netip.MustParsePrefix("::/0")
	delegated = netip.MustParsePrefix("2001:db8:100::/56")
)

// exitFor is the interface by which the kernel would send a packet, or its objection.
func exitFor(to netip.Addr, options netlink.RouteGetOptions) string {
	routes, err := netlink.RouteGetWithOptions(to.AsSlice(), &options)
	if err != nil {
		return err.Error()
	}
	link, err := netlink.LinkByIndex(routes[0].LinkIndex)
	if err != nil {
		return err.Error()
	}
	return link.Attrs().Name
}

func TestSourceSpecificRouteLivesBesideThePlainOne(t *testing.T) {
	t.Parallel()
	r := newRouter(t)
	exits := func() (got [2]string) {
		for i, from := range []netip.Addr{delegated.Addr().Next(), source6} {
			got[i] = exitFor(netip.MustParseAddr("2001:db8::1"), netlink.RouteGetOptions{SrcAddr: from.AsSlice()})
		}
		return got
	}
	plain := Route{Prefix: default6, Hops: []Hop{r.viaA}}
	r.Set(State{Routes: []Route{plain, {Prefix: default6, From: delegated, Hops: []Hop{r.viaB}}}})
	nt.Await(t, [2]string{"b", "a"}, exits)
	r.Set(State{Routes: []Route{plain, {Prefix: default6, From: delegated, Kind: Unreachable}}})
	nt.Await(t, [2]string{unix.EHOSTUNREACH.Error(), "a"}, exits)

	r.Detach()
	r.open()
	r.Set(State{Routes: []Route{plain}})
	nt.Await(t, [2]string{"a", "a"}, exits)
}

func TestRouteChangesItsKindInPlace(t *testing.T) {
	t.Parallel()
	r := newRouter(t)
	for _, kind := range []Kind{Unicast, Unreachable, Unicast, Throw, Unreachable} {
		state := both(r.viaA)
		state.Routes[0].Kind, state.Routes[1].Kind = kind, kind
		r.Set(state)
		r.Sync()
		routes := r.routes(DefaultProtocol)
		if len(routes) != 2 || routes[0].Type != int(kind.routeType()) || routes[1].Type != routes[0].Type {
			t.Fatalf("for kind %d the kernel has %v", kind, routes)
		}
	}
	nt.Must(t, r.Close())
	if left := r.routes(DefaultProtocol); len(left)+len(r.reports) > 0 {
		t.Errorf("%v are left, after %d complaints", left, len(r.reports))
	}
}

func TestKernelWithoutSubtreesIsNamedOnce(t *testing.T) {
	k := newFakeKernel()
	k.noSubtrees = true
	g := newRig(k, defaults, "3.18")
	g.set(State{Routes: []Route{{Prefix: default6, From: delegated, Hops: []Hop{via(1, 1)}}, {Prefix: prefix6, Hops: []Hop{via(1, 1)}}}})
	if s := g.status(); s.Subtrees || s.Failed != 0 || len(k.routes) != 1 || len(g.reports) != 1 || !strings.Contains(g.reports[0], "CONFIG_IPV6_SUBTREES") {
		t.Errorf("status %+v, routes %v, reports %q", s, k.routes, g.reports)
	}
}

func TestLanesHaveTablesAndRulesOfTheirOwn(t *testing.T) {
	t.Parallel()
	nt.Isolate(t)
	a, b := via(nt.Veth(t, "a").Attrs().Index, 1), via(nt.Veth(t, "b").Attrs().Index, 2)
	f := openDetours(t, "a")
	state := detours("a")
	for i := range state.Detours {
		state.Detours[i].Turns = []Turn{{Interface: a.Interface, MAC: a.MAC, Lane: 2}}
	}
	state.Routes, state.Reassemble = []Route{{Prefix: default6, Hops: []Hop{b}, Lane: 2}}, true
	f.Set(state)
	awaitRules(t, ">254", ">26616", "a>254", ">26104")
	marked := func() string { return exitFor(prefix6.Addr(), netlink.RouteGetOptions{Mark: laneMark(2)}) }
	nt.Await(t, "b", marked)
	nt.Must(t, f.Close())
	awaitRules(t)
	if routes, _ := netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: 26616}, netlink.RT_FILTER_TABLE); len(routes) > 0 {
		t.Errorf("%v are left", routes)
	}
}

func TestTurnsOutlastAChangeOfTheRulesAfterThem(t *testing.T) {
	t.Parallel()
	nt.Isolate(t)
	a := via(nt.Veth(t, "a").Attrs().Index, 1)
	f := openDetours(t)
	for _, guard := range []string{"a", "b", "a"} {
		state := detours(guard)
		for i := range state.Detours {
			state.Detours[i].Lane = 1
			state.Detours[i].Turns = []Turn{{Interface: a.Interface, MAC: a.MAC, Lane: 1}, {Name: "c", Lane: 1}, {Name: "d"}}
		}
		f.Set(state)
		awaitRules(t, ">254", ">26360", "d>26104", guard+">254", ">26360")
	}
	nt.Must(t, f.Close())
	awaitRules(t)
}

func TestPlainRouteServesOtherSourcesOfAnyPrefix(t *testing.T) {
	t.Parallel()
	r := newRouter(t)
	to := netip.MustParsePrefix("2001:db8:5::/48")
	r.Set(State{Routes: []Route{{Prefix: to, Hops: []Hop{r.viaA}}, {Prefix: to, From: delegated, Hops: []Hop{r.viaB}}}})
	nt.Await(t, [2]string{"b", "a"}, func() (got [2]string) {
		for i, from := range []netip.Addr{delegated.Addr().Next(), source6} {
			got[i] = exitFor(to.Addr().Next(), netlink.RouteGetOptions{SrcAddr: from.AsSlice()})
		}
		return got
	})
}
