package agent_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
	"hopd/proto"
)

// withoutTUN runs the agent where /dev/net is empty, as on a stock Yun.
type withoutTUN struct{ lab.Hopd }

func (d withoutTUN) Prepare(r *lab.Router) ([]string, error) {
	argv, err := d.Hopd.Prepare(r)
	unshare, missing := exec.LookPath("unshare")
	hide := []string{unshare, "--mount", "--propagation", "private", "sh", "-c", `mount -t tmpfs none /dev/net && exec "$@"`, "sh"}
	return append(hide, argv...), errors.Join(err, missing)
}

func awaitOutput(t *testing.T, r *lab.Router, want string, args ...string) (out []byte) {
	t.Helper()
	labtest.Eventually(t, func() (err error) {
		if out, err = labtest.Hopd(t).Query(t.Context(), r, args...); err != nil || !strings.Contains(string(out), want) {
			time.Sleep(100 * time.Millisecond) // each try starts a process
			return fmt.Errorf("hopd %v printed %q (%w), want %q", args, out, err, want)
		}
		return nil
	})
	return out
}

func awaitTUN(t *testing.T, r *lab.Router, mtu int) {
	t.Helper()
	labtest.Eventually(t, func() error {
		have := 0
		if link, err := r.Netlink.LinkByName("hopd0"); err == nil {
			have = link.Attrs().MTU
		}
		if have != mtu {
			return fmt.Errorf("%s has a TUN device of MTU %d, want %d (0 for none)", r, have, mtu)
		}
		return nil
	})
}

// exchangeUDP sends one datagram, and returns what came of it at the target or else at the source.
func exchangeUDP(t *testing.T, from, to *lab.Router, target netip.Addr, size int) error {
	t.Helper()
	var sender, reader *net.UDPConn
	address := &net.UDPAddr{IP: target.AsSlice(), Port: 7777}
	labtest.Check(t, from.Do(func() (err error) { sender, err = net.DialUDP("udp", nil, address); return err }))
	defer sender.Close()
	if reader = sender; to != nil {
		labtest.Check(t, to.Do(func() (err error) { reader, err = net.ListenUDP("udp", address); return err }))
		defer reader.Close()
	} else {
		// Without this, only errors that are final reach a UDP socket.
		raw, err := sender.SyscallConn()
		labtest.Check(t, err)
		labtest.Check(t, raw.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_RECVERR, 1) // one of the two is for the other family
			_ = unix.SetsockoptInt(int(fd), unix.SOL_IPV6, unix.IPV6_RECVERR, 1)
		}))
	}
	_, err := sender.Write(make([]byte, size))
	labtest.Check(t, errors.Join(err, reader.SetReadDeadline(time.Now().Add(labtest.Patience))))
	n, err := reader.Read(make([]byte, size+1))
	if err == nil && n != size {
		return fmt.Errorf("%d of %d bytes arrived", n, size)
	}
	return err
}

func TestAlgorithmChangesByReloadAndTheTrapFollows(t *testing.T) {
	t.Parallel()
	mesh, hopd := start(t, "line:3", fmt.Sprintf("key \"k\" { secret = %q }", strings.Repeat("3f9a1c7e5b2d8f60", 2)+strings.Repeat("a4c1e7b3d9f5028c", 2)))
	a, b, c := mesh.Routers[0], mesh.Routers[1], mesh.Routers[2]
	switchTo := func(algorithm string, routers ...*lab.Router) {
		hopd.Algorithm = algorithm
		for _, r := range routers {
			labtest.Check(t, hopd.WriteConfig(r))
			awaitOutput(t, r, "", "reload")
		}
	}
	awaitTUN(t, a, 0)
	switchTo("flooding", a)
	awaitTUN(t, a, 1280)
	awaitLog(t, a, "runs link-state, not flooding")
	awaitLog(t, b, "runs flooding, not link-state")
	awaitNeighbor(t, a, "a note", func(n control.Neighbor) bool { return slices.Contains(n.Notes, "runs link-state") })
	awaitOutput(t, b, "runs flooding", "show", "neighbors")

	switchTo("flooding", b, c)
	labtest.Eventually(t, func() error { // until the old routes have gone, nothing is flooded
		if routes := ourRoutes(t, a); len(routes) != 2 {
			return fmt.Errorf("want the two routes into the trap, have %v", routes)
		}
		return nil
	})
	labtest.Reach(t, mesh.Routers...)
	for _, size := range []int{1280 - 48, 3000} {
		labtest.Check(t, exchangeUDP(t, a, c, c.IPv6, size))
		labtest.Check(t, exchangeUDP(t, a, c, c.IPv4, size))
	}

	device, err := a.Netlink.LinkByName("hopd0")
	labtest.Check(t, err)
	labtest.Check(t, a.Netlink.LinkDel(device))
	awaitTUN(t, a, 1280)
	labtest.Reach(t, mesh.Routers...)

	labtest.Check(t, c.Process().Stop())
	awaitTUN(t, c, 0)
	if left := ourRoutes(t, c); len(left) != 0 {
		t.Errorf("routes remain after a stop: %v", left)
	}
	switchTo("link-state", a, b)
	awaitTUN(t, a, 0)
	labtest.Reach(t, a, b)
}

func TestPingAndTraceNeedNoTUN(t *testing.T) {
	t.Parallel()
	mesh, hopd := labtest.Build(t, "line:3"), labtest.Hopd(t)
	hopd.Algorithm = "flooding"
	labtest.Check(t, mesh.StartAll(withoutTUN{hopd}))
	a, b, c := mesh.Routers[0], mesh.Routers[1], mesh.Routers[2]
	awaitLog(t, a, "kmod-tun")
	awaitOutput(t, a, "10 sent, 10 received, 0% loss\nmin ", "ping", c.Name, "--count", "10", "--interval", "1ms")
	lines := strings.Split(strings.TrimSpace(string(awaitOutput(t, a, " ms\n2 ", "trace", c.Name))), "\n")
	if len(lines) != 3 || strings.Fields(lines[1])[1] != b.Name || strings.Fields(lines[2])[1] != c.Name {
		t.Errorf("the trace is %q", lines)
	}
	if out, err := hopd.Client(t.Context(), a, "ping", "nobody").CombinedOutput(); err == nil || !strings.Contains(string(out), `no router is known as "nobody"`) {
		t.Errorf("an unknown name gave %q (%v)", out, err)
	}
	c.Process().Kill()
	if out, err := hopd.Client(t.Context(), a, "ping", c.Name, "--count", "1", "--timeout", "100ms").CombinedOutput(); err == nil {
		t.Errorf("a dead router gave %q", out)
	}
}

func TestFirstPacketsAreHeldWithAndWithoutTUN(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"tun", "tap"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			mesh, hopd := labtest.Build(t, "line:4"), labtest.Hopd(t)
			// Fast failover takes an agent that waits for the CPU for a broken link, and its routes would go.
			hopd.Algorithm, hopd.Extra = "consensus", "fast_failover = false"
			labtest.Check(t, mesh.StartAll(map[string]lab.Daemon{"tun": hopd, "tap": withoutTUN{hopd}}[name]))
			a, d := mesh.Routers[0], mesh.Routers[3]
			// The mesh is whole once its middle has been crossed to both ends. That leaves the ends without routes to each other.
			awaitOutput(t, mesh.Routers[1], "1 received", "ping", d.Name, "--count", "1")
			awaitOutput(t, mesh.Routers[2], "1 received", "ping", a.Name, "--count", "1")
			labtest.Check(t, exchangeUDP(t, a, d, d.IPv4, 1400))
			labtest.Check(t, exchangeUDP(t, d, a, a.IPv6, 1400))
			for _, nobody := range []string{"10.77.9.9", "fd77::99"} {
				if err := exchangeUDP(t, a, nil, netip.MustParseAddr(nobody), 10); !errors.Is(err, unix.EHOSTUNREACH) {
					t.Errorf("sending to %s: %v", nobody, err)
				}
			}
			if status, err := show[control.Status](t, a, "status"); err != nil || status.Counters["packets_trapped"] < 3 {
				t.Errorf("the counters are %v (%v)", status.Counters, err)
			}
			losesNothing(t, a, d, func() { time.Sleep(proto.UseInterval) })
			labtest.Check(t, a.Process().Stop())
			if left := ourRoutes(t, a); len(left) != 0 {
				t.Errorf("routes remain after a stop: %v", left)
			}
		})
	}
}

func TestWidePrefixLeavesOthersTheirAddresses(t *testing.T) {
	t.Parallel()
	for _, algorithm := range []string{"flooding", "consensus", "cluster"} {
		t.Run(algorithm, func(t *testing.T) {
			t.Parallel()
			mesh := labtest.Build(t, "line:5")
			wide, client, far := mesh.Routers[0], mesh.Routers[1], mesh.Routers[4]
			for _, r := range mesh.Routers {
				extra := fmt.Sprintf("algorithm = %q\n", algorithm)
				if r == wide {
					extra += `announce = ["10.77.0.0/24", "fd77::/112"]`
				}
				startWith(t, r, extra)
			}
			labtest.Reach(t, client, wide)
			labtest.Reach(t, client, far)
			labtest.Reach(t, wide, far)
			for _, address := range far.Addresses() { // which a refusal from the wide router would fail
				labtest.Eventually(t, func() error { return exchangeUDP(t, client, far, address, 100) })
			}
			if refused := ask(t, wide, control.ShowStatus).Counters["packets_unreachable"]; algorithm == "flooding" && refused > 0 {
				t.Errorf("the wide router has refused %d packets", refused)
			}
		})
	}
}
