package fib

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	nt "hopd/internal/testrig/rtnltest"
)

// router is a FIB in a namespace with two links. The netlink library reads the
// kernel back, so that our own codec is not its own judge.
type router struct {
	*FIB
	t       testing.TB
	a, b    netlink.Link
	viaA    Hop
	viaB    Hop
	reports chan error
}

func newRouter(t testing.TB) *router {
	nt.Isolate(t)
	r := &router{t: t, a: nt.Veth(t, "a"), b: nt.Veth(t, "b"), reports: make(chan error, maxProblems)}
	r.viaA, r.viaB = via(r.a.Attrs().Index, 1), via(r.b.Attrs().Index, 2)
	r.sources(netlink.AddrAdd)
	r.open()
	return r
}

func (r *router) open() {
	f, err := Open(Config{Report: func(err error) { r.reports <- err }})
	nt.Must(r.t, err)
	r.t.Cleanup(f.Detach)
	r.FIB = f
}

func (r *router) sources(change func(netlink.Link, *netlink.Addr) error) {
	for _, source := range []netip.Addr{source4, source6} {
		nt.Must(r.t, change(nt.Link(r.t, "lo"), nt.Host(source)))
	}
}

func (r *router) set(hops ...Hop) {
	state := both(hops...)
	state.Source4, state.Source6 = source4, source6
	r.Set(state)
}

func (r *router) routes(protocol netlink.RouteProtocol) []netlink.Route {
	for {
		routes, err := netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Protocol: protocol}, netlink.RT_FILTER_PROTOCOL)
		if !errors.Is(err, netlink.ErrDumpInterrupted) {
			nt.Must(r.t, err)
			return routes
		}
	}
}

func (r *router) neighbors() map[string]netlink.Neigh {
	all, err := netlink.NeighList(0, netlink.FAMILY_ALL)
	nt.Must(r.t, err)
	found := map[string]netlink.Neigh{}
	for _, n := range all {
		if n.State == netlink.NUD_PERMANENT {
			found[fmt.Sprint(n.LinkIndex, n.IP)] = n
		}
	}
	return found
}

func (r *router) forwarding() (table []string) {
	neighbors := r.neighbors()
	for _, route := range r.routes(DefaultProtocol) {
		if route.MultiPath == nil {
			route.MultiPath = []*netlink.NexthopInfo{{LinkIndex: route.LinkIndex, Gw: route.Gw}}
		}
		var hops []Hop
		for _, h := range route.MultiPath {
			hop := Hop{Interface: h.LinkIndex, Weight: uint8(h.Hops + 1)}
			copy(hop.MAC[:], neighbors[fmt.Sprint(h.LinkIndex, h.Gw)].HardwareAddr)
			if h.Flags&unix.RTNH_F_DEAD != 0 {
				hop.Interface = -1
			}
			hops = append(hops, hop)
		}
		source, _ := netip.AddrFromSlice(route.Src)
		table = append(table, describe(hops, source))
	}
	return table
}

func (r *router) await(hops ...Hop) {
	r.t.Helper()
	nt.Await(r.t, []string{describe(hops, source4), describe(hops, source6)}, r.forwarding)
}

func (r *router) awaitReport(text string) {
	r.t.Helper()
	nt.Await(r.t, true, func() bool { return len(r.reports) > 0 && strings.Contains((<-r.reports).Error(), text) })
}

// quiet waits out the audits that past events have caused. Syncing makes sure that the FIB too has had its second.
func (r *router) quiet() uint64 {
	for {
		r.Sync()
		audits := r.Status().Audits
		time.Sleep(time.Second)
		if r.Sync(); r.Status().Audits == audits {
			return audits
		}
	}
}

func TestRoutesChangeInPlaceAndCloseLeavesNothing(t *testing.T) {
	t.Parallel()
	r := newRouter(t)
	heavy, device := r.viaB, Hop{Interface: r.a.Attrs().Index}
	heavy.Weight = 255
	updates, done := make(chan netlink.RouteUpdate, 256), make(chan struct{})
	defer close(done)
	nt.Must(t, netlink.RouteSubscribe(updates, done))
	for _, hops := range [][]Hop{{r.viaA}, {r.viaB}, {r.viaA, heavy}, {r.viaB, r.viaA}, {device}, {heavy, r.viaA}, {r.viaA}, {device}, {r.viaB}} {
		r.set(hops...)
		r.await(hops...)
	}
	nt.Await(t, 2, func() int { return len(r.neighbors()) })
	for len(updates) > 0 {
		if u := <-updates; u.Type == unix.RTM_DELROUTE && u.Protocol == DefaultProtocol {
			t.Errorf("deleted %v", u.Route)
		}
	}
	nt.Must(t, r.Close())
	if len(r.forwarding())+len(r.neighbors())+len(r.reports) > 0 {
		t.Error(r.forwarding(), r.neighbors(), len(r.reports))
	}
}

func TestGatewayOnALinkWithoutEthernet(t *testing.T) {
	t.Parallel()
	r := newRouter(t)
	for _, address := range []string{"192.0.2.9", "fe80::9", "2001:db8::9"} {
		r.set(Hop{Interface: r.a.Attrs().Index, Gateway: netip.MustParseAddr(address)})
		want := []string{"<nil>", address}
		if address == "192.0.2.9" {
			want = []string{address, "<nil>"}
		}
		nt.Await(t, want, func() (gateways []string) {
			for _, route := range r.routes(DefaultProtocol) {
				gateways = append(gateways, route.Gw.String())
			}
			return gateways
		})
	}
}

func TestDamageIsRepaired(t *testing.T) {
	eachNeighbor := func(change func(*netlink.Neigh) error) func(*router) {
		return func(r *router) {
			for _, n := range r.neighbors() {
				n.HardwareAddr = net.HardwareAddr{2, 9, 9, 9, 9, 9}
				nt.Must(r.t, change(&n))
			}
		}
	}
	for name, damage := range map[string]func(*router){
		"neighbours flushed": eachNeighbor(netlink.NeighDel),
		"neighbours altered": eachNeighbor(netlink.NeighSet),
		"routes flushed": func(r *router) {
			for _, prefix := range []netip.Prefix{prefix4, prefix6} {
				nt.Must(r.t, netlink.RouteDel(&netlink.Route{Dst: nt.Net(prefix)}))
			}
		},
		"routes altered": func(r *router) {
			for _, prefix := range []netip.Prefix{prefix4, prefix6} {
				nt.Must(r.t, netlink.RouteReplace(&netlink.Route{Dst: nt.Net(prefix), Type: unix.RTN_BLACKHOLE, Protocol: DefaultProtocol, Priority: DefaultMetric}))
			}
		},
		"link bounced": func(r *router) {
			nt.Must(r.t, errors.Join(netlink.LinkSetDown(r.a), netlink.LinkSetUp(r.a)))
		},
		"link down for a while": func(r *router) {
			nt.Must(r.t, netlink.LinkSetDown(r.a))
			r.await(r.viaB)
			nt.Must(r.t, netlink.LinkSetUp(r.a))
		},
		"MAC changed": func(r *router) {
			nt.Must(r.t, netlink.LinkSetHardwareAddr(r.a, net.HardwareAddr{2, 8, 8, 8, 8, 8}))
		},
		"last address removed": func(r *router) {
			address := nt.Host(netip.MustParseAddr("192.0.2.1"))
			nt.Must(r.t, errors.Join(netlink.AddrAdd(r.a, address), netlink.AddrDel(r.a, address)))
		},
		"source gone for a while": func(r *router) {
			r.sources(netlink.AddrDel)
			bare := describe([]Hop{r.viaA, r.viaB}, netip.Addr{})
			nt.Await(r.t, []string{bare, bare}, r.forwarding)
			r.sources(netlink.AddrAdd)
		},
		"IPv6 disabled for a while": func(r *router) {
			nt.Sysctl(r.t, "ipv6/conf/a/disable_ipv6", "1")
			nt.Await(r.t, []string{describe([]Hop{r.viaA, r.viaB}, source4), describe([]Hop{r.viaB}, source6)}, r.forwarding)
			r.awaitReport("IPv6 is disabled on a,")
			nt.Sysctl(r.t, "ipv6/conf/a/disable_ipv6", "0")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRouter(t)
			r.set(r.viaA, r.viaB)
			r.await(r.viaA, r.viaB)
			r.quiet()
			damage(r)
			start := time.Now()
			r.await(r.viaA, r.viaB)
			t.Log("repaired in", time.Since(start))
			nt.Await(t, true, func() bool { return r.Status().Repairs > 0 })
		})
	}
}

func TestForeignRouteWithOurPrefixAndMetricIsLeftAlone(t *testing.T) {
	for name, add := range map[string]func(*netlink.Route) error{"before": nil, "replacing": netlink.RouteReplace, "beside": netlink.RouteAppend} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRouter(t)
			if add == nil {
				add = netlink.RouteAdd
			} else {
				r.set(r.viaA)
				r.await(r.viaA)
			}
			foreign := []netlink.Route{
				{Dst: nt.Net(prefix4)},
				{Dst: nt.Net(prefix6), Gw: net.ParseIP("fe80::9")},
			}
			for i := range foreign {
				foreign[i].LinkIndex, foreign[i].Protocol, foreign[i].Priority = r.b.Attrs().Index, unix.RTPROT_STATIC, DefaultMetric
				nt.Must(t, add(&foreign[i]))
			}
			r.set(r.viaB)
			r.awaitReport("another program has a route to")
			nt.Await(t, 2, func() int { return r.Status().Failed })
			nt.Must(t, r.Close())
			r.open()
			r.set(r.viaB)
			for _, route := range foreign {
				nt.Must(t, netlink.RouteDel(&route)) // so it was still there
			}
			r.await(r.viaB)
		})
	}
}

func TestOwnAndForeignChangesCauseNoAudit(t *testing.T) {
	t.Parallel()
	r := newRouter(t)
	r.set(r.viaA, r.viaB)
	audits := r.quiet()
	for i := range 20 {
		hop := via(r.viaA.Interface, i)
		r.set(hop)
		r.await(hop)
		nt.Must(t, netlink.RouteAdd(&netlink.Route{Dst: nt.Net(host(i)), LinkIndex: hop.Interface}))
	}
	if got := r.quiet(); got != audits {
		t.Errorf("%d audits", got-audits)
	}
}

// addForeign uses our metric, so that the events pass the filter.
func (r *router) addForeign(count int) {
	h, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	nt.Must(r.t, err)
	defer h.Close()
	for i := range count {
		nt.Must(r.t, h.RouteAdd(&netlink.Route{Dst: nt.Net(host(i)), LinkIndex: r.viaB.Interface, Protocol: unix.RTPROT_BGP, Priority: DefaultMetric}))
	}
}

func TestRepairAfterOverflow(t *testing.T) {
	t.Parallel()
	r := newRouter(t)
	r.Detach()
	// Reporting the absent source stalls the FIB while its socket overflows.
	stalled, resume := make(chan struct{}), make(chan struct{})
	f, err := Open(Config{Report: func(error) { close(stalled); <-resume }})
	nt.Must(t, err)
	f.Set(State{Routes: both(r.viaA).Routes, Source6: netip.MustParseAddr("fd77::99")})
	<-stalled
	f.Set(both(r.viaA))
	r.addForeign(50_000)
	nt.Must(t, netlink.RouteDel(&netlink.Route{Dst: nt.Net(prefix4)}))
	close(resume)
	nt.Await(t, 1, func() uint64 { return f.Status().Repairs })
	nt.Must(t, netlink.RouteDel(&netlink.Route{Dst: nt.Net(prefix4)}))
	nt.Await(t, 2, func() uint64 { return f.Status().Repairs })
	nt.Must(t, f.Close())
	if got := len(r.routes(unix.RTPROT_BGP)); got != 50_000 {
		t.Errorf("%d foreign routes are left", got)
	}
}

func TestRestartsAndChangesDropNoPacket(t *testing.T) {
	t.Parallel()
	nt.Isolate(t)
	nt.Sysctl(t, "ipv4/conf/all/rp_filter", "0")
	nt.Sysctl(t, "ipv4/conf/default/rp_filter", "0")
	for _, prefix := range []netip.Prefix{prefix4, prefix6} {
		nt.Must(t, netlink.AddrAdd(nt.Link(t, "lo"), nt.Host(prefix.Addr())))
	}
	receiver, err := net.ListenUDP("udp", &net.UDPAddr{Port: 9})
	nt.Must(t, err)
	defer receiver.Close()
	far, err := netns.Get()
	nt.Must(t, err)
	defer far.Close()
	peer, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	nt.Must(t, err)
	defer peer.Close()

	r := newRouter(t)
	for name, hop := range map[string]Hop{"ap": r.viaA, "bp": r.viaB} {
		nt.Must(t, netlink.LinkSetNsFd(nt.Link(t, name), int(far)))
		link, err := peer.LinkByName(name)
		nt.Must(t, err)
		nt.Must(t, errors.Join(peer.LinkSetHardwareAddr(link, hop.MAC[:]), peer.LinkSetUp(link)))
	}
	sender, err := net.ListenUDP("udp", nil)
	nt.Must(t, err)
	defer sender.Close()
	exchange := func(patience time.Duration) error {
		for _, prefix := range []netip.Prefix{prefix4, prefix6} {
			if _, err := sender.WriteToUDPAddrPort([]byte{1}, netip.AddrPortFrom(prefix.Addr(), 9)); err != nil {
				return err
			}
			_ = receiver.SetReadDeadline(time.Now().Add(patience))
			if _, err := receiver.Read(make([]byte, 1)); err != nil {
				return err
			}
		}
		return nil
	}
	for _, hop := range []Hop{r.viaB, r.viaA} {
		r.set(hop)
		r.await(hop)
		nt.Await(t, true, func() bool { return exchange(time.Second) == nil })
	}

	stop, outcome := make(chan struct{}), make(chan error, 1)
	go func() {
		for {
			select {
			case <-stop:
				outcome <- exchange(10 * time.Second)
				return
			case <-time.After(100 * time.Microsecond):
				if err := exchange(10 * time.Second); err != nil {
					outcome <- err
					return
				}
			}
		}
	}()
	defer func() { close(stop); nt.Must(t, <-outcome) }()
	for i := range 30 {
		r.Detach()
		r.open()
		r.Set(State{})
		time.Sleep(5 * time.Millisecond)
		hops := [][]Hop{{r.viaA}, {r.viaB}, {r.viaA, r.viaB}}[i%3]
		r.set(hops...)
		r.await(hops...)
	}
}
