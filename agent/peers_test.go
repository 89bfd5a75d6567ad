package agent_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/vishvananda/netlink"

	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func addTunnelAddress(t *testing.T, r *lab.Router, address string) {
	t.Helper()
	link, err := r.Netlink.LinkByName("tun0")
	labtest.Check(t, err)
	addr, err := netlink.ParseAddr(address)
	labtest.Check(t, err)
	labtest.Check(t, r.Netlink.AddrAdd(link, addr))
}

func TestKeyedFramesFromAnotherAddressAreRefused(t *testing.T) {
	t.Parallel()
	mesh, hopd := unlinked(t, 2), labtest.Hopd(t)
	var ends [2]*os.File
	for i, r := range mesh.Routers {
		ends[i] = openTUN(t, r, "tun0")
		labtest.Check(t, r.SetSysctl("net.ipv6.conf.tun0.addr_gen_mode", "1"))
		addTunnelAddress(t, r, fmt.Sprintf("fe80::%d:9/64", i+1))
		link, err := r.Netlink.LinkByName("tun0")
		labtest.Check(t, errors.Join(err, r.Netlink.LinkSetUp(link)))
	}
	for i, from := range ends {
		go func() {
			packet := make([]byte, 2048)
			for n, err := from.Read(packet); err == nil; n, err = from.Read(packet) {
				// Exchanging the last two words of an address leaves the checksum right.
				for _, end := range []int{24, 40} {
					if p := packet[end-4 : end]; packet[end-16] == 0xfe {
						p[0], p[1], p[2], p[3] = p[2], p[3], p[0], p[1]
					}
				}
				_, _ = ends[1-i].Write(packet[:n]) // a link may lose packets
			}
		}()
	}
	hopd.Extra = `interface "tun0" {}`
	labtest.Check(t, mesh.StartAll(hopd))
	labtest.Reach(t, mesh.Routers...) // so the translation works

	for _, r := range mesh.Routers {
		labtest.Check(t, r.Process().Stop())
	}
	hopd.Extra += "\n" + keyBlock("a1")
	labtest.Check(t, mesh.StartAll(hopd))
	for _, r := range mesh.Routers {
		awaitLog(t, r, "was signed for other addresses")
		if neighbors := ask(t, r, control.ShowNeighbors); len(neighbors) > 0 {
			t.Errorf("%s has %+v", r, neighbors)
		}
	}
}

// withHosts runs the agent with the router's own hosts file, and no name server.
type withHosts struct{ lab.Hopd }

func hostsFile(r *lab.Router) string { return filepath.Join(r.Dir, "hosts") }

func (d withHosts) Prepare(r *lab.Router) ([]string, error) {
	argv, err := d.Hopd.Prepare(r)
	const script = `mount --bind "$0" /etc/hosts && { [ ! -e /etc/resolv.conf ] || mount --bind /dev/null /etc/resolv.conf; } && exec "$@"`
	return append([]string{"unshare", "--mount", "sh", "-c", script, hostsFile(r)}, argv...), err
}

func TestPeerNamesAreResolvedAgain(t *testing.T) {
	t.Parallel()
	mesh, hopd := unlinked(t, 2), labtest.Hopd(t)
	a, b := mesh.Routers[0], mesh.Routers[1]
	addTunnel(t, "tun0", "", a, b)
	addTunnelAddress(t, a, "192.0.2.9/24")
	addTunnelAddress(t, b, "192.0.2.2/24")
	setHosts := func(text string) { labtest.Check(t, os.WriteFile(hostsFile(a), []byte(text+"\n"), 0o600)) }
	setHosts("192.0.2.2 roof.test")
	hopd.Extra = `interface "tun0" { peers = ["192.0.2.9"] }`
	_, err := b.Start(hopd)
	labtest.Check(t, err)
	hopd.Extra = `interface "tun0" { peers = ["roof.test", "gone.test"] }`
	_, err = a.Start(withHosts{hopd})
	labtest.Check(t, err)
	labtest.Reach(t, a, b)
	awaitLog(t, a, "peer gone.test cannot be resolved")

	labtest.Check(t, b.Process().Stop())
	addTunnelAddress(t, b, "192.0.2.8/24") // more like its peer's, so it becomes the source
	setHosts("192.0.2.8 roof.test")
	labtest.Check(t, b.Process().Start())
	awaitNeighbor(t, a, "the new address", func(n control.Neighbor) bool { return n.State == "up" && n.Address == "192.0.2.8:6771" })
	labtest.Reach(t, a, b)
}
