package linkmon

import (
	"testing"
	"time"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
	"hopd/proto"
)

func TestMain(m *testing.M) { labtest.Main(m) }

func TestTapTripsOnceForEachArming(t *testing.T) {
	mesh := labtest.Build(t, "line:2")
	labtest.Check(t, mesh.RouteStatically())
	here, there := mesh.Routers[0], mesh.Routers[1]
	for _, outbound := range []bool{false, true} {
		flow := there.To(here, lab.IPv4)
		if outbound {
			flow = here.To(there, lab.IPv6)
		}
		trips := make(chan proto.LinkAddr, 100)
		var wire *tap
		labtest.Check(t, here.Do(func() (err error) {
			wire, err = openTap(Interface{Index: here.Ends[0].Index(), Ethernet: true}, outbound, 0, func(peer proto.LinkAddr) { trips <- peer })
			return err
		}))
		t.Cleanup(wire.close)
		neighbor, silent := proto.LinkAddr{MAC: [6]byte(there.Ends[0].MAC())}, proto.LinkAddr{MAC: [6]byte{2, 1, 2, 3, 4, 5}}
		for round := range 4 {
			if round == 2 {
				wire.arm(silent, silent.MAC)
			}
			wire.arm(neighbor, neighbor.MAC)
			for range 10 {
				_, err := lab.WaitPairs(t.Context(), time.Minute, flow)
				labtest.Check(t, err)
			}
			select {
			case peer := <-trips:
				if peer != neighbor || len(trips) > 0 {
					t.Fatalf("outbound %t, round %d: tripped for %v, and %d times more", outbound, round, peer, len(trips))
				}
			case <-time.After(time.Minute):
				t.Fatalf("outbound %t, round %d: no trip", outbound, round)
			}
		}
	}
}
