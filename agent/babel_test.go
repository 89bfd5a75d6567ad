package agent_test

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// startBabeld runs babeld on the given ends, beside any agent.
func startBabeld(t *testing.T, r *lab.Router, ends ...*lab.End) {
	t.Helper()
	argv, err := lab.Babeld{}.Prepare(r)
	labtest.Check(t, err)
	config := "default type wired hello-interval 0.2\nredistribute proto 104\n" +
		fmt.Sprintf("redistribute local ip %s\nredistribute local ip %s\nredistribute local deny\n", lab.Range4, lab.Range6)
	for _, end := range ends {
		config += "interface " + end.Name() + "\n"
	}
	path := filepath.Join(r.Dir, "babeld.conf")
	labtest.Check(t, os.WriteFile(path, []byte(config), 0o600))
	argv[slices.Index(argv, r.ConfigPath())] = path
	labtest.Check(t, r.Command(t.Context(), argv[0], argv[1:]...).Start())
}

func TestTwoBordersWithBabeldDoNotEcho(t *testing.T) {
	t.Parallel()
	labtest.Require(t, lab.Babeld{}.Installed())
	mesh, hopd := unlinked(t, 4), labtest.Hopd(t)
	inner, borders, outer := mesh.Routers[0], mesh.Routers[1:3], mesh.Routers[3]
	for _, border := range borders {
		for _, side := range []*lab.Router{inner, outer} {
			_, err := mesh.Connect(border, side)
			labtest.Check(t, err)
		}
		labtest.Check(t, border.Ends[1].Rename("babel0"))
		startBabeld(t, border, border.Ends[1])
	}
	startBabeld(t, outer, outer.Ends...)
	_, err := inner.Start(hopd)
	labtest.Check(t, err)
	hopd.Extra = `redistribute "babel" {}`
	for _, border := range borders {
		_, err := border.Start(hopd)
		labtest.Check(t, err)
	}
	t.Log("all pairs reached in", labtest.Reach(t, mesh.Routers...))

	origins := map[netip.Addr]*lab.Router{
		netip.MustParseAddr("10.77.9.1"): inner, netip.MustParseAddr("fd77::9:1"): inner,
		netip.MustParseAddr("10.77.9.2"): outer, netip.MustParseAddr("fd77::9:2"): outer,
	}
	var pairs []lab.Pair
	for addr, origin := range origins {
		labtest.Check(t, origin.AddAddress(netip.PrefixFrom(addr, addr.BitLen())))
		for _, r := range mesh.Routers {
			if r != origin {
				pairs = append(pairs, lab.Pair{From: r, To: origin, Target: addr})
			}
		}
	}
	_, err = lab.WaitPairs(t.Context(), labtest.Patience, pairs...)
	labtest.Check(t, err)
	time.Sleep(time.Second) // for an echo to form
	began := time.Now()
	for addr, origin := range origins {
		loopback, err := origin.Netlink.LinkByName("lo")
		labtest.Check(t, err)
		labtest.Check(t, origin.Netlink.AddrDel(loopback, &netlink.Addr{IPNet: netlink.NewIPNet(addr.AsSlice())}))
	}
	// babeld 1.12 does not always retract a route of its own, and its neighbours then keep it for 15 s.
	labtest.Eventually(t, func() error {
		time.Sleep(200 * time.Millisecond)
		return vanished(mesh, slices.Collect(maps.Keys(origins)))
	})
	t.Log("the withdrawn prefixes vanished in", time.Since(began))

	labtest.Check(t, mesh.Between(borders[0], outer).Down())
	t.Log("all pairs reached through one border in", labtest.ReachPastBabeld(t, mesh.Routers...))
}

func vanished(mesh *lab.Lab, addrs []netip.Addr) error {
	for _, r := range mesh.Routers {
		routes, err := r.Netlink.RouteList(nil, netlink.FAMILY_ALL)
		if err != nil {
			return err
		}
		for _, route := range routes {
			if route.Type == unix.RTN_UNICAST && slices.ContainsFunc(addrs, func(a netip.Addr) bool { return route.Dst.IP.Equal(net.IP(a.AsSlice())) }) {
				return fmt.Errorf("%s still has %v from protocol %d", r, route, route.Protocol)
			}
		}
	}
	return nil
}
