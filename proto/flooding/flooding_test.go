package flooding_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"hopd/internal/lab/sim"
	"hopd/internal/testrig/labtest"
	"hopd/internal/testrig/simtest"
)

func flooded(t *testing.T, shape, hcl string) *sim.Mesh {
	t.Helper()
	m := simtest.New(t, simtest.Graph(t, shape, 1), hcl, sim.Options{Algorithm: "flooding", IPv6: true})
	m.Run(3 * time.Second)
	return m
}

// send returns the hops of each copy that was delivered.
func send(m *sim.Mesh, to netip.Addr, size int) string {
	var hops []int
	m.Routers[0].Send(sim.Packet{To: to, Size: size, Delivered: func(_ *sim.Router, h int) { hops = append(hops, h) }})
	m.Run(time.Second)
	return fmt.Sprint(hops)
}

// The source sends on each of its links and every other router on all but one,
// which makes 2E − (N − 1) copies. All but N − 1 of them are duplicates.
func TestOneFloodCostsTwiceTheLinksLessTheRouters(t *testing.T) {
	m := flooded(t, "grid:3x3", "")
	if got := send(m, netip.MustParseAddr("10.77.9.9"), 100); got != "[]" {
		t.Errorf("a packet for nobody was delivered: %s", got)
	}
	if copies, duplicates := simtest.Count(m, "flood_copies_sent"), simtest.Count(m, "flood_duplicates"); copies != 16 || duplicates != 8 {
		t.Errorf("%d copies and %d duplicates, want 16 and 8", copies, duplicates)
	}
	m.Run(time.Minute)
	if size := m.Routers[4].Node().StateSize(); size != 0 {
		t.Errorf("%d entries remain in an idle mesh", size)
	}
}

func TestDeadNeighboursGetNothing(t *testing.T) {
	m := flooded(t, "ring:4", "")
	m.Routers[1].PowerOff()
	m.Run(30 * time.Second)
	if got, copies := send(m, m.Routers[2].Addr, 100), simtest.Count(m, "flood_copies_sent"); got != "[2]" || copies != 2 {
		t.Errorf("delivered %s with %d copies, want [2] with 2", got, copies)
	}
}

func TestTTLEndsAFlood(t *testing.T) {
	m := flooded(t, "line:5", "flooding { ttl = 3 }")
	if near, far := send(m, m.Routers[3].Addr, 100), send(m, m.Routers[4].Addr, 100); near != "[3]" || far != "[]" {
		t.Errorf("delivered %s at three hops and %s at four", near, far)
	}
}

func TestLargestPacketFitsWithFourKeys(t *testing.T) {
	var keys string
	for i := range 4 {
		keys += fmt.Sprintf("key \"k%d\" { secret = \"%s%d\" }\n", i, "3f9a1c7e5b2d8f60a4c1e7b3d9f5028c6e4a1b7d3f9c5e2081a6c4e7b9d3f5a", i)
	}
	m := flooded(t, "line:3", keys)
	to := netip.MustParseAddr("fd77::3")
	for _, c := range []struct {
		mtu  int
		want string
	}{{1500, "[2]"}, {1400, "[2]"}, {1280, "[]"}} {
		relay := m.Routers[1]
		relay.Ports[1].Settings.MaxFrame = c.mtu
		labtest.Check(t, relay.Reload())
		if got := send(m, to, 14+1280); got != c.want {
			t.Errorf("over an MTU of %d: delivered %s, want %s", c.mtu, got, c.want)
		}
	}
	if n := simtest.Count(m, "floods_too_big"); n != 1 {
		t.Errorf("%d packets were counted as too big, want 1", n)
	}
}

func TestWidePrefixesSwallowNothing(t *testing.T) {
	m := flooded(t, "line:3", "")
	relay := m.Routers[1]
	relay.Config.Announce = append(relay.Config.Announce, netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("10.77.0.0/16"))
	labtest.Check(t, relay.Reload())
	if got := send(m, m.Routers[2].Addr, 100); got != "[2]" {
		t.Errorf("delivered %s, want [2]", got)
	}
}
