package agent_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// A tunnel joins TUN devices, and gives each packet to all its other ends.
type tunnel struct{ cut atomic.Bool }

// addTunnel gives router i a device with the address that format makes of i+1, if there is a format.
func addTunnel(t *testing.T, name, format string, routers ...*lab.Router) *tunnel {
	t.Helper()
	var ends []*os.File
	for _, r := range routers {
		ends = append(ends, openTUN(t, r, name))
		link, err := r.Netlink.LinkByName(name)
		labtest.Check(t, err)
		if format != "" {
			addr, err := netlink.ParseAddr(fmt.Sprintf(format, r.Index+1))
			labtest.Check(t, err)
			labtest.Check(t, r.Netlink.AddrAdd(link, addr))
		}
		const queue = 10_000 // packets, which wait while this process is not running
		labtest.Check(t, errors.Join(r.Netlink.LinkSetMTU(link, 1420), r.Netlink.LinkSetTxQLen(link, queue), r.Netlink.LinkSetUp(link)))
	}
	tun := &tunnel{}
	for _, from := range ends {
		go func() {
			packet := make([]byte, 2048)
			for n, err := from.Read(packet); err == nil; n, err = from.Read(packet) {
				for _, to := range ends {
					if to != from && !tun.cut.Load() {
						_, _ = to.Write(packet[:n]) // a link may lose packets
					}
				}
			}
		}()
	}
	return tun
}

func openTUN(t *testing.T, r *lab.Router, name string) *os.File {
	t.Helper()
	request, err := unix.NewIfreq(name)
	labtest.Check(t, err)
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	var fd int
	labtest.Require(t, r.Do(func() (err error) {
		if fd, err = unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0); err != nil {
			return fmt.Errorf("/dev/net/tun: %w", err)
		}
		return unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	}))
	file := os.NewFile(uintptr(fd), name)
	t.Cleanup(func() { file.Close() })
	return file
}

// peerFormats make a router's address on a link, and the same as a peer.
var peerFormats = map[string]struct{ address, peer string }{
	"multicast":        {},
	"IPv4 peers":       {"192.0.2.%d/24", "192.0.2.%d"},
	"IPv6 peers":       {"fd99::%d/64", "fd99::%d"},
	"link-local peers": {"fe80::%d/64", "[fe80::%d]:6771"},
}

// peersOf lists the other of the first two routers.
func peersOf(r *lab.Router, format string) string {
	if format == "" {
		return ""
	}
	return fmt.Sprintf(`peers = "`+format+`"`, 2-r.Index)
}

// staysUp fails if a router loses a neighbour, or traffic, once routes are in place.
func staysUp(t *testing.T, mesh *lab.Lab) {
	t.Helper()
	first, last := mesh.Routers[0], mesh.Routers[len(mesh.Routers)-1]
	labtest.Reach(t, mesh.Routers...)
	losesNothing(t, first, last, func() { time.Sleep(500 * time.Millisecond) })
	for _, r := range mesh.Routers {
		labtest.Eventually(t, func() error {
			s, neighbors := ask(t, r, control.ShowStatus), ask(t, r, control.ShowNeighbors)
			if s.Neighbors != len(neighbors) || s.Counters["neighbors_lost"] != 0 || s.Kernel.Failed != 0 {
				return fmt.Errorf("%s: %+v %+v", r, s, neighbors)
			}
			return nil
		})
	}
}

func TestUDPOverTunnels(t *testing.T) {
	t.Parallel()
	for name, format := range peerFormats {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			mesh, hopd := unlinked(t, 3), labtest.Hopd(t)
			a, b, c := mesh.Routers[0], mesh.Routers[1], mesh.Routers[2]
			direct := addTunnel(t, "tun0", format.address, a, b)
			addTunnel(t, "tun1", "", b, c)
			hopd.Extra = keyBlock("a1") + "hello_interval = \"60s\"\n" + `interface "tun*" {}`
			hopd.PerRouter = func(r *lab.Router) string {
				return `interface "tun0" { ` + peersOf(r, format.peer) + " }"
			}
			labtest.Check(t, mesh.StartAll(hopd))
			staysUp(t, mesh)

			addTunnel(t, "tun2", "", a, c)
			awaitLog(t, a, "r2 on tun2 is up")
			t.Log("outage:", outage(t, a.To(b, lab.IPv6), func() error { direct.cut.Store(true); return nil }))
			labtest.Reach(t, mesh.Routers...)
		})
	}
}

func TestUDPOverEthernet(t *testing.T) {
	t.Parallel()
	for name, format := range peerFormats {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			mesh, hopd := labtest.Build(t, "line:3"), labtest.Hopd(t)
			a, b, c := mesh.Routers[0], mesh.Routers[1], mesh.Routers[2]
			for _, r := range mesh.Routers[:2] {
				if format.address != "" {
					labtest.Check(t, r.Ends[0].AddAddress(netip.MustParsePrefix(fmt.Sprintf(format.address, r.Index+1))))
				}
			}
			hopd.PerRouter = func(r *lab.Router) string {
				if r == c {
					return ""
				}
				return "interface \"eth0\" {\ntransport = \"udp\"\n" + peersOf(r, format.peer) + "\n}"
			}
			labtest.Check(t, mesh.StartAll(hopd))
			staysUp(t, mesh)

			// Some boards draw a new MAC at every boot, and say no goodbye before it.
			a.Process().Kill()
			labtest.Check(t, a.Ends[0].SetMAC(net.HardwareAddr{2, 9, 0, 0, 0, 1}))
			labtest.Check(t, a.Process().Start())
			t.Logf("reached under a new MAC in %s (limit 3s)", labtest.Reach(t, mesh.Routers...))

			_, err := mesh.Connect(a, c)
			labtest.Check(t, err)
			awaitLog(t, a, c.Name+" on eth1 is up")
			t.Log("outage:", outage(t, b.To(a, lab.IPv4), mesh.Links[0].Cut))
		})
	}
}

func TestPeersChangeWithoutLoss(t *testing.T) {
	t.Parallel()
	mesh, hopd := unlinked(t, 2), labtest.Hopd(t)
	a, b := mesh.Routers[0], mesh.Routers[1]
	tun := addTunnel(t, "tun0", "192.0.2.%d/24", a, b)
	hopd.PerRouter = func(r *lab.Router) string { return `interface "tun0" { ` + peersOf(r, "192.0.2.%d") + " }" }
	labtest.Check(t, mesh.StartAll(hopd))
	labtest.Reach(t, a, b)
	for _, r := range mesh.Routers {
		link, err := r.Netlink.LinkByName("tun0")
		labtest.Check(t, err)
		addr, err := netlink.ParseAddr(fmt.Sprintf("fd99::%d/64", r.Index+1))
		labtest.Check(t, errors.Join(err, r.Netlink.AddrAdd(link, addr)))
	}
	losesNothing(t, a, b, func() {
		for _, r := range mesh.Routers {
			reconfigure(t, fmt.Sprintf("hello_interval = \"60s\"\n"+`interface "tun0" { peers = ["192.0.2.%d", "fd99::%[1]d"] }`, 2-r.Index), r)
		}
		labtest.Eventually(t, func() error {
			if s := ask(t, a, control.ShowStatus); s.Neighbors != 2 || s.Counters["neighbors_lost"] != 0 {
				return fmt.Errorf("want a second link, and none lost: %+v", s)
			}
			return nil
		})
	})

	// Nothing in a packet says which of the two links it is for, so both are watched.
	_, err := mesh.Connect(a, b)
	labtest.Check(t, err)
	reconfigure(t, "hello_interval = \"60s\"\n"+`interface "tun0" { peers = ["192.0.2.2", "fd99::2"] }`+"\n"+`interface "eth0" { backup = true }`, a)
	awaitLog(t, a, "r1 on eth0 is up")
	t.Log("outage:", outage(t, a.To(b, lab.IPv4), func() error { tun.cut.Store(true); return nil }))
}

func TestRawFramesOnATunnelSayWhatToSet(t *testing.T) {
	t.Parallel()
	mesh, hopd := unlinked(t, 1), labtest.Hopd(t)
	addTunnel(t, "tun0", "", mesh.Routers...)
	hopd.Extra = `interface "tun0" { transport = "raw" }`
	labtest.Check(t, mesh.StartAll(hopd))
	awaitLog(t, mesh.Routers[0], `interface "tun0" has no Ethernet headers, so it cannot carry raw frames; set transport = "udp"`)
}
