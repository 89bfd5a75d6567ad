package consensus

import (
	"slices"
	"time"

	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

const (
	maxVisits = 1024
	// visitLifetime outlasts the origin's longest pause after a failure; see revive.
	visitLifetime = 25 * time.Second
	// sweepGap lets visits be forgotten in batches.
	sweepGap = time.Second
)

// A visit is what a router knows of one pass of a search that has asked it.
type visit struct {
	id     searchID
	target proto.Target
	tier   demandroutes.Tier
	began  proto.Time
	opener proto.NodeID // the neighbour that brought it first; zero for our own

	// The route will run through parent, the neighbour nearest to the origin,
	// and not the way that the search came. Distances only fall, and a parent's
	// is less than ours, so parents form a tree. The origin has none.
	parent   proto.NodeID
	distance proto.Cost

	askers   []proto.NodeID // neighbours known to have held the search
	caller   proto.NodeID   // who handed it to us
	held     bool           // now or before
	answered bool           // an offer has passed
	turn     *turn          // from holding the search until handing it back
}

// open starts a visit, or returns nil if there is no room.
func (r *router) open(now proto.Time, opener proto.NodeID, id searchID, target proto.Target, t demandroutes.Tier) *visit {
	if len(r.byAge) == maxVisits && !r.makeRoom(now, opener) {
		r.host.Count("search_visits_refused")
		return nil
	}
	v := &visit{id: id, target: target, tier: t, began: now, opener: opener}
	r.opened[opener]++
	r.visits[id], r.byAge = v, append(r.byAge, v)
	r.wakeAt(now.Add(visitLifetime + sweepGap))
	return v
}

// makeRoom forgets a visit that is over, or else one of a neighbour that has
// opened most of them: its flood must not stop everybody's searches.
func (r *router) makeRoom(now proto.Time, opener proto.NodeID) bool {
	hogs := func(id proto.NodeID) bool { return r.opened[id] > maxVisits/2 }
	at := -1
	if now.Sub(r.byAge[0].began) >= proto.SearchTimeout {
		at = 0
	} else if !hogs(opener) {
		at = slices.IndexFunc(r.byAge, func(v *visit) bool { return hogs(v.opener) })
	}
	if at >= 0 {
		r.forget(at)
	}
	return at >= 0
}

// join notes that a neighbour holds a search. It returns nil if we can take no part by that link.
func (r *router) join(now proto.Time, n *neighbor, m *message) (*visit, gaps) {
	if n.tier() > m.tier {
		return nil, skipped(n.tier())
	}
	v := r.visits[m.id]
	if v == nil {
		if v = r.open(now, n.id, m.id, m.target, m.tier); v == nil {
			return nil, unanswered
		}
		v.parent, v.distance = n.id, maxDistance
	}
	r.shorten(v, n, m.distance)
	if !slices.Contains(v.askers, n.id) && len(v.askers) < len(r.neighbors) {
		v.askers = append(v.askers, n.id)
	}
	return v, 0
}

func (r *router) shorten(v *visit, n *neighbor, distance proto.Cost) {
	if d := r.beyond(n, distance); d < v.distance {
		v.parent, v.distance = n.id, d
	}
}

func (r *router) isTarget(t proto.Target) bool {
	return t.Matches(r.self.ID, r.self.Name, r.self.Prefixes)
}

// leadsFor reports whether a search's route may go on from this router.
func (r *router) leadsFor(v *visit) bool { return v.parent == 0 || r.self.Transit != proto.NoTransit }

func (r *router) receiveAsk(now proto.Time, n *neighbor, m *message) {
	v, why := r.join(now, n, m)
	ballot := message{kind: typeBallot, id: m.id, gaps: why, distance: maxDistance}
	if v != nil {
		ballot.distance, ballot.contact = v.distance, r.meanContact(now)
		ballot.standing, ballot.onward = r.standingIn(v)
	}
	if v != nil && !r.leadsFor(v) {
		ballot.distance = maxDistance // so that nobody takes it for a parent
	}
	r.host.Send(n.id, ballot.encode())
}

func (r *router) standingIn(v *visit) (s standing, onward uint8) {
	switch {
	case v.held:
		return useless, 0
	case r.isTarget(v.target):
		return isTarget, 0
	case !r.leadsFor(v):
		return useless, 0
	}
	for _, n := range r.neighbors {
		if slices.Contains(v.askers, n.id) {
			continue
		}
		s, onward = max(s, willing), min(onward, 254)+1
		if n.tier() <= v.tier && n.mayBe(v.target) {
			s = besideTarget
		}
	}
	return s, onward
}

// revive passes the searches that have lately gone unanswered to a neighbour that may be their
// target. Their origins are pausing, and would not notice for a while that it has come back.
func (r *router) revive(now proto.Time, n *neighbor) {
	revived := 0
	for _, v := range slices.Backward(r.byAge) {
		if v.answered || !r.leadsFor(v) || n.tier() > v.tier || !n.mayBe(v.target) || revived == maxRequests {
			continue
		}
		revived++
		r.host.Count("searches_revived")
		r.post(now, n.id, &message{kind: typeHandOver, id: v.id, tier: v.tier, target: v.target, distance: v.distance})
	}
}

func (r *router) forget(at int) {
	v := r.byAge[at]
	delete(r.visits, v.id)
	if r.opened[v.opener]--; r.opened[v.opener] == 0 {
		delete(r.opened, v.opener)
	}
	copy(r.byAge[1:], r.byAge[:at]) // the older ones are the few
	v.turn, r.byAge[0], r.byAge = nil, nil, r.byAge[1:]
}

func (r *router) forgetVisits(now proto.Time) {
	for len(r.byAge) > 0 && now.Sub(r.byAge[0].began) >= visitLifetime {
		r.forget(0)
	}
	if len(r.byAge) > 0 {
		r.wakeAt(r.byAge[0].began.Add(visitLifetime + sweepGap))
	}
}
