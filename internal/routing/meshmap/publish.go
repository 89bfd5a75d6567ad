package meshmap

import (
	"cmp"
	"math"
	"slices"
	"time"

	"hopd/internal/routing/advert"
	"hopd/internal/routing/flood"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

// A wire's changes are few, and cost only its two ends. On a shared medium they
// are many and cost everyone, so there a router tells what the paths need.
const (
	wireGap, longestWireGap       = 10 * time.Millisecond, 500 * time.Millisecond
	segmentGap, longestSegmentGap = 100 * time.Millisecond, time.Second
	// strainedGap is added as the budget runs out, to leave room for passing on the others' news.
	strainedGap = time.Second
	// minorWait gathers the small changes of links that paths use, as when they are surveyed one after another.
	minorWait = 5 * time.Second
	// A change that moves no path waits this long for one that does.
	idleCostWait, idleLossWait = 5 * time.Minute, 2 * time.Minute
)

func findLink(links []advert.Link, id proto.NodeID) (advert.Link, int, bool) {
	at, found := slices.BinarySearchFunc(links, id, func(l advert.Link, id proto.NodeID) int { return cmp.Compare(l.To, id) })
	if !found {
		return advert.Link{Cost: math.MaxUint64}, at, false
	}
	return links[at], at, true
}

// Detoured implements flood.Mapper.
func (r *router) Detoured(id proto.NodeID) bool {
	link, _, _ := findLink(r.own.Links, id)
	return !r.policy.Matters(&r.mesh, id, link.Cost)
}

func (r *router) dispensable(l advert.Link) bool {
	// A link that is left out cannot stand in at once for one that fails, so while airtime is to spare it must be far worse.
	if segment.Strain(r.host, l.To) < segment.Calm {
		l.Cost = proto.Cost(l.Cost.Measured() / 4)
	}
	return r.policy.Dispensable(&r.mesh, l) && segment.Shared(r.host, l.To)
}

// reviewLinks compares our links with what we have published, and schedules the next advert.
// It reports whether a path may move.
func (r *router) reviewLinks(now proto.Time) (urgent bool) {
	staleAt, crowd, strain := proto.Never, 0, 0.0
	for _, l := range r.own.Links {
		onSegment := segment.Shared(r.host, l.To)
		if onSegment {
			crowd, strain = max(crowd, segment.Crowd(r.host, l.To)), max(strain, segment.Strain(r.host, l.To))
		}
		if said, _, listed := findLink(r.published, l.To); said != l && (listed || !r.dispensable(l)) {
			wait := idleCostWait
			if r.policy.Matters(&r.mesh, l.To, min(said.Cost, l.Cost)) {
				wait = minorWait
			}
			staleAt = min(staleAt, now.Add(wait))
			urgent = urgent || !onSegment || r.policy.Misleads(&r.mesh, said, l)
		}
	}
	for _, said := range r.published {
		if _, _, present := findLink(r.own.Links, said.To); !present {
			staleAt = min(staleAt, now.Add(idleLossWait))
			urgent = urgent || crowd == 0 || r.policy.Matters(&r.mesh, said.To, said.Cost)
		}
	}
	r.publish.Shortest, r.publish.Longest = wireGap, longestWireGap
	if crowd > 0 {
		// An advert grows with the crowd, and each one's share of the air shrinks with it.
		r.publish.Shortest = max(segmentGap, time.Duration(crowd*crowd)*time.Millisecond)
		r.publish.Longest = max(2*r.publish.Shortest, longestSegmentGap) + time.Duration(strain*strain*float64(strainedGap))
	}
	if urgent {
		r.publish.Trigger(now)
	} else if staleAt != proto.Never {
		r.publish.Force(staleAt)
	}
	return urgent
}

func (r *router) publishAdvert(now proto.Time) {
	said := r.own
	said.Links = slices.DeleteFunc(append(r.published[:0], r.own.Links...), r.dispensable)
	r.published = said.Links
	// We too route by what we have published, or our neighbours' routes and ours could loop.
	r.db.Publish(now, said.Split(flood.MaxPart))
	r.compute.Trigger(now.Add(computeDelay))
}

// Serves implements flood.Mapper.
func (r *router) Serves(relay *flood.Origin) func(proto.NodeID) bool {
	said := &r.mesh.said
	said.ReadLinks(relay.Bodies())
	return func(id proto.NodeID) bool {
		theirs, _, listed := findLink(said.Links, id)
		ours, _, known := findLink(r.own.Links, id)
		return listed && known && !theirs.Cost.Suspect() && theirs.Cost <= 2*ours.Cost
	}
}

// Hops implements flood.Mapper. A router that is not yet on the map may be a neighbour.
func (r *router) Hops(id proto.NodeID) int {
	if id == r.self {
		return 0
	}
	if node, known := r.mesh.Find(id); known && len(r.mesh.Search.Paths(node)) > 0 {
		return int(r.mesh.Search.Paths(node)[0].Hops)
	}
	return 1
}

// Abridge and Restore implement flood.Abridger.
func (*router) Abridge(body []byte, resolve func(uint16) proto.NodeID) []byte {
	return advert.Abridge(body, resolve)
}

func (*router) Restore(earlier, brief []byte, resolve func(uint16) proto.NodeID) ([]byte, error) {
	return advert.Restore(earlier, brief, resolve)
}
