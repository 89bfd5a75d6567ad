package gateway

import (
	"testing"
	"time"

	"hopd/proto"
)

// pricedHost has links of one cost.
type pricedHost struct {
	checkingHost
	cost *proto.Cost
}

func (h pricedHost) Link(proto.NodeID) (Link, bool) {
	return Link{Cost: *h.cost, Capacity: 1e8, Reliability: 1}, true
}

func TestOnlyALastingCostChangesARank(t *testing.T) {
	host, now := pricedHost{checkingHost{t}, new(proto.Cost(100))}, proto.Time(0)
	r, two := New(now, host, Defaults()), advert{version: 1, offers: []offer{plainAdvert.offers[0], plainAdvert.offers[0]}}
	two.offers[1].gateway = 5
	r.NeighborChanged(now, 2)
	if err := r.Receive(2, two.message(IPv4.Default(), 0)); err != nil {
		t.Fatal(err)
	}
	for _, step := range []struct {
		cost    proto.Cost
		seconds int
		rank    distance
	}{{100, 15, 1}, {800, 15, 1}, {100, 1, 1}, {800, 15, 1}, {800, 10, 8}, {800 + proto.BackupPenalty, 2, 8}, {800 + proto.BackupPenalty, 3, 8 + backupDistance}} {
		*host.cost = step.cost
		r.NeighborChanged(now, 2)
		for range step.seconds {
			r.Tick(now)
			now = now.Add(time.Second)
		}
		if got := r.Family(IPv4).rank; got != step.rank {
			t.Fatalf("after %+v the rank is %d", step, got)
		}
	}
}
