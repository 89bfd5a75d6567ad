package distancevector

import "hopd/proto"

func (r *router) Candidates(dest proto.NodeID) (list []proto.Candidate) {
	d := r.byID[dest]
	if d == nil {
		return nil
	}
	for p, x := range r.offers(d) {
		c := proto.Candidate{Via: p.id, Cost: p.candidate(d, x).cost, Hops: int(x.hops) + 1}
		if !d.feasible(x) {
			c.Objection = "it is not known to be nearer than this router, so it could loop"
		}
		list = append(list, c)
	}
	return list
}
