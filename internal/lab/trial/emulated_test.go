package trial

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"hopd/internal/lab"
	"hopd/internal/lab/scenario"
	"hopd/internal/testrig/labtest"
)

// hopdBinary also skips a test that has no privileges for a lab.
func hopdBinary(t *testing.T) string {
	labtest.New(t)
	return labtest.Hopd(t).Binary
}

// weightedGrid is a 5x5 grid whose costs differ by link and direction.
func weightedGrid() string {
	var links []string
	for i := range 25 {
		for _, j := range []int{i + 1, i + 5} {
			if j < 25 && (j == i+5 || j%5 != 0) {
				links = append(links, fmt.Sprintf(`{"source": %d, "target": %d, "cost": %d}, {"source": %[2]d, "target": %[1]d, "cost": 1.%[4]d}`, i, j, 1+i*j%4, i%7))
			}
		}
	}
	return `{"links": [` + strings.Join(links, ",") + `]}`
}

func TestBackendsAgreeOnEveryCost(t *testing.T) {
	for name, source := range map[string]string{"measured": "grid:5x5", "configured": "mesh.json"} {
		t.Run(name, func(t *testing.T) {
			hopd := lab.Hopd{Binary: hopdBinary(t)}
			timeline := compile(t, weightedGrid(), fmt.Sprintf("topology = %q", source), 1)
			virtual, err := newSimulated(timeline, "link-state")
			labtest.Check(t, err)
			defer virtual.close()
			virtual.advance(20 * time.Second)

			kernels := &emulated{ctx: t.Context(), network: network{timeline: timeline}}
			defer kernels.close()
			labtest.Check(t, kernels.start("link-state", hopd.Binary))
			for i, r := range kernels.Routers {
				want := map[string]int{}
				for _, route := range virtual.mesh.Routers[i].Node().Routes() {
					want[route.Prefix.String()] = int(route.Cost)
				}
				within(t, "the number of routes", len(want), 48, 48)
				labtest.Eventually(t, func() error { return compareCosts(t, hopd, r, want) })
			}
		})
	}
}

func compareCosts(t *testing.T, hopd lab.Hopd, r *lab.Router, want map[string]int) error {
	out, err := hopd.Query(t.Context(), r, "show", "routes", "--json")
	var routes []struct {
		Prefix string
		Cost   int
	}
	if err := errors.Join(err, json.Unmarshal(out, &routes)); err != nil {
		return err
	}
	got := map[string]int{}
	for _, route := range routes {
		got[route.Prefix] = route.Cost
	}
	if diff := cmp.Diff(want, got); diff != "" {
		return fmt.Errorf("%s (-simulator +kernels):\n%s", r, diff)
	}
	return nil
}

func TestBackendsAgreeOnIdleBytes(t *testing.T) {
	if os.Getenv("HOPD_AGREEMENT") == "" {
		t.Skip("takes over a minute; run make agreement")
	}
	s, err := scenario.Load("../../../examples/idle.hcl")
	labtest.Check(t, err)
	timeline, err := s.Compile(1)
	labtest.Check(t, err)
	kernels, err := Emulate(t.Context(), timeline, "link-state", hopdBinary(t))
	labtest.Check(t, err)
	virtual := simulate(t, timeline, "link-state")
	t.Logf("idle bytes/s per router: simulator %.1f, kernels %.1f", virtual.ControlByteRate, kernels.ControlByteRate)
	within(t, "the ratio", virtual.ControlByteRate/kernels.ControlByteRate, 0.85, 1.15)
}

func TestTimelinePlaysOnKernels(t *testing.T) {
	const faults = `duration = "8s"; warmup = "1s"; flow {; from = n0; to = n2; }
		cut {; at = "2s"; until = "3s"; link = [n0, n1]; carrier = true; }
		restart {; at = "4s"; until = "4.5s"; nodes = [n2]; how = stop; };`
	for name, medium := range map[string]string{"wires": "", "radio": "radio { range = 0.7 }"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, err := Emulate(t.Context(), compile(t, "", faults+`topology = "line:3";`+medium, 1), "link-state", hopdBinary(t))
			labtest.Check(t, err)
			within(t, "the flow's packets", r.Flows[0].Sent, 350, 350)
			within(t, "its delivery", r.Flows[0].Delivery, 0.01, 6.0/7+0.01)
			within(t, "its outage", r.Flows[0].Outage, 0.95, 7)
			within(t, "stretch", r.Stretch, 1, 1)
			within(t, "route changes", r.RouteChanges, 1, 100)
			within(t, "control frames", r.ControlFrames, 10, 10_000)
		})
	}
}

func TestOnlyLuckyPacketsAreSparedRandomLoss(t *testing.T) {
	mesh := labtest.Build(t, "line:3", lab.NoIPv6)
	labtest.Check(t, mesh.RouteStatically())
	far, err := mesh.AddRouter("far", lab.NoIPv6)
	labtest.Check(t, err)
	first, last := mesh.Routers[0], mesh.Routers[2]
	radio, err := mesh.AddSegment(last, far)
	labtest.Check(t, err)
	host := netip.PrefixFrom(far.IPv4, 32)
	wire, relayed := mesh.Links[0], mesh.Links[1]
	labtest.Check(t, errors.Join(
		wire.A.Route(host, wire.B), relayed.A.Route(host, relayed.B), radio.Ends[0].Route(host, radio.Ends[1]),
		wire.SetLoss(0.5), relayed.SetLoss(0.5), relayed.SetDelay(time.Millisecond), radio.SetLoss(last, far, 0.5),
	))
	var arrived [2]atomic.Int64
	courier, err := mesh.NewCourier(func(number uint64, _ int) { arrived[number].Add(1) })
	labtest.Check(t, err)
	defer courier.Close()
	const packets = 40
	for range packets {
		labtest.Check(t, errors.Join(courier.Send(first, far, 0, 0, 100), courier.Send(first, far, lab.LuckyFlow, 1, 100)))
	}
	labtest.Eventually(t, func() error {
		if n := arrived[1].Load(); n != packets {
			return fmt.Errorf("%d of %d lucky packets arrived", n, packets)
		}
		return nil
	})
	within(t, "the ordinary packets that arrived", int(arrived[0].Load()), 0, packets/2)
}

func TestTapTellsLoopsFromControl(t *testing.T) {
	mesh := labtest.Build(t, "line:3", lab.NoIPv6)
	tap, err := mesh.NewTap()
	labtest.Check(t, err)
	defer tap.Close()
	churn, err := mesh.WatchChurn()
	labtest.Check(t, err)
	defer churn.Close()
	arrivals := make(chan [2]int, 1)
	courier, err := mesh.NewCourier(func(number uint64, hops int) { arrivals <- [2]int{int(number), hops} })
	labtest.Check(t, err)
	defer courier.Close()

	labtest.Check(t, mesh.RouteStatically())
	first, last := mesh.Routers[0], mesh.Routers[2]
	labtest.Check(t, courier.Send(first, last, 0, 7, 1500))
	select {
	case got := <-arrivals:
		if got != [2]int{7, 2} {
			t.Errorf("got number and hops %v", got)
		}
	case <-time.After(labtest.Patience):
		t.Fatal("nothing arrived")
	}
	// Towards the first router, the other two now point at each other.
	link := mesh.Links[1]
	labtest.Check(t, link.A.Route(netip.PrefixFrom(first.IPv4, 32), link.B))
	labtest.Check(t, courier.Send(mesh.Routers[1], first, lab.LuckyFlow, 9, 100)) // which does not count
	labtest.Check(t, courier.Send(mesh.Routers[1], first, 0, 8, 100))
	labtest.Eventually(t, func() error {
		if changes, loops := churn.Changes.Load(), tap.Expiring.Load(); changes != 7 || loops != 1 {
			return fmt.Errorf("%d route changes and %d loops; want 6 additions, a replacement and a loop", changes, loops)
		}
		return nil
	})
	within(t, "control frames", tap.ControlFrames.Load(), 0, 0)
}
