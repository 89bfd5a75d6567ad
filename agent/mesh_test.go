package agent_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func TestGridRoutesAroundLostLinksAndRouters(t *testing.T) {
	mesh, _ := start(t, "grid:5x5", "")
	corners := mesh.Routers[0].To(mesh.Routers[24], lab.IPv4)
	for _, fail := range []func(*lab.Link) error{(*lab.Link).Cut, (*lab.Link).Down} {
		var path lab.Path
		labtest.Eventually(t, func() (err error) { // routes may still be moving, and loop for a moment
			path, err = lab.Follow(corners)
			return err
		})
		labtest.Check(t, fail(path.Ends[3].Link))
		t.Log("all pairs reached again in", labtest.Reach(t, mesh.Routers...))
	}
	centre := mesh.Routers[12]
	centre.Process().Kill()
	for _, end := range centre.Ends {
		labtest.Check(t, end.Link.Cut())
	}
	t.Log("all pairs reached without the centre in", labtest.Reach(t, slices.Delete(slices.Clone(mesh.Routers), 12, 13)...))
}

func TestCleanStopLeavesNothing(t *testing.T) {
	t.Parallel()
	mesh, _ := start(t, "line:3", "")
	relay := mesh.Routers[1]
	if n := len(ourRoutes(t, relay)); n != 4 {
		t.Fatalf("the relay has %d routes, want 4", n)
	}
	labtest.Check(t, relay.Process().Stop())
	if left := ourRoutes(t, relay); len(left) != 0 {
		t.Errorf("routes remain: %v", left)
	}
	entries, err := relay.Netlink.NeighList(0, netlink.FAMILY_ALL)
	labtest.Check(t, err)
	if at := slices.IndexFunc(entries, func(n netlink.Neigh) bool { return n.State == netlink.NUD_PERMANENT }); at >= 0 {
		t.Errorf("a neighbour entry remains: %v", entries[at])
	}
	if forwarding, err := relay.Sysctl("net.ipv4.ip_forward"); err != nil || forwarding != "0" {
		t.Errorf("forwarding is left at %q (%v)", forwarding, err)
	}
	awaitLog(t, mesh.Routers[0], "is lost: it has stopped")
}

func TestRoutesFollowTheKernelSettings(t *testing.T) {
	t.Parallel()
	mesh, hopd := start(t, "line:2", "")
	a, b := mesh.Routers[0], mesh.Routers[1]
	for _, r := range ourRoutes(t, a) {
		if r.Table != 254 || r.Priority != 4096 || !r.Src.Equal(a.IPv4.AsSlice()) && !r.Src.Equal(a.IPv6.AsSlice()) {
			t.Errorf("by default: %v, metric %d", r, r.Priority)
		}
	}
	reload := func(extra string) {
		hopd.Extra = extra
		labtest.Check(t, hopd.WriteConfig(a))
		_, err := hopd.Query(t.Context(), a, "reload")
		labtest.Check(t, err)
	}
	losesNothing(t, a, b, func() {
		reload("kernel { metric = 70 }")
		reload("kernel {\n protocol = 90\n metric = 71\n}")
	})
	reload("kernel {\n table = 100\n protocol = 91\n metric = 72\n}")
	moved := kernelRoutes(t, a, 91)
	if len(moved) != 2 || moved[0].Table != 100 || moved[0].Priority != 72 || len(ourRoutes(t, a))+len(kernelRoutes(t, a, 90)) != 0 {
		t.Errorf("after the move: %v, and left behind %v %v", moved, ourRoutes(t, a), kernelRoutes(t, a, 90))
	}
}

func TestRouterWithoutIPv6RelaysIPv4(t *testing.T) {
	t.Parallel()
	mesh := labtest.New(t)
	for i, options := range [][]lab.RouterOption{nil, {lab.NoIPv6}, nil} {
		r, err := mesh.AddRouter(fmt.Sprint("r", i), options...)
		labtest.Check(t, err)
		if i > 0 {
			_, err = mesh.Connect(mesh.Routers[i-1], r)
			labtest.Check(t, err)
		}
	}
	labtest.Check(t, mesh.StartAll(labtest.Hopd(t)))
	pairs := slices.DeleteFunc(lab.Pairs(mesh.Routers...), func(p lab.Pair) bool { return p.Family == lab.IPv6 })
	_, err := lab.WaitPairs(t.Context(), labtest.Patience, pairs...)
	labtest.Check(t, err)
}

func TestSeveralLinksToOneNeighbour(t *testing.T) {
	t.Parallel()
	mesh, hopd := labtest.Build(t, "line:2"), labtest.Hopd(t)
	a, b := mesh.Routers[0], mesh.Routers[1]
	fast, err := mesh.Connect(a, b)
	labtest.Check(t, err)
	hopd.Extra = `interface "eth0" { capacity = "10mbit" }`
	labtest.Check(t, mesh.StartAll(hopd))
	uses := func(link *lab.Link) {
		t.Helper()
		labtest.Reach(t, a, b)
		labtest.Eventually(t, func() error {
			if path, err := lab.Follow(a.To(b, lab.IPv4)); err != nil || path.Ends[0].Link != link {
				return fmt.Errorf("not over %s (%w)", link, err)
			}
			return nil
		})
	}
	uses(fast)
	labtest.Check(t, fast.Cut())
	uses(mesh.Links[0])
	labtest.Check(t, fast.Heal())
	uses(fast)
}

func TestNeighboursFollowLoadQueueAndLoss(t *testing.T) {
	t.Parallel()
	mesh, _ := start(t, "line:2", "")
	a, b, link := mesh.Routers[0], mesh.Routers[1], mesh.Links[0]
	awaitNeighbor(t, a, "a clean link", func(n control.Neighbor) bool {
		return n.Name == b.Name && n.State == "up" && n.Loss == 0 && n.Cost == 100 && n.CapacitySource == "driver"
	})

	labtest.Check(t, link.SetRate(5e6, 50*time.Millisecond))
	flows, err := lab.StartFlows(t.Context(), a.To(b, lab.IPv4), 4, 2*labtest.Patience)
	labtest.Check(t, err)
	t.Logf("loaded: %+v", awaitNeighbor(t, a, "load, a queue and the hidden capacity", func(n control.Neighbor) bool {
		return n.LoadOutBps > 4e6 && n.LoadOutBps < 7e6 && n.LoadBps == n.LoadOutBps && n.RTTMs > 10 && n.CapacityBps > 4e6 && n.CapacityBps < 6e6
	}))
	labtest.Check(t, flows.Stop())
	awaitNeighbor(t, a, "no load and no queue", func(n control.Neighbor) bool { return n.LoadBps < 1e5 && n.RTTMs < 5 })

	labtest.Check(t, link.End(b).SetLoss(0.3))
	stream, err := lab.StartStream(t.Context(), a.To(b, lab.IPv4), lab.StreamOptions{Rate: 50})
	labtest.Check(t, err)
	defer stream.Stop()
	t.Logf("lossy: %+v", awaitNeighbor(t, a, "loss one way", func(n control.Neighbor) bool {
		// Loss is estimated in steps, and those beside 30% are 22% and 40%.
		return n.LossIn > 0.2 && n.LossIn <= 0.4 && n.LossOut < 0.05 && n.Loss == n.LossIn
	}))
}
