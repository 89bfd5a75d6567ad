// Package meshmap routes by giving every router the whole map. Each floods an
// advert of its links and prefixes, and runs Dijkstra's algorithm over the
// links that both ends report. It is the engine of link-state and of static.
package meshmap

import (
	"cmp"
	"slices"
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/routing/advert"
	"hopd/internal/routing/flood"
	"hopd/proto"
)

// computeDelay lets news leave for the neighbours before the search starts.
const computeDelay = time.Millisecond

type router struct {
	host proto.Host
	db   *flood.DB
	own  advert.Advert // its links by rising ID
	self proto.NodeID
	plan Plan // nil if the reported costs hold

	publish, compute pace.Throttle
	start            startup
	leavers          leavers
	view             view
}

// New makes a router that takes each link at the cost that its owner reports.
func New(host proto.Host) proto.Algorithm {
	return &router{
		host:    host,
		publish: pace.Throttle{Shortest: 10 * time.Millisecond, Longest: 500 * time.Millisecond},
		compute: pace.Throttle{Shortest: 5 * time.Millisecond},
		start:   startup{giveUpAt: proto.Never},
	}
}

func (r *router) SelfChanged(now proto.Time, self proto.Self) {
	if r.db == nil {
		r.self, r.db = self.ID, flood.New(r.host, r, self)
	}
	r.own.Name, r.own.Prefixes = self.Name, self.Prefixes
	r.publish.Trigger(now)
}

func (r *router) findLink(id proto.NodeID) (int, bool) {
	return slices.BinarySearchFunc(r.own.Links, id, func(l advert.Link, id proto.NodeID) int { return cmp.Compare(l.To, id) })
}

func (r *router) NeighborChanged(now proto.Time, n proto.Neighbor) {
	r.db.SetNeighbor(now, n)
	r.start.neighborFound(now)
	link := advert.LinkTo(n)
	at, known := r.findLink(n.ID)
	failed := known && n.Cost.Suspect() && !r.own.Links[at].Cost.Suspect()
	switch {
	case !known:
		r.own.Links = slices.Insert(r.own.Links, at, link)
	case r.own.Links[at] == link:
		return
	default:
		r.own.Links[at] = link
	}
	r.linksChanged(now, failed)
}

func (r *router) NeighborLost(now proto.Time, id proto.NodeID) {
	r.db.RemoveNeighbor(id)
	if at, known := r.findLink(id); known {
		unexpected := !r.own.Links[at].Cost.Suspect()
		r.own.Links = slices.Delete(r.own.Links, at, at+1)
		r.linksChanged(now, unexpected)
	}
}

// linksChanged passes on a change in our own links. A failure waits for nothing.
func (r *router) linksChanged(now proto.Time, failure bool) {
	r.publish.Trigger(now)
	if failure {
		r.leavers.holdUntil = 0
		r.publish.Force(now)
		r.compute.Force(now.Add(computeDelay))
	}
}

func (r *router) Receive(now proto.Time, from proto.NodeID, m proto.Message) error {
	return r.db.Receive(now, from, m)
}

// Validate, Changed and Serves make the router the client of its database.
func (r *router) Validate(body []byte) error { return advert.Validate(body) }

func (r *router) Changed(now proto.Time, o *flood.Origin) {
	r.start.recordHeard(now)
	r.noticeLeaver(now, o)
	r.view.noteChange(o)
	r.compute.Trigger(now.Add(computeDelay))
}

func (r *router) Serves(relay *flood.Origin) func(proto.NodeID) bool {
	said := &r.view.scratch
	said.ReadLinks(relay.Bodies())
	return func(id proto.NodeID) bool {
		theirs := slices.IndexFunc(said.Links, func(l advert.Link) bool { return l.To == id })
		ours, known := r.findLink(id)
		return theirs >= 0 && known && !said.Links[theirs].Cost.Suspect() && said.Links[theirs].Cost <= 2*r.own.Links[ours].Cost
	}
}

func (r *router) Tick(now proto.Time) {
	if !r.start.done {
		r.tryToStart(now)
	}
	if r.start.done && r.publish.Take(now) {
		// We too route by what we have published, or our neighbours' routes and ours could loop.
		r.db.Publish(now, r.own.Split(flood.MaxPart))
		r.view.noteChange(r.db.Origin(r.self))
		r.compute.Trigger(now.Add(computeDelay))
	}
	if r.db.Tick(now) {
		r.compute.Trigger(now)
	}
	if r.start.done && now >= r.leavers.holdUntil && r.compute.Take(now) {
		r.recompute(now)
	}
}

func (r *router) Deadline() proto.Time {
	if !r.start.done {
		return min(r.db.Deadline(), r.startDeadline())
	}
	return min(r.db.Deadline(), r.publish.Deadline(), max(r.compute.Deadline(), r.leavers.holdUntil))
}

func (r *router) Digest() uint32 { return r.db.Digest() }

func (r *router) DigestHeard(now proto.Time, from proto.NodeID, digest uint32) {
	r.db.DigestHeard(now, from, digest)
}

func (r *router) StateSize() int { return r.db.Size() }
