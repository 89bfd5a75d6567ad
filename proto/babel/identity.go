package babel

import (
	"time"

	"hopd/internal/routing/babelwire"
	"hopd/proto"
)

const (
	// twinBit tells a router's two IDs apart.
	twinBit = 2
	swapGap = 5 * time.Second
)

// identity is what our own prefixes are announced under.
//
// Unless it is set or handed over, the ID is drawn at each start. Under an old one,
// a sequence number that has been forgotten could make our routes unfeasible for minutes.
type identity struct {
	id       babelwire.RouterID
	seqno    babelwire.Seqno
	fixed    bool
	nextSwap proto.Time
	// amnesiaUntil is how long others may remember a fixed ID's sequence number that we have lost.
	amnesiaUntil proto.Time
}

func (r *router) configureID() {
	switch set := r.settings.routerID; {
	case set != 0 && (set != r.id || !r.fixed):
		r.identity = identity{id: set, fixed: true, amnesiaUntil: r.now.Add(sourceLife)}
	case set == 0 && (r.id == 0 || r.fixed):
		r.identity = identity{id: babelwire.RouterID(r.host.Rand().Uint64()>>1 | 1)}
	}
}

func (i *identity) isOwn(id babelwire.RouterID) bool {
	return id == i.id || !i.fixed && id == i.id^twinBit
}

// swapID gives a neighbour that is about to lose its link to us a feasible route
// the other way round. Every router must pass on a new router ID at once (3.7.2),
// whereas a new sequence number waits for a request, which takes babeld seconds.
func (r *router) swapID() {
	if !r.fixed && r.now >= r.nextSwap {
		r.id, r.seqno, r.nextSwap = r.id^twinBit, r.seqno+1, r.now.Add(swapGap)
		r.originate()
	}
}

// raiseSeqno adds one (3.8.1.2), except that the first request after a start restores a number that was lost.
func (r *router) raiseSeqno(requested babelwire.Seqno) {
	if r.seqno++; r.now < r.amnesiaUntil {
		r.seqno, r.amnesiaUntil = requested, 0
	}
	r.originate()
}

func (r *router) RouterID() string { return r.id.String() }
