package agent_test

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func deviceOf(e *lab.End) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: e.Index()}}
}

// unlinked returns routers r0, r1 and so on, with no links.
func unlinked(t *testing.T, count int) *lab.Lab {
	t.Helper()
	mesh := labtest.New(t)
	for i := range count {
		_, err := mesh.AddRouter(fmt.Sprint("r", i))
		labtest.Check(t, err)
	}
	return mesh
}

// outage cuts something under a stream, and returns the loss before the stream flowed again.
func outage(t *testing.T, pair lab.Pair, cut func() error) time.Duration {
	t.Helper()
	stream, err := lab.StartStream(t.Context(), pair, lab.StreamOptions{Drain: time.Millisecond})
	labtest.Check(t, err)
	// Load is measured only once data has been noticed, which is what fast failover rests on.
	labtest.Eventually(t, func() error {
		neighbors := ask(t, pair.From, control.ShowNeighbors)
		if !slices.ContainsFunc(neighbors, func(n control.Neighbor) bool { return n.Name == pair.To.Name && n.LoadOutBps > 50_000 }) {
			return fmt.Errorf("%s has not noticed its traffic: %+v", pair.From, neighbors)
		}
		return nil
	})
	labtest.Flowing(t, stream, 40)
	labtest.Check(t, cut())
	labtest.Flowing(t, stream, 40)
	return stream.Stop().LongestLoss
}

func TestTrafficReturnsAfterInterfacesChange(t *testing.T) {
	t.Parallel()
	bounce := func(e *lab.End, pause time.Duration, away, back func(*netlink.Handle, netlink.Link) error) error {
		err := away(e.Router.Netlink, deviceOf(e))
		time.Sleep(pause)
		return errors.Join(err, back(e.Router.Netlink, deviceOf(e)))
	}
	mtu := func(size int) func(*netlink.Handle, netlink.Link) error {
		return func(h *netlink.Handle, l netlink.Link) error { return h.LinkSetMTU(l, size) }
	}
	changes := map[string]func(e *lab.End, round int) error{
		"recreated": func(e *lab.End, _ int) error { return e.Recreate() },
		"renamed":   func(e *lab.End, round int) error { return e.Rename(fmt.Sprint("eth", 10+round)) },
		"new MAC":   func(e *lab.End, round int) error { return e.SetMAC(net.HardwareAddr{2, 9, 0, 0, 0, byte(round)}) },
		"down and up": func(e *lab.End, round int) error {
			return bounce(e, time.Duration(round%2)*50*time.Millisecond, (*netlink.Handle).LinkSetDown, (*netlink.Handle).LinkSetUp)
		},
		// Below 1280 bytes the kernel forgets all that IPv6 had on the interface.
		"MTU": func(e *lab.End, round int) error {
			return bounce(e, time.Duration(round%2)*50*time.Millisecond, mtu(1000), mtu(1500-round))
		},
	}
	for _, transport := range []string{"raw", "udp"} {
		for name, change := range changes {
			t.Run(transport+"/"+name, func(t *testing.T) {
				t.Parallel()
				mesh, _ := start(t, "line:2", fmt.Sprintf(`interface "eth*" { transport = %q }`, transport))
				r := mesh.Routers[0]
				before := footprintOf(t, r)
				var slowest time.Duration
				for round := range 26 {
					labtest.Check(t, change(r.Ends[0], round))
					if round < 5 || round == 25 { // those between come as a storm
						slowest = max(slowest, labtest.Reach(t, mesh.Routers...))
					}
				}
				t.Logf("traffic returned within %s (limit 3s)", slowest)
				leaksNothing(t, r, before)
				// A neighbour that has forgotten us must be found again.
				labtest.Check(t, mesh.Routers[1].Process().Restart())
				t.Logf("and after the neighbour's restart in %s", labtest.Reach(t, mesh.Routers...))
			})
		}
	}
}

func TestLateInterfaceIsUsed(t *testing.T) {
	t.Parallel()
	mesh := unlinked(t, 2)
	labtest.Check(t, mesh.StartAll(labtest.Hopd(t)))
	for _, r := range mesh.Routers {
		awaitLog(t, r, "will be used when it appears")
	}
	_, err := mesh.Connect(mesh.Routers[0], mesh.Routers[1])
	labtest.Check(t, err)
	t.Logf("reached in %s (limit 3s)", labtest.Reach(t, mesh.Routers...))
}

func TestBridgePortIsRefusedAndItsBridgeWorks(t *testing.T) {
	t.Parallel()
	mesh, _ := start(t, "line:2", "")
	r := mesh.Routers[0]
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs()}
	bridge.Name, bridge.Flags = "br-lan", net.FlagUp
	labtest.Check(t, r.Netlink.LinkAdd(bridge))
	labtest.Check(t, r.Netlink.LinkSetMaster(deviceOf(r.Ends[0]), bridge))
	awaitLog(t, r, `interface "eth0" is a port of br-lan, which takes its frames; name br-lan instead`)
	reconfigure(t, `interface "br-lan" {}`, r)
	awaitNeighbor(t, r, "the bridge", func(n control.Neighbor) bool { return n.Interface == "br-lan" && n.State == "up" })
	labtest.Reach(t, mesh.Routers...)

	labtest.Check(t, r.Netlink.LinkDel(bridge))
	awaitNeighbor(t, r, "the freed port", func(n control.Neighbor) bool { return n.Interface == "eth0" && n.State == "up" })
	labtest.Reach(t, mesh.Routers...)
}

func TestRouterIsNeverItsOwnNeighbour(t *testing.T) {
	t.Parallel()
	for name, extra := range map[string]string{"raw": "", "keyed": keyBlock("a1"), "udp": `interface "eth*" { transport = "udp" }`} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			mesh, hopd := unlinked(t, 2), labtest.Hopd(t)
			twice, other := mesh.Routers[0], mesh.Routers[1]
			_, err := mesh.AddSegment(twice, twice, other)
			labtest.Check(t, err)
			hopd.Extra = extra
			labtest.Check(t, mesh.StartAll(hopd))
			labtest.Reach(t, twice, other)
			awaitLog(t, twice, "r1 on eth0 is up")
			awaitLog(t, twice, "r1 on eth1 is up")
			time.Sleep(time.Second) // several hellos
			neighbors := ask(t, twice, control.ShowNeighbors)
			if len(neighbors) != 2 || slices.ContainsFunc(neighbors, func(n control.Neighbor) bool { return n.Name != other.Name }) {
				t.Errorf("neighbours: %+v", neighbors)
			}
			if log := twice.Process().Log(); strings.Contains(log, "another router") || strings.Contains(log, "a frame from") {
				t.Errorf("it complains of itself:\n%s", log)
			}
		})
	}
}

func TestEachNeighbourOnASegmentFailsOverFast(t *testing.T) {
	t.Parallel()
	mesh, hopd := unlinked(t, 4), labtest.Hopd(t)
	segment, err := mesh.AddSegment(mesh.Routers...)
	labtest.Check(t, err)
	hopd.Extra = `hello_interval = "60s"`
	labtest.Check(t, mesh.StartAll(hopd))
	labtest.Reach(t, mesh.Routers...)
	from, bystander := mesh.Routers[0], mesh.Routers[3]
	// Busy traffic with one neighbour must not hide another's silence.
	for _, pair := range []lab.Pair{from.To(bystander, lab.IPv4), bystander.To(from, lab.IPv4)} {
		stream, err := lab.StartStream(t.Context(), pair, lab.StreamOptions{Rate: 500})
		labtest.Check(t, err)
		defer stream.Stop()
	}
	for _, to := range mesh.Routers[1:3] {
		t.Logf("to %s: outage %s", to, outage(t, from.To(to, lab.IPv4), func() error {
			return errors.Join(segment.SetLoss(from, to, 1), segment.SetLoss(to, from, 1))
		}))
		awaitLog(t, from, to.Name+" on eth0 is suspect")
	}
}

func TestRelayingOutOfTheArrivalInterface(t *testing.T) {
	t.Parallel()
	mesh := unlinked(t, 4)
	segment, err := mesh.AddSegment(mesh.Routers...)
	labtest.Check(t, err)
	labtest.Check(t, segment.SetLosses(func(from, to *lab.Router) float64 {
		if gap := from.Index - to.Index; gap*gap == 1 {
			return 0
		}
		return 1
	}))
	for _, r := range mesh.Routers {
		makeHostile(t, r)
	}
	labtest.Check(t, mesh.StartAll(labtest.Hopd(t)))
	labtest.Reach(t, mesh.Routers...)
	// A redirect would take effect only after the first packets.
	losesNothing(t, mesh.Routers[0], mesh.Routers[3], func() { time.Sleep(500 * time.Millisecond) })
}

func TestReloadOfInterfaceSettingsLosesNothing(t *testing.T) {
	t.Parallel()
	mesh, _ := start(t, "line:3", "")
	a, relay, b := mesh.Routers[0], mesh.Routers[1], mesh.Routers[2]
	before := footprintOf(t, relay)
	losesNothing(t, a, b, func() {
		for _, extra := range []string{"fast_failover = false", `interface "eth*" { cost = 7 }`, "fast_failover = false", ""} {
			reconfigure(t, extra, relay)
			time.Sleep(100 * time.Millisecond)
		}
	})
	if lost := ask(t, relay, control.ShowStatus).Counters["neighbors_lost"]; lost != 0 {
		t.Errorf("the reloads cost %d neighbours", lost)
	}
	leaksNothing(t, relay, before)
}

func TestHiddenSmallMTU(t *testing.T) {
	t.Parallel()
	mesh, hopd := labtest.Build(t, "line:2"), labtest.Hopd(t)
	a, b := mesh.Routers[0], mesh.Routers[1]
	labtest.Check(t, mesh.Links[0].SetMTU(576))
	var prefixes []string
	for i := range 1000 {
		prefixes = append(prefixes, fmt.Sprintf(`"fd78:%x::/48"`, i))
	}
	hopd.Extra = keyBlock("a1")
	hopd.PerRouter = func(r *lab.Router) string {
		return map[*lab.Router]string{b: "announce = [" + strings.Join(prefixes, ",") + "]"}[r]
	}
	began := time.Now()
	labtest.Check(t, mesh.StartAll(hopd))
	awaitKernelRoutes(t, a, 1000)
	t.Log("1,000 prefixes synchronised in", time.Since(began))
	awaitLog(t, a, "lower the interface's MTU")
	awaitNeighbor(t, a, "the flag", func(n control.Neighbor) bool { return slices.Contains(n.Notes, "small MTU") })
}
