package node_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/node/policy"
	"hopd/proto"
)

func TestNoAlgorithmCapturesAnOwnNetwork(t *testing.T) {
	for _, algorithm := range node.AlgorithmNames() {
		if algorithm == "flooding" { // which has no routes
			continue
		}
		r := running(t, algorithm, "line:3", sim.Options{Seed: 1})
		near, far := r.Routers[0], r.Routers[2]
		r.stream("n0", "n2")
		r.Run(3 * time.Second)
		routed := func() bool {
			return slices.ContainsFunc(near.Node().Routes(), func(route node.Route) bool { return route.Prefix.Contains(far.Addr) })
		}
		before := routed()
		lan := netip.PrefixFrom(far.Addr, 24).Masked()
		near.Do(func(_ proto.Time, n *node.Node) {
			n.SetOwnNetworks([]policy.Network{{Prefix: lan, What: "network on lan", Longest: 32}})
		})
		r.Run(time.Second)
		if !before || routed() || r.count("route-refused") != 1 {
			t.Errorf("%s: routed %t, then %t, with %d warnings", algorithm, before, routed(), r.count("route-refused"))
		}
		near.Config.AllowLocal = []netip.Prefix{lan}
		r.reload(near)
		r.within(30*time.Second, algorithm+" routes what is allowed", routed)
	}
}
