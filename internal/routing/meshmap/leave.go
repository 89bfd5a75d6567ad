package meshmap

import (
	"slices"
	"time"

	"hopd/internal/routing/advert"
	"hopd/internal/routing/flood"
	"hopd/proto"
)

// When a router announces that it will stop, the others reroute farthest
// first, as in RFC 6976. A packet then goes by new routes until it meets a
// router that still has the old ones, and by old routes from there, so it
// cannot loop, as it could for a moment if all changed in any order.
const (
	orderedHops = 8
	orderedStep = 60 * time.Millisecond
)

type leavers struct {
	holdUntil proto.Time
	stopping  bool // this router is
}

// leafToll marks a path through a router that does not relay. Such a path gives no route, but
// stays in the search: the leaf passes on the adverts from beyond it, so they must count as reachable.
const leafToll = 64 * proto.SuspectPenalty

func tollOf(said *advert.Advert) proto.Cost {
	switch {
	case said.Leaf:
		return leafToll
	case said.Leaving:
		return proto.SuspectPenalty
	}
	return 0
}

func (r *router) Leave(now proto.Time) time.Duration {
	if len(r.own.Links) < 2 {
		return 0 // it carries nobody's traffic
	}
	r.own.Leaving, r.leavers.stopping = true, true
	r.publish.Force(now)
	return (orderedHops + 2) * orderedStep
}

func (r *router) noticeLeaver(now proto.Time, o *flood.Origin) {
	m := &r.mesh
	node, known := m.Find(o.ID)
	if !known || now < r.leavers.holdUntil || slices.Contains(m.tolled, node) {
		return
	}
	m.said.ReadLinks(o.Bodies())
	if found := m.Search.Paths(node); m.said.Leaving && len(found) > 0 {
		r.leavers.holdUntil = now.Add(time.Duration(max(orderedHops-found[0].Hops, 0)) * orderedStep)
	}
}
