package uplink_test

import (
	"fmt"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func slow(t *testing.T) {
	t.Helper()
	if os.Getenv("HOPD_GATEWAYS") == "" {
		t.Skip("it takes minutes and times things; run make gateways")
	}
	t.Parallel()
}

func TestRigThroughput(t *testing.T) {
	slow(t)
	for _, c := range []struct {
		name, shape, extra string
		uplinks            []uint64
		least              float64
	}{
		{"10+10", fork, "", []uint64{10, 10}, 16},
		{"5+20", fork, "", []uint64{5, 20}, 20},
		{"5+20 one and four hops away", nearAndFar, "", []uint64{5, 20}, 20},
		{"10+10 lopsided distance-vector", lopsided, `algorithm = "distance-vector"`, []uint64{10, 10}, 16},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := newWorld(t, c.shape, c.extra, c.uplinks...)
			w.awaitGateways("client", 1, 2)
			flows := w.load("client", 16)
			time.Sleep(5 * time.Second)
			goodput, err := flows.Goodput(5 * time.Second)
			labtest.Check(t, err)
			t.Logf("16 flows get %.1f Mbit/s from 5 s to 10 s\n%s", goodput.Total/1e6, w.query("client", "show", "gateways"))
			labtest.Check(t, flows.Stop())
			if goodput.Total < c.least*1e6 {
				t.Errorf("want at least %g Mbit/s", c.least)
			}
		})
	}
}

// The time is taken from where the kernel of b would send flows. Asking pins a
// flow as a packet would, so a return shows only in new ones, and few are asked for.
func TestRigDeadUplink(t *testing.T) {
	slow(t)
	w := newWorld(t, fork, "", 10, 10)
	w.awaitGateways("client", 1, 2)
	b := w.Router("b")
	towards := w.Between(b, w.Router("g1")).End(b).Index()
	fresh := netip.MustParseAddr("198.18.0.0")
	var round byte
	after := func(action func() error, used bool) time.Duration {
		round++
		start := time.Now()
		labtest.Check(t, action())
		labtest.Eventually(t, func() error {
			time.Sleep(100 * time.Millisecond)
			found, count, target := false, 64, new(netip.AddrFrom4([4]byte{198, 19, round, 0}))
			if used {
				count, target = 4, &fresh
			}
			for range count {
				*target = target.Next()
				routes, _ := b.Netlink.RouteGet(target.AsSlice())
				found = found || len(routes) > 0 && routes[0].LinkIndex == towards
			}
			if found != used {
				return fmt.Errorf("g1 is in use: %t", found)
			}
			return nil
		})
		return time.Since(start).Round(10 * time.Millisecond)
	}
	uplink := w.uplinks["g1"]
	left := after(uplink.Cut, false)
	w.awaitGateways("client", 2)
	w.awaitGateways("g1", 2)
	back := after(uplink.Heal, true)
	w.awaitGateways("client", 1, 2)
	leftAgain := after(uplink.Cut, false)
	backAgain := after(uplink.Heal, true)
	t.Logf("a silent uplink is left after %s and %s; it is used again after %s, and the second time after %s", left, leftAgain, back, backAgain)
	if max(left, leftAgain) > 5*time.Second || back > 10*time.Second || backAgain < 2*back {
		t.Error("want it left within 5 s, used again within 10 s, and then held down longer")
	}
}

// If the two levels read one hash alike, only two of the four gateways would be used.
func TestRigHopsChooseIndependently(t *testing.T) {
	slow(t)
	w := newWorld(t, `{"client": {"a": 1, "b": 1}, "a": {"g1": 1, "g2": 1}, "b": {"g3": 1, "g4": 1}}`, "", 10, 10, 10, 10)
	w.awaitGateways("client", 1, 2, 3, 4)
	calls, err := w.sample("client", server4, 400, labtest.Patience, nil)
	labtest.Check(t, err)
	for gateway := 1; gateway <= 4; gateway++ {
		count := len(through(calls, gateway))
		if t.Logf("g%d has %d of 400 connections", gateway, count); count < 60 {
			t.Error("want about a quarter")
		}
	}
}

func TestRigOwnRoutesAndPolicies(t *testing.T) {
	slow(t)
	w := newWorld(t, `{"client": {"g1": 1}}`, "", 10)
	client, g1 := w.Router("client"), w.Router("g1")
	reload := func(r *lab.Router, text string) {
		hopd := w.hopd
		hopd.PerRouter, hopd.Extra = nil, text
		labtest.Check(t, hopd.WriteConfig(r))
		w.query(r.Name, "reload")
	}
	awaitNoRoute := func() {
		labtest.Eventually(t, func() error {
			if routes, err := client.Netlink.RouteGet(server4.AsSlice()); err == nil {
				return fmt.Errorf("the client has %v", routes)
			}
			return nil
		})
	}
	w.awaitGateways("client", 1)
	reload(client, `default_route { policy = "none" }`)
	awaitNoRoute()
	reload(client, `default_route { policy = "nearest" }`)
	w.awaitGateways("client", 1)
	reload(client, "")

	// Without checks, the uplink's own default route decides.
	reload(g1, `gateway { interface = "wan" }`)
	route := &netlink.Route{LinkIndex: w.uplinks["g1"].End(g1).Index(), Gw: []byte{192, 0, 1, 1}}
	labtest.Check(t, g1.Netlink.RouteDel(route))
	awaitNoRoute()
	labtest.Check(t, g1.Netlink.RouteAdd(route))
	w.awaitGateways("client", 1)

	// The client gets an uplink that it does not offer.
	w.addUplink(client, 9, 10e6)
	w.awaitGateways("client", 9)
	labtest.Check(t, w.uplinks["client"].Down())
	w.awaitGateways("client", 1)
	labtest.Check(t, w.uplinks["client"].Heal())
	w.awaitGateways("client", 9)
}

func TestRigShiftingLoad(t *testing.T) {
	slow(t)
	// Both the client and the routers after it choose.
	w := newWorld(t, `{"client": {"a": 1, "b": 1}, "a": {"c": 1, "d": 1}, "b": {"c": 1, "d": 1}, "c": {"g1": 1}, "d": {"g2": 1}}`, "", 10, 10)
	w.awaitGateways("client", 1, 2)
	time.Sleep(5 * time.Second)
	calls, bulk := w.awaitGateways("client", 1, 2), w.load("client", 1)
	lowest, highest := 1.0, 0.0
	for round := range 6 {
		flows := w.load(fmt.Sprint("g", 1+round%2), 4)
		for end := time.Now().Add(50 * time.Second); time.Now().Before(end); time.Sleep(2 * time.Second) {
			w.checkAlive(calls[len(calls)-4:], "under shifting load")
			c, err := w.dial("client", []netip.Addr{server4, server6}[len(calls)%2], labtest.Patience)
			labtest.Check(t, err)
			share := w.share("client", "g1")
			calls, lowest, highest = append(calls, c), min(lowest, share), max(highest, share)
		}
		labtest.Check(t, flows.Stop())
		w.checkAlive(calls, "after 50 idle seconds")
	}
	labtest.Check(t, bulk.Stop())
	t.Logf("none of %d connections (%d by g1) broke in 5 minutes, while the share of g1 ranged from %.2f to %.2f",
		len(calls)+1, len(through(calls, 1)), lowest, highest)
	if highest-lowest < 0.2 {
		t.Error("the balance hardly moved, so that proves nothing")
	}
}
