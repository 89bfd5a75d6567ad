package cluster_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/testrig/simtest"
	"hopd/proto"
)

func clusterBlock(settings string) string { return "cluster {\n" + settings + "\n}\n" }

// build gives the routers rising IDs, so that the first leads.
func build(t *testing.T, shape, settings string) *sim.Mesh {
	t.Helper()
	m := simtest.New(t, simtest.Graph(t, shape, 1), clusterBlock(settings), sim.Options{
		Algorithm: "cluster", Configure: func(r *sim.Router, _ *config.Config) { r.ID = proto.NodeID(r.Index + 1) },
	})
	m.Run(3 * time.Second)
	return m
}

// send returns the links that a packet crossed within the time, or 0.
func send(m *sim.Mesh, from int, to netip.Addr, within time.Duration) (hops int) {
	m.Routers[from].Send(sim.Packet{To: to, Size: 100, Delivered: func(_ *sim.Router, h int) { hops = h }})
	m.Run(within)
	return hops
}

func ping(m *sim.Mesh, from, to int) (echo node.Echo, err error) {
	m.Routers[from].Do(func(now proto.Time, n *node.Node) {
		n.Ping(now, m.Routers[to].ID, false, time.Second, func(e node.Echo, failure error) { echo, err = e, failure })
	})
	m.Run(1100 * time.Millisecond)
	return echo, err
}

func TestEachPassageIsNamedAndCounted(t *testing.T) {
	for between, counter := range map[string]proto.Counter{"highways": "highway_datagrams_sent", "relay": "relay_datagrams_sent"} {
		m := build(t, "line:9", fmt.Sprintf("between_heads = %q", between))
		for to, want := range map[int]proto.Passage{1: proto.Direct, 2: proto.WithinCluster, 8: proto.BetweenClusters} {
			if echo, err := ping(m, 0, to); err != nil || echo.Passage != want || echo.Hops != to {
				t.Errorf("%s, to %d: %+v (%v), want %s", between, to, echo, err, want)
			}
		}
		for _, c := range []proto.Counter{"datagrams_direct", "datagrams_within_cluster", "datagrams_between_clusters"} {
			if got := simtest.Count(m, c); got != 2 {
				t.Errorf("%s: %s is %d, want a request and its reply", between, c, got)
			}
		}
		if got := simtest.Count(m, counter); got == 0 || got != simtest.Count(m, "highway_datagrams_sent")+simtest.Count(m, "relay_datagrams_sent") {
			t.Errorf("%s: not every crossing was counted as %s", between, counter)
		}
	}
}

func TestHeadsFindEveryPairWithoutAFlood(t *testing.T) {
	for _, block := range []string{"", "radius = 1", `between_heads = "relay"`, "retries = 0"} {
		m := build(t, "waxman:16,26", block)
		for from := range m.Routers {
			for _, to := range m.Routers {
				if to.Index != from && send(m, from, to.Addr, 20*time.Millisecond) == 0 {
					t.Fatalf("%q: the first packet from %d to %d is late or lost", block, from, to.Index)
				}
			}
		}
		if got := simtest.Count(m, "cluster_floods"); got != 0 {
			t.Errorf("%q: %d floods", block, got)
		}
	}
}

func TestRebootedRouterIsReachedWithinThreeSeconds(t *testing.T) {
	// After 50 s the sender has paused its searches. Router 0 leads, 1 relays and 2 is a leaf.
	for _, off := range []time.Duration{100 * time.Millisecond, 5 * time.Second, 50 * time.Second} {
		for victim := range 3 {
			m := build(t, "ring:9", "")
			r := m.Routers[victim]
			stream := m.Routers[5].Stream(r.Addr, 100, 100*time.Millisecond)
			m.Run(time.Second)
			r.PowerOff()
			m.Run(off)
			before := stream.Received
			r.Start()
			if _, ok := m.RunUntil(3*time.Second, 50*time.Millisecond, func() bool { return stream.Received > before }); !ok {
				t.Errorf("router %d is not reached after %s off", victim, off)
			}
		}
	}
}

func TestFlowGoesRoundACutAndIdleRoutesExpire(t *testing.T) {
	m := build(t, "ring:8", "")
	stream := m.Routers[1].Stream(m.Routers[4].Addr, 100, 20*time.Millisecond)
	m.Run(100 * time.Second)
	if stream.Received < stream.Sent-1 {
		t.Errorf("a steady flow got %d of %d packets", stream.Received, stream.Sent)
	}
	path := m.Trace(1, 4)
	m.Between(path[1], path[2]).Cut = true
	m.Run(3 * time.Second)
	stream.Stop()
	if stream.LongestGap > time.Second || stream.Sent-stream.Received > 50 || stream.Expired > 0 {
		t.Errorf("around the cut: %+v", stream)
	}
	t.Logf("the gap was %s", stream.LongestGap)
	m.Run(time.Minute)
	before := simtest.Count(m, "searches")
	if send(m, 1, m.Routers[4].Addr, time.Second) == 0 || simtest.Count(m, "searches") != before+1 {
		t.Error("the idle route was not sought again")
	}
}

func TestBackupLinkIsTheLastResort(t *testing.T) {
	m := build(t, "ring:7", "")
	link := m.Between(0, 6)
	for _, port := range []*sim.Port{link.AB.From(), link.BA.From()} {
		port.Settings.Backup = true
		port.Router.Config.Interfaces = nil
	}
	link.SetCarrier(false)
	m.Run(time.Second)
	link.SetCarrier(true)
	m.Run(3 * time.Second)
	for _, want := range []int{6, 1} {
		if hops := send(m, 0, m.Routers[6].Addr, time.Second); hops != want {
			t.Errorf("IP took %d hops, want %d", hops, want)
		}
		if want == 1 {
			_, _ = ping(m, 0, 6) // which follows the heads' caches as far as the break, and mends them
		}
		if echo, err := ping(m, 0, 6); err != nil || echo.Hops != want {
			t.Errorf("a datagram took %d hops (%v), want %d", echo.Hops, err, want)
		}
		m.Between(3, 4).SetCarrier(false)
		m.Run(time.Second)
	}
}

func TestEveryOneOfManyPrefixesIsFound(t *testing.T) {
	m := build(t, "line:6", "")
	far := m.Routers[5]
	prefixes := slices.Clone(far.Node().Self().Prefixes)
	for i := range 1000 {
		addr := netip.AddrFrom4([4]byte{10, 77, byte(100 + i/250), byte(i % 250)})
		prefixes = append(prefixes, proto.Announcement{Prefix: netip.PrefixFrom(addr, 32)})
	}
	far.Do(func(now proto.Time, n *node.Node) { n.Announce(now, prefixes) })
	m.Run(time.Second)
	for _, at := range []int{1000, 500, 1} {
		addr := prefixes[at].Prefix.Addr()
		send(m, 0, addr, 100*time.Millisecond)
		for _, r := range m.Routers[:5] {
			if len(r.NextHops(addr)) != 1 {
				t.Errorf("%s has no route to %s", r.Name, addr)
			}
		}
	}
}

func TestFailedSearchAnswersAfterTwoSeconds(t *testing.T) {
	m, refused := build(t, "grid:3x3", ""), false
	m.Routers[4].Send(sim.Packet{To: netip.MustParseAddr("10.77.9.9"), Size: 100, Unreachable: func() { refused = true }})
	if took, _ := m.RunUntil(proto.SearchTimeout, 100*time.Millisecond, func() bool { return refused }); took < 2*time.Second || took > 2100*time.Millisecond {
		t.Errorf("the answer took %s", took)
	}
}

func TestBadSettingsAreExplained(t *testing.T) {
	for block, want := range map[string]string{"radius = 3": "from 1 to 2", `between_heads = "highway"`: `"highways"`} {
		if _, err := simtest.Parse("cluster { " + block + " }"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", block, err)
		}
	}
}
