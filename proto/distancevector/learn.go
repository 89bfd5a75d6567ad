package distancevector

import (
	"bytes"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// learn acts on the fields of an update that is valid and next in its stream.
func (r *router) learn(now proto.Time, p *peer, fields []byte) {
	for reader := wire.NewReader(fields); reader.More(); {
		switch f := readField(&reader); f.kind {
		case fieldState:
			if p.theirState != f.state {
				r.touchAll()
			}
			p.theirState, p.heardState = f.state, true
		case fieldPart:
			r.learnPart(p, f.part)
		case fieldRoute:
			r.learnRoute(p, &f)
		case fieldRetract:
			if d := r.byID[f.id]; d != nil {
				r.setOffer(d, d.exchange(p), route{})
			}
		case fieldRequest:
			r.learnRequest(f.id, f.bound.seq)
		case fieldRecall:
			r.learnRecall(p, f.id, f.bound)
		case fieldEnd:
			r.learnEnd(p)
		case fieldConflict:
			r.learnConflict(now, f.id, f.conflict)
		}
	}
}

func (r *router) learnPart(p *peer, part []byte) {
	if p.partsLost || len(p.parts) == maxParts || r.bytes+sizeOf(part) > maxBytes {
		p.partsLost = true
		return
	}
	p.parts, r.bytes = append(p.parts, bytes.Clone(part)), r.bytes+sizeOf(part)
}

func (r *router) learnRoute(p *peer, f *field) {
	parts, lost := p.parts, p.partsLost
	r.dropParts(p)
	if f.id == r.own.id {
		return
	}
	if r.byID[f.id] == nil && (lost || r.bytes > maxBytes*9/10) {
		r.refuse(p) // the last tenth is kept for routers that we already know
		return
	}
	d := r.admit(p, f.id, f.bound.seq)
	if d == nil {
		return
	}
	x, offer := d.exchange(p), f.route
	switch {
	case lost:
		r.refuse(p)
	case f.described:
		offer.about = d.intern(f.boot, parts)
	default:
		offer.about = x.about
	}
	r.setOffer(d, x, offer)
}

func (r *router) learnRequest(id proto.NodeID, seq sequence) {
	if id == r.own.id {
		r.renumber(seq)
	} else if d := r.byID[id]; d != nil && seq.after(d.wanted) {
		d.wanted = seq
		r.touch(d)
	}
}

// learnRecall takes back a bound that we gave the peer, perhaps in an earlier incarnation.
func (r *router) learnRecall(p *peer, id proto.NodeID, bound distance) {
	r.start.restarted = true
	if id == r.own.id {
		r.renumber(bound.seq + 1)
	} else if d := r.admit(p, id, bound.seq); d != nil {
		d.tighten(bound)
		r.touch(d)
		r.announce(d)
	}
}

// learnEnd expires the offers that the peer has not repeated in this session.
func (r *router) learnEnd(p *peer) {
	p.heardAll = true
	for _, d := range r.list {
		if x := d.exchange(p); x.stale {
			r.setOffer(d, x, route{})
		}
	}
}
