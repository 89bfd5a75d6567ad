package agent_test

import (
	"fmt"
	"os/exec"
	"testing"
	"time"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// awaitHops waits until packets of both families cross so many links.
func awaitHops(t *testing.T, from, to *lab.Router, hops int) {
	t.Helper()
	for _, family := range []lab.Family{lab.IPv4, lab.IPv6} {
		labtest.Eventually(t, func() error {
			// A route that was found on demand leaves the kernel unless it is used.
			_, err := lab.Probe(t.Context(), time.Second, from.To(to, family))
			labtest.Check(t, err)
			if path, err := lab.Follow(from.To(to, family)); err != nil || len(path.Names()) != hops+1 {
				return fmt.Errorf("want %d hops, have %s (%w)", hops, path, err)
			}
			return nil
		})
	}
}

func TestRelayThatDropsTransitIsAvoided(t *testing.T) {
	t.Parallel()
	_, err := exec.LookPath("nft")
	labtest.Require(t, err)
	mesh, _ := start(t, "ring:5", "")
	from, relay, to := mesh.Routers[0], mesh.Routers[1], mesh.Routers[2]
	labtest.Check(t, relay.Command(t.Context(), "nft", "table ip t { chain c { type filter hook forward priority 0; policy drop; }; }").Run())
	awaitLog(t, relay, "in the policy of chain c of nftables table ip t; this router is now a last resort")
	labtest.Reach(t, mesh.Routers...)
	labtest.Check(t, relay.Command(t.Context(), "nft", "flush ruleset").Run())
	awaitHops(t, from, to, 2)
}

func TestRelayWhoseRulesRefuseTransitIsAvoided(t *testing.T) {
	t.Parallel()
	for _, family := range []string{"-4", "-6"} {
		t.Run(family, func(t *testing.T) {
			t.Parallel()
			mesh, _ := start(t, "ring:5", "")
			from, relay, to := mesh.Routers[0], mesh.Routers[1], mesh.Routers[2]
			ip(t, relay, family+" rule add iif eth0 unreachable pref 8", family+" rule add iif eth1 prohibit pref 9")
			awaitFinding(t, relay, "transit-rule", "by the policy rules")
			labtest.Reach(t, mesh.Routers...)
			awaitLog(t, relay, "by the policy rules; this router is now a last resort")
			ip(t, relay, family+" rule del pref 8", family+" rule del pref 9")
			awaitFinding(t, relay, "transit-rule", "")
			awaitHops(t, from, to, 2)
		})
	}
}

func TestLeafAmongRoutersOfTheLastRelease(t *testing.T) {
	t.Parallel()
	for _, algorithm := range []string{"link-state", "distance-vector", "attractor", "consensus", "cluster"} {
		t.Run(algorithm, func(t *testing.T) {
			t.Parallel()
			mesh, old := labtest.Build(t, "ring:5"), labtest.Released(t)
			old.Algorithm = algorithm
			settings := fmt.Sprintf("algorithm = %q\n", algorithm)
			startWith(t, mesh.Routers[1], settings+"relay = false")
			startWith(t, mesh.Routers[3], settings)
			for _, i := range []int{0, 2, 4} {
				_, err := mesh.Routers[i].Start(old)
				labtest.Check(t, err)
			}
			labtest.Reach(t, mesh.Routers...)
			awaitHops(t, mesh.Routers[0], mesh.Routers[2], 3)
			awaitHops(t, mesh.Routers[2], mesh.Routers[0], 3)
		})
	}
}
