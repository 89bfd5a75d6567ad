package cluster

import (
	"fmt"

	"hopd/proto"
)

func (r *router) Explain(proto.Time, proto.Target) []string {
	const method = "routes are sought on first use, by way of the clusters' heads"
	switch own := r.beacon.place; {
	case own.head == 0:
		return []string{"this router has not joined a cluster yet", method}
	case r.leads():
		return []string{"this router is the head of its cluster", method}
	default:
		parent, _ := r.host.Neighbor(own.parent)
		return []string{fmt.Sprintf("this router is in the cluster of %s, at depth %d, under neighbour %s", own.head, own.depth, parent.Name), method}
	}
}
