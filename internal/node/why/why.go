// Package why puts into words what a node has decided: the route to a target,
// why the other candidates lost, why there is none, and what last changed.
// It reads a node.View, so the node itself composes none of this.
package why

import (
	"cmp"

	"hopd/internal/node"
	"hopd/internal/node/explain"
	"hopd/internal/node/sense"
	"hopd/proto"
)

// An inquiry is one question about one target.
type inquiry struct {
	node.View
	now    proto.Time
	target proto.Target
}

// Explain accounts for the route to an address or a router, and returns it, if
// there is one. It fails only for a name that routers share.
func Explain(now proto.Time, v node.View, t proto.Target, h *History) (explain.Why, *node.Route, error) {
	q := inquiry{v, now, t}
	w := explain.Why{Address: t.Addr, Algorithm: v.Config().Algorithm, Path: []explain.Leg{}, Candidates: []explain.Candidate{}, Notes: []string{}}
	route, dest, err := v.LookUp(t)
	if err != nil {
		return w, nil, err
	}
	past := h.byID[dest.ID]
	if dest.ID == 0 || past == nil && route == nil {
		if past = h.lostRouter(t); past != nil && dest.ID == 0 {
			dest = past.Peer
		}
	}
	if w.Changes = past.changes(now); dest.ID != 0 {
		w.Router, w.RouterID = dest.Name, dest.ID.String()
	}
	if route == nil {
		w.Cause = q.whyNone(past != nil)
	} else {
		w.Address = cmp.Or(t.Addr, route.Prefix.Addr())
		q.describeRoute(&w, route)
	}
	q.noteCaptures(&w, route != nil)
	if e, ok := v.Algorithm().(proto.Explainer); ok && dest.ID != v.Self().ID {
		w.Notes = append(w.Notes, e.Explain(now, t)...)
	}
	return w, route, nil
}

func (q inquiry) describeRoute(w *explain.Why, r *node.Route) {
	offers := q.offers(r)
	first := r.Via[0].Link
	if w.Path = q.namePath(offers[first.Peer().ID].Path); len(w.Path) == 0 {
		w.Path = []explain.Leg{{To: nameNeighbor(first), Price: explain.PriceOf(first.Cost())}}
	}
	w.Candidates = append(w.Candidates, q.otherLinks(r, offers)...)
	w.Candidates = append(w.Candidates, q.otherOwners(r)...)
	if q.Withheld(r.Prefix) {
		w.Notes = append(w.Notes, "the route is kept from the kernel until the next packet shows that it is still in use")
	}
}

func (q inquiry) noteCaptures(w *explain.Why, routed bool) {
	for _, c := range q.Captures() {
		switch {
		case !c.Prefix.Contains(q.target.Addr):
		case routed:
			w.Notes = append(w.Notes, c.Problem())
		default:
			w.Cause = c.Problem()
		}
	}
}

func (q inquiry) namePath(path []proto.Leg) (legs []explain.Leg) {
	for _, l := range path {
		name, _ := q.Router(l.To)
		legs = append(legs, explain.Leg{To: cmp.Or(name, l.To.String()), Price: explain.PriceOf(l.Cost)})
	}
	return legs
}

func nameNeighbor(l *sense.Link) string { return cmp.Or(l.Peer().Name, l.Addr().String()) }

func nameLink(l *sense.Link) string { return nameNeighbor(l) + " on " + l.Port().Name }

func nameCost(c proto.Cost) string { return explain.PriceOf(c).String() }
