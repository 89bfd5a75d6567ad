package distancevector

import (
	"hopd/internal/routing/feasibility"
	"hopd/proto"
)

// A sequence number is raised only by the destination that it belongs to. It may wrap.
type sequence uint32

func (s sequence) after(t sequence) bool { return feasibility.After(s, t) }

// A distance is a router's feasibility bound for one destination: the least
// cost that it has had under the latest sequence number. It only ever gets nearer.
type distance struct {
	cost proto.Cost
	seq  sequence
}

func (d distance) nearer(e distance) bool {
	return feasibility.Nearer(d.seq, d.cost, e.seq, e.cost)
}
