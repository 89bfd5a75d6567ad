package distancevector

import "hopd/proto"

// A sequence number is raised only by the destination that it belongs to. It may wrap.
type sequence uint32

func (s sequence) after(t sequence) bool { return int32(s-t) > 0 }

// A distance is a router's feasibility bound for one destination: the least
// cost that it has had under the latest sequence number. It only ever gets
// nearer, and a router forwards only to neighbours whose bound is nearer than
// its own. So bounds fall along every path, and no path can close on itself,
// however old the news on which each router acts.
type distance struct {
	cost proto.Cost
	seq  sequence
}

func (d distance) nearer(e distance) bool {
	return d.seq.after(e.seq) || d.seq == e.seq && d.cost < e.cost
}
