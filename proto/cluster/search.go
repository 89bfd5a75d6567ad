package cluster

import (
	"slices"
	"time"

	"hopd/internal/base/seen"
	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

const (
	maxSearches = 128
	maxHandled  = 4096
	maxWanted   = 64
	// wantedTime outlasts the longest pause of a router whose searches fail.
	wantedTime = 20 * time.Second
)

// A reach says who sees a request.
type reach uint8

const (
	untilKnown reach = iota // heads, over healthy borders, as far as one that knows the target
	allHeads                // in case that head was wrong, or a last resort is needed
	everyone                // in case the clusters are not yet what the links are
	recipient               // one neighbour
)

// tries are the requests of one search, and the wait after each: 2 s in all.
var tries = [...]struct {
	reach reach
	wait  time.Duration
}{
	{untilKnown, 200 * time.Millisecond},
	{allHeads, 400 * time.Millisecond},
	{allHeads, 600 * time.Millisecond},
	{everyone, 800 * time.Millisecond},
}

type searching struct {
	searches []search
	handled  seen.Set[requestCopy]
	wanted   []wanted // oldest first
}

type search struct {
	target proto.Target
	// forCache means that a head needs the reply, and an offer will not do.
	forCache bool
	tries    int
	dueAt    proto.Time
}

// wanted is a request that the heads could not answer. It is shown to new
// neighbours, so that a router that returns need not wait for the next search.
type wanted struct {
	request
	endsAt proto.Time
}

func (s *searching) size() int { return len(s.searches) + s.handled.Len() + len(s.wanted) }

func (s *searching) deadline() proto.Time {
	next := s.handled.EmptyAt()
	if len(s.wanted) > 0 {
		next = min(next, s.wanted[0].endsAt)
	}
	for i := range s.searches {
		next = min(next, s.searches[i].dueAt)
	}
	return next
}

func (r *router) Search(now proto.Time, t proto.Target) { r.begin(search{target: t, dueAt: now}) }

func (r *router) begin(s search) {
	switch {
	case slices.ContainsFunc(r.searches, func(o search) bool { return o.target == s.target && o.forCache == s.forCache }):
	case len(r.searches) == maxSearches:
		r.host.Count("cluster_searches_refused")
		r.host.SearchFailed(s.target)
	default:
		r.searches = append(r.searches, s)
	}
}

func (r *router) tickSearches(now proto.Time) {
	r.handled.Expire(now)
	r.wanted = slices.DeleteFunc(r.wanted, func(w wanted) bool { return now >= w.endsAt })
	var due []search
	going := r.searches[:0]
	for _, s := range r.searches {
		if now >= s.dueAt {
			if s.tries == len(tries) {
				if !s.forCache {
					r.host.SearchFailed(s.target)
				}
				continue
			}
			due = append(due, s)
			s.tries, s.dueAt = s.tries+1, now.Add(tries[s.tries].wait)
		}
		going = append(going, s)
	}
	r.searches = going
	for _, s := range due {
		r.ask(now, s)
	}
}

func (r *router) ask(now proto.Time, s search) {
	q := request{id: r.host.Rand().Uint64(), reach: tries[s.tries].reach, target: s.target, path: []step{{id: r.self.ID}}}
	if s.tries == 0 && !s.forCache {
		for _, p := range r.peers {
			if demandroutes.TierOf(p.cost) == demandroutes.Healthy && p.beacon.about.is(p.id, s.target) {
				q.reach = recipient
				r.send(now, p.id, message{kind: typeRequest, request: q})
				return
			}
		}
	}
	// Where a link has just failed, its far end may not know yet, and keeps a broken tree.
	if old, known := r.routes.Lookup(s.target.ID); known && old.Cost.Suspect() && s.tries == 1 {
		q.reach = everyone
	}
	if q.reach == everyone {
		r.host.Count("cluster_floods")
		r.hearRequest(now, q)
		return
	}
	r.host.Count("cluster_requests")
	r.sendToHead(now, message{kind: typeRequest, request: q})
}

func (r *router) remember(now proto.Time, q request) {
	r.wanted = slices.DeleteFunc(r.wanted, func(w wanted) bool { return w.target == q.target && w.path[0].id == q.path[0].id })
	if len(r.wanted) == maxWanted {
		r.host.Count("cluster_wanted_evicted")
		r.wanted = slices.Delete(r.wanted, 0, 1)
	}
	q.reach = recipient
	r.wanted = append(r.wanted, wanted{q, now.Add(wantedTime)})
}

func (r *router) showWanted(now proto.Time, to proto.NodeID) {
	about := r.peer(to).beacon.about
	for _, w := range r.wanted {
		if about.mayBe(to, w.target) {
			r.send(now, to, message{kind: typeRequest, request: w.request})
		}
	}
}
