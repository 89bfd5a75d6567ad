package node_test

import (
	"testing"
	"time"

	"hopd/internal/lab/air"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/proto"
)

// From a cold start in a crowd, distance-vector has more news than its budget for minutes.
func TestPingsPassWhileNewsFillsTheBudget(t *testing.T) {
	r := newRig(t, "geometric:40,0.35", sim.Options{Seed: 1, Algorithm: "distance-vector", WiFi: new(air.WiFi())})
	r.Run(20 * time.Second)
	answered := 0
	for _, l := range r.Links[:10] {
		l.AB.From().Router.Do(func(now proto.Time, n *node.Node) {
			n.Ping(now, l.AB.To().Router.ID, false, time.Second, func(_ node.Echo, err error) {
				if err == nil {
					answered++
				}
			})
		})
		r.Run(time.Second)
	}
	if answered < 8 {
		t.Errorf("%d of 10 neighbours answer", answered)
	}
}
