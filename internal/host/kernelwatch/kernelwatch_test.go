package kernelwatch

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	nt "hopd/internal/testrig/rtnltest"
)

func watch(t *testing.T, config Config) (latest func() Snapshot) {
	w, err := Open(config)
	nt.Must(t, err)
	t.Cleanup(w.Close)
	current := <-w.Updates()
	return func() Snapshot {
		select {
		case current = <-w.Updates():
		default:
		}
		return current
	}
}

func route(prefix string, link netlink.Link, protocol netlink.RouteProtocol) *netlink.Route {
	return &netlink.Route{Dst: nt.Net(netip.MustParsePrefix(prefix)), LinkIndex: link.Attrs().Index, Protocol: protocol}
}

func TestFollowsChosenRoutes(t *testing.T) {
	t.Parallel()
	nt.Isolate(t)
	a := nt.Veth(t, "a")
	elsewhere := route("10.4.0.0/16", a, unix.RTPROT_BABEL)
	elsewhere.Table = 9
	nt.Must(t, errors.Join(
		netlink.RouteAdd(route("10.1.0.0/16", a, unix.RTPROT_BABEL)),
		netlink.RouteAdd(route("10.2.0.0/16", a, unix.RTPROT_STATIC)),
		netlink.RouteAdd(route("10.3.0.0/16", a, 104)),
		netlink.RouteAdd(elsewhere),
		netlink.RouteAdd(&netlink.Route{Dst: nt.Net(netip.MustParsePrefix("10.5.0.0/16")), Type: unix.RTN_UNREACHABLE, Protocol: unix.RTPROT_BABEL}),
	))
	latest := watch(t, Config{Protocols: []uint8{unix.RTPROT_BABEL, 104}, OwnProtocol: 104})
	await := func(prefixes ...string) {
		t.Helper()
		var want []Route
		for _, p := range prefixes {
			want = append(want, Route{netip.MustParsePrefix(p), unix.RTPROT_BABEL, a.Attrs().Index})
		}
		nt.Await(t, fmt.Sprint(want), func() string { return fmt.Sprint(latest().Routes) })
	}
	await("10.1.0.0/16")
	nt.Must(t, netlink.RouteAdd(route("fd01::/64", a, unix.RTPROT_BABEL)))
	await("10.1.0.0/16", "fd01::/64")
	nt.Must(t, netlink.RouteDel(route("fd01::/64", a, unix.RTPROT_BABEL)))
	await("10.1.0.0/16")
	nt.Must(t, netlink.RouteReplace(route("10.2.0.0/16", a, unix.RTPROT_BABEL)))
	await("10.1.0.0/16", "10.2.0.0/16")
	nt.Must(t, netlink.RouteReplace(route("10.1.0.0/16", a, unix.RTPROT_STATIC)))
	await("10.2.0.0/16")
	nt.Must(t, netlink.LinkSetDown(a))
	await()
}

func TestFloodIsBoundedAndOutlived(t *testing.T) {
	t.Parallel()
	nt.Isolate(t)
	a := nt.Veth(t, "a")
	reports := make(chan error, 8)
	latest := watch(t, Config{
		OwnProtocol: 104,
		Accept:      func(r Route) bool { return r.Prefix.Addr().As4()[3] != 0 },
		Report:      func(err error) { reports <- err },
	})
	for i := 3 * MaxRoutes; i >= 0; i-- {
		nt.Must(t, netlink.RouteAdd(route(fmt.Sprintf("10.0.%d.%d/32", i>>8, i&255), a, unix.RTPROT_OSPF)))
	}
	nt.Await(t, true, func() bool {
		s := latest()
		return s.Truncated && len(s.Routes) == MaxRoutes && s.Routes[0].Prefix.String() == "10.0.0.1/32"
	})
	nt.Must(t, netlink.LinkDel(a))
	nt.Await(t, true, func() bool { s := latest(); return len(s.Routes) == 0 && !s.Truncated })
	if len(reports) != 1 {
		t.Errorf("%d reports, want 1", len(reports))
	}
}
