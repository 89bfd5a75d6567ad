package agent_test

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"hopd/fib"
	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func awaitKernelRoutes(t *testing.T, r *lab.Router, count int) {
	t.Helper()
	labtest.Eventually(t, func() error {
		if have := len(ourRoutes(t, r)); have != count {
			return fmt.Errorf("the kernel of %s has %d of our routes, want %d", r, have, count)
		}
		return nil
	})
}

// makeHostile applies the least helpful of distributions' defaults.
func makeHostile(t *testing.T, r *lab.Router) {
	t.Helper()
	for _, scope := range []string{"all", "default", "eth0"} {
		for _, setting := range []string{"ipv4/conf/%s/rp_filter", "ipv4/conf/%s/send_redirects", "ipv4/conf/%s/accept_redirects", "ipv6/conf/%s/accept_redirects"} {
			labtest.Check(t, r.SetSysctl("net/"+fmt.Sprintf(setting, scope), "1"))
		}
	}
}

func hostRoute(i int, protocol netlink.RouteProtocol, metric int) *netlink.Route {
	const loopback = 1
	dst := &net.IPNet{IP: net.IPv4(10, 200, byte(i>>8), byte(i)), Mask: net.CIDRMask(32, 32)}
	return &netlink.Route{Dst: dst, LinkIndex: loopback, Protocol: protocol, Priority: metric}
}

func TestFlushedKernelStateIsRepaired(t *testing.T) {
	t.Parallel()
	mesh, _ := start(t, "line:3", "")
	relay := mesh.Routers[1]
	for range 2 {
		awaitKernelRoutes(t, relay, 4)
		for _, route := range ourRoutes(t, relay) {
			labtest.Check(t, relay.Netlink.RouteDel(&route))
		}
		t.Logf("routes repaired in %s (limit 2s)", labtest.Reach(t, mesh.Routers...))
		entries, err := relay.Netlink.NeighList(0, netlink.FAMILY_ALL)
		labtest.Check(t, err)
		for _, entry := range entries {
			if entry.State == netlink.NUD_PERMANENT {
				labtest.Check(t, relay.Netlink.NeighDel(&entry))
			}
		}
		t.Logf("neighbour entries repaired in %s (limit 2s)", labtest.Reach(t, mesh.Routers...))
	}
	labtest.Eventually(t, func() error { // they are counted after they are made
		if repairs := ask(t, relay, control.ShowStatus).Kernel.Repairs; repairs < 8 {
			return fmt.Errorf("%d repairs are counted", repairs)
		}
		return nil
	})
}

func TestNetlinkOverflowIsSurvived(t *testing.T) {
	t.Parallel()
	const foreign = 50_000
	mesh, _ := start(t, "line:2", "")
	r := mesh.Routers[0]
	// With our metric the routes pass the agent's socket filter, and it is not reading.
	labtest.Check(t, r.Process().Signal(unix.SIGSTOP))
	addRoutesQuickly(t, r, foreign)
	labtest.Check(t, r.Ends[0].Recreate())
	labtest.Check(t, r.Process().Signal(unix.SIGCONT))
	t.Logf("repaired in %s (limit 3s)", labtest.Reach(t, mesh.Routers...))

	route, err := r.Netlink.RouteGet(mesh.Routers[1].IPv4.AsSlice())
	labtest.Check(t, err)
	labtest.Check(t, r.Netlink.RouteDel(&netlink.Route{Dst: route[0].Dst, Protocol: fib.DefaultProtocol}))
	t.Logf("a later deletion repaired in %s (limit 2s); RssAnon %d kB", labtest.Reach(t, mesh.Routers...), footprintOf(t, r).RssAnon>>10)
	labtest.Check(t, r.Process().Stop())
	var table []byte
	labtest.Check(t, r.Do(func() (err error) {
		table, err = os.ReadFile("/proc/thread-self/net/fib_triestat")
		return err
	}))
	var left int
	_, count, _ := strings.Cut(string(table), "Prefixes:")
	if _, err := fmt.Sscan(count, &left); err != nil || left < foreign {
		t.Errorf("%d of %d foreign routes are left (%v)", left, foreign, err)
	}
}

// addRoutesQuickly sends its requests in batches, since the netlink package takes many seconds for so many.
func addRoutesQuickly(t *testing.T, r *lab.Router, count int) {
	t.Helper()
	request := nl.NewNetlinkRequest(unix.RTM_NEWROUTE, unix.NLM_F_CREATE)
	header := nl.NewRtMsg()
	header.Family, header.Dst_len, header.Protocol, header.Type = unix.AF_INET, 32, unix.RTPROT_STATIC, unix.RTN_BLACKHOLE
	request.AddData(header)
	request.AddData(nl.NewRtAttr(unix.RTA_PRIORITY, nl.Uint32Attr(fib.DefaultMetric)))
	request.AddData(nl.NewRtAttr(unix.RTA_DST, []byte{10, 200, 0, 0}))
	one := request.Serialize()
	labtest.Check(t, r.Do(func() error {
		fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
		if err != nil {
			return err
		}
		defer unix.Close(fd)
		var batch []byte
		for i := 0; i < count && err == nil; i++ {
			batch = binary.BigEndian.AppendUint16(append(batch, one[:len(one)-2]...), uint16(i))
			if i%500 == 499 || i == count-1 {
				_, err = unix.Write(fd, batch)
				batch = batch[:0]
			}
		}
		return err
	}))
}

func TestCrashLeftoversAreAdoptedThenCorrected(t *testing.T) {
	t.Parallel()
	mesh, _ := start(t, "line:3", "")
	a, b, c := mesh.Routers[0], mesh.Routers[1], mesh.Routers[2]
	a.Process().Kill()
	labtest.Check(t, c.Process().Stop())
	labtest.Check(t, a.Netlink.RouteAdd(hostRoute(1, fib.DefaultProtocol, fib.DefaultMetric)))
	labtest.Check(t, a.Netlink.RouteAdd(hostRoute(2, unix.RTPROT_STATIC, fib.DefaultMetric)))
	competing := hostRoute(0, unix.RTPROT_STATIC, 5000)
	competing.Dst.IP = c.IPv4.AsSlice()
	labtest.Check(t, a.Netlink.RouteAdd(competing))
	losesNothing(t, a, b, func() {
		labtest.Check(t, a.Process().Start())
		awaitKernelRoutes(t, a, 2)
	})
	labtest.Check(t, a.Process().Stop())
	if foreign := kernelRoutes(t, a, unix.RTPROT_STATIC); len(foreign) != 2 {
		t.Errorf("of two foreign routes these remain: %v", foreign)
	}
}

func TestHostileSysctlsAreSetAndRestored(t *testing.T) {
	t.Parallel()
	mesh := labtest.Build(t, "line:3")
	for _, r := range mesh.Routers {
		makeHostile(t, r)
	}
	labtest.Check(t, mesh.StartAll(labtest.Hopd(t)))
	labtest.Reach(t, mesh.Routers...)

	// A network manager applies its own settings whenever it brings an interface up.
	relay := mesh.Routers[1]
	labtest.Check(t, relay.Netlink.LinkSetDown(deviceOf(relay.Ends[0])))
	awaitLog(t, relay, "is lost")
	labtest.Check(t, relay.SetSysctl("net.ipv4.conf.eth0.forwarding", "0"))
	labtest.Check(t, relay.Netlink.LinkSetUp(deviceOf(relay.Ends[0])))
	labtest.Reach(t, mesh.Routers...)

	labtest.Check(t, relay.Process().Stop())
	for _, name := range []string{"all.rp_filter", "eth0.rp_filter", "eth0.send_redirects"} {
		if value, err := relay.Sysctl("net.ipv4.conf." + name); value != "1" {
			t.Errorf("%s is left at %q (%v)", name, value, err)
		}
	}
}

func TestReadOnlySysctlsAreNamed(t *testing.T) {
	t.Parallel()
	mesh := labtest.Build(t, "line:2")
	labtest.Check(t, mesh.StartAll(confined{labtest.Hopd(t), "read-only", "/proc/sys"}))
	labtest.Reach(t, mesh.Routers...)
	r := mesh.Routers[0]
	labtest.Check(t, r.Ends[0].Recreate())
	labtest.Reach(t, mesh.Routers...)
	labtest.Check(t, r.Process().Stop())
	if log := r.Process().Log(); strings.Count(log, "cannot set sysctl net.ipv4.ip_forward=1 (read-only file system)") != 1 {
		t.Errorf("want forwarding named once:\n%s", log)
	}
}

func TestKernelWithoutIPv6Sockets(t *testing.T) {
	t.Parallel()
	mesh, hopd := labtest.Build(t, "line:3", lab.NoIPv6), labtest.Hopd(t)
	a, b, c := mesh.Routers[0], mesh.Routers[1], mesh.Routers[2]
	labtest.Check(t, a.Ends[0].AddAddress(netip.MustParsePrefix("192.0.2.1/24")))
	labtest.Check(t, b.Ends[0].AddAddress(netip.MustParsePrefix("192.0.2.2/24")))
	hopd.PerRouter = func(r *lab.Router) string {
		return map[*lab.Router]string{a: `interface "eth0" { peers = "192.0.2.2" }`, b: `interface "eth0" { peers = "192.0.2.1" }`}[r]
	}
	labtest.Check(t, mesh.StartAll(confined{Hopd: hopd, how: "no IPv6"}))
	labtest.Reach(t, mesh.Routers...)
	reconfigure(t, `interface "eth0" { transport = "udp" }`, c)
	if !slices.ContainsFunc(ask(t, c, control.ShowStatus).Interfaces, func(i control.Interface) bool {
		return strings.Contains(i.Problem, "multicast needs IPv6")
	}) {
		t.Error("multicast without IPv6 is not explained")
	}
}

func TestForwardingOutlivesTheAgentWhereOthersMayNeedIt(t *testing.T) {
	t.Parallel()
	mesh, _ := start(t, "line:3", "")
	addNetwork(t, mesh.Routers[1], "docker0", "172.17.0.1/16")
	addNetwork(t, mesh.Routers[2], "lan", "fd80::1/64")
	labtest.Eventually(t, func() error { // the kernel clears the flag in the background, even without DAD
		if out, err := mesh.Routers[2].Command(t.Context(), "ip", "address", "show", "dev", "lan", "tentative").Output(); err != nil || len(out) > 0 {
			return fmt.Errorf("still tentative: %s (%w)", out, err)
		}
		return nil
	})
	for _, r := range mesh.Routers { // a new agent has seen the addresses for certain
		labtest.Check(t, r.Process().Restart())
		ask(t, r, control.ShowStatus)
	}
	for i, want := range []string{"0 0", "1 0", "0 1"} {
		r := mesh.Routers[i]
		labtest.Check(t, r.Process().Stop())
		ipv4, _ := r.Sysctl("net.ipv4.conf.eth0.forwarding") // which are empty on an error
		ipv6, _ := r.Sysctl("net.ipv6.conf.all.forwarding")
		if got := ipv4 + " " + ipv6; got != want {
			t.Errorf("%s is left with forwarding %q, want %q", r, got, want)
		}
	}
}
