package cluster

import (
	"maps"
	"slices"

	"hopd/proto"
)

// lead is what only a head holds.
type lead struct {
	members  []*member // by ID
	borders  []border  // in the order of compareBorders; nil when to be gathered again
	highways []*highway
	shunned  map[ports]proto.Time
	cache    map[proto.NodeID]cached
	buffer   []buffered

	candidacyAt, sweepAt proto.Time
}

func newLead() lead {
	return lead{shunned: map[ports]proto.Time{}, cache: map[proto.NodeID]cached{}, candidacyAt: proto.Never, sweepAt: proto.Never}
}

func (l *lead) size() int {
	return len(l.members) + len(l.borders) + len(l.highways) + len(l.shunned) + len(l.cache) + len(l.buffer)
}

func (l *lead) deadline() proto.Time { return min(l.candidacyAt, l.sweepAt) }

func (l *lead) sweepBy(at proto.Time) { l.sweepAt = min(l.sweepAt, at) }

// over reports whether a time has come, and otherwise sees to a sweep when it does.
func (l *lead) over(now, at proto.Time) bool {
	if now < at {
		l.sweepBy(at)
	}
	return now >= at
}

func (r *router) tickLead(now proto.Time) {
	if now >= r.sweepAt {
		r.sweepAt = proto.Never
		before := len(r.members) + len(r.shunned)
		r.members = slices.DeleteFunc(r.members, func(m *member) bool { return r.over(now, m.endsAt) })
		maps.DeleteFunc(r.shunned, func(_ ports, until proto.Time) bool { return r.over(now, until) })
		if len(r.members)+len(r.shunned) != before {
			r.bordersChanged(now)
		}
		maps.DeleteFunc(r.cache, func(_ proto.NodeID, c cached) bool { return r.over(now, c.endsAt) })
		r.judgeHighways(now)
		r.sweepBuffer(now)
	}
	if now >= r.candidacyAt {
		r.negotiate(now)
	}
}

// resign closes the highways while the members are still known. It returns the datagrams that waited.
func (r *router) resign(now proto.Time) []buffered {
	for _, h := range slices.Clone(r.highways) {
		r.closeHighway(now, h)
	}
	waiting := r.buffer
	r.lead = newLead()
	r.searches = slices.DeleteFunc(r.searches, func(s search) bool { return s.forCache })
	return waiting
}

// bordersChanged opens the candidacy window.
func (r *router) bordersChanged(now proto.Time) {
	if r.borders = nil; r.between == byHighways && r.leads() {
		r.candidacyAt = min(r.candidacyAt, now.Add(r.candidacyWindow))
	}
}

func (r *router) allBorders() []border {
	if r.borders == nil {
		r.borders = append([]border{}, r.ownBorders()...)
		for _, m := range r.members {
			if r.branch(m) != 0 {
				r.borders = append(r.borders, m.borders...)
			}
		}
		slices.SortFunc(r.borders, compareBorders)
	}
	return r.borders
}

// bordersWith lists the borders with a head, the cheapest first.
func (r *router) bordersWith(head proto.NodeID) []border {
	all := r.allBorders()
	first, _ := slices.BinarySearchFunc(all, border{head: head}, compareBorders)
	last := first
	for last < len(all) && all[last].head == head {
		last++
	}
	return all[first:last]
}

func (r *router) nearbyHeads() (heads []proto.NodeID) {
	for _, b := range r.allBorders() {
		heads = append(heads, b.head)
	}
	return slices.Compact(heads)
}
