package distancevector

import (
	"time"

	"hopd/proto"
)

// conflictInterval is the time between checks, and so between notices.
const conflictInterval = time.Second

// A conflict is that the offers for one ID lead to two incarnations. After a
// restart it soon passes, so notices are sent only from its second check on.
type conflict uint8

const (
	noConflict conflict = iota
	newConflict
	lastingConflict
)

// A conflictNotice tells one incarnation of a router that another is offered too.
type conflictNotice struct {
	to, other uint32 // their Boots
	otherSeq  sequence
	hopsLeft  uint16
}

// conflictingOffers finds two working offers that lead to different incarnations of d.
func (r *router) conflictingOffers(d *destination) (a, b *exchange, found bool) {
	for p, x := range r.offers(d) {
		switch {
		case x.stale || p.candidate(d, x).cost.Suspect():
		case a == nil:
			a = x
		case a.about.boot != x.about.boot:
			return a, x, true
		}
	}
	return nil, nil, false
}

// watchForConflict runs whenever d's offers have changed.
func (r *router) watchForConflict(now proto.Time, d *destination) {
	if _, _, found := r.conflictingOffers(d); found && d.conflict == noConflict {
		d.conflict = newConflict
		r.conflictsAt = min(r.conflictsAt, now.Add(conflictInterval))
	}
}

func (r *router) checkConflicts(now proto.Time) {
	r.conflictsAt = proto.Never
	for _, d := range r.list {
		if d.conflict == noConflict {
			continue
		}
		a, b, found := r.conflictingOffers(d)
		if !found {
			d.conflict = noConflict
			continue
		}
		if d.conflict == lastingConflict {
			r.forwardConflict(d, conflictBetween(a, b))
			r.forwardConflict(d, conflictBetween(b, a))
		}
		d.conflict, r.conflictsAt = lastingConflict, now.Add(conflictInterval)
	}
}

func conflictBetween(to, other *exchange) conflictNotice {
	return conflictNotice{to: to.about.boot, other: other.about.boot, otherSeq: other.bound.seq, hopsLeft: to.hops + 1}
}

func (r *router) learnConflict(now proto.Time, id proto.NodeID, c conflictNotice) {
	if d := r.byID[id]; d != nil {
		r.forwardConflict(d, c)
	} else if id == r.own.id {
		r.answerConflict(now, c)
	}
}

// forwardConflict cannot follow the route, which may lead to the wrong incarnation.
// It picks an offer of the right one, with fewer hops each time, so it cannot loop.
func (r *router) forwardConflict(d *destination, c conflictNotice) {
	for p, x := range r.offers(d) {
		if x.about.boot == c.to && x.hops < c.hopsLeft && !p.cost.Suspect() && len(p.fields) < window {
			c.hopsLeft = x.hops
			p.fields = append(p.fields, conflictField(d.id, c))
			return
		}
	}
}
