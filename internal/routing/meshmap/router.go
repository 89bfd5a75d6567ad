// Package meshmap is what the algorithms with a map have in common: publishing
// the router's advert, building the graph from everyone's, pacing the searches,
// and starting and stopping without loops. A Policy makes an algorithm of it;
// proto/linkstate tells the whole story.
package meshmap

import (
	"cmp"
	"slices"
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/routing/advert"
	"hopd/internal/routing/commons"
	"hopd/internal/routing/flood"
	"hopd/proto"
)

// computeDelay lets news leave for the neighbours before the search starts.
const computeDelay = time.Millisecond

type router struct {
	host      proto.Host
	db        *flood.DB
	own       advert.Advert // its links by rising ID
	published []advert.Link
	self      proto.NodeID
	policy    Policy

	publish, compute pace.Throttle
	start            startup
	leavers          leavers
	mesh             Map
}

// New makes a router.
func New(host proto.Host, policy Policy) Router {
	return &router{
		policy:  policy,
		host:    host,
		mesh:    Map{draft: cmp.Or(commons.Find[draft](host), new(draft))},
		publish: pace.Throttle{Shortest: wireGap, Longest: longestWireGap},
		compute: pace.Throttle{Shortest: 5 * time.Millisecond},
		start:   startup{metAt: proto.Never},
	}
}

func (r *router) SelfChanged(now proto.Time, self proto.Self) {
	if r.db == nil {
		r.self, r.db = self.ID, flood.New(r.host, r, self)
	}
	r.own.Name, r.own.Prefixes = self.Name, self.Prefixes
	r.own.Leaving, r.own.Leaf = r.leavers.stopping || self.Transit != proto.Relays, self.Transit == proto.NoTransit
	r.publish.Trigger(now)
}

func (r *router) NeighborChanged(now proto.Time, n proto.Neighbor) {
	r.db.SetNeighbor(now, n)
	link := advert.LinkTo(n)
	old, at, known := findLink(r.own.Links, n.ID)
	switch {
	case !known:
		r.start.metAt = min(r.start.metAt, now)
		r.own.Links = slices.Insert(r.own.Links, at, link)
	case old == link:
		return
	default:
		r.own.Links[at] = link
	}
	r.linkChanged(now, n.ID, known && link.Cost.Suspect() && !old.Cost.Suspect())
}

func (r *router) NeighborLost(now proto.Time, id proto.NodeID) {
	r.db.RemoveNeighbor(id)
	if old, at, known := findLink(r.own.Links, id); known {
		r.own.Links = slices.Delete(r.own.Links, at, at+1)
		r.linkChanged(now, id, !old.Cost.Suspect())
	}
}

// linkChanged passes on a change in our own links. The failure of one that paths use waits for nothing.
func (r *router) linkChanged(now proto.Time, id proto.NodeID, failure bool) {
	said, _, _ := findLink(r.published, id)
	if r.reviewLinks(now) && failure && r.policy.Matters(&r.mesh, id, said.Cost) {
		r.leavers.holdUntil = 0
		r.publish.Force(now)
		r.compute.Force(now.Add(computeDelay))
	}
}

func (r *router) Receive(now proto.Time, from proto.NodeID, m proto.Message) error {
	return r.db.Receive(now, from, m)
}

// Validate and Changed make the router the client of its database.
func (r *router) Validate(body []byte) error { return advert.Validate(body) }

func (r *router) Changed(now proto.Time, o *flood.Origin) {
	r.start.lullAt = now.Add(syncLull)
	r.noticeLeaver(now, o)
	r.compute.Trigger(now.Add(computeDelay))
}

func (r *router) Tick(now proto.Time) {
	if !r.start.done {
		r.start.done = now >= r.startDeadline()
	}
	if r.start.done && r.publish.Take(now) {
		r.publishAdvert(now)
	}
	if r.db.Tick(now) {
		r.compute.Trigger(now)
	}
	if r.start.done && now >= r.searchDeadline() && r.compute.Take(now) {
		r.recompute(now)
		r.reviewLinks(now)
	}
}

func (r *router) Deadline() proto.Time {
	if !r.start.done {
		return min(r.db.Deadline(), r.startDeadline())
	}
	return min(r.db.Deadline(), r.publish.Deadline(), r.searchDeadline())
}

func (r *router) Digest() uint32 { return r.db.Digest() }

func (r *router) DigestHeard(now proto.Time, from proto.NodeID, digest uint32) {
	r.db.DigestHeard(now, from, digest)
}

func (r *router) StateSize() int { return r.db.Size() }
