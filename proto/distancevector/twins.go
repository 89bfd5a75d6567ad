package distancevector

import (
	"time"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// Two routers with one ID look like one router before and after a restart. The
// difference is that an earlier life does not answer, so each way of finding
// twins waits until both have been heard from in turn.
const (
	twinRounds = 3
	rivalGap   = time.Second
	// rivalPause spares the mesh if neither twin can give way yet.
	rivalPause = 30 * time.Second
	maxRivals  = 8
)

type twins struct {
	checkAt    proto.Time
	rivals     map[uint32]rounds // other lives under our own ID, by Boot
	quietUntil proto.Time
}

type rounds struct {
	seq   sequence
	count int
}

// A rivalry counts the checks that a destination's offers have disagreed on its Boot for.
type rivalry uint8

// A rival tells the life "to" of a router that another one is offered too.
type rival struct {
	to, boot uint32
	seq      sequence
	hopsLeft uint16
}

// rivalOffers finds two working offers that lead to different lives of d.
func (r *router) rivalOffers(d *destination) (a, b *exchange) {
	for p, x := range r.offers(d) {
		switch {
		case x.stale || p.candidate(d, x).cost.Suspect():
		case a == nil:
			a = x
		case a.about.boot != x.about.boot:
			return a, x
		}
	}
	return nil, nil
}

func (r *router) noticeRivals(now proto.Time, d *destination) {
	if a, _ := r.rivalOffers(d); a != nil && d.rivals == 0 {
		d.rivals, r.twins.checkAt = 1, min(r.twins.checkAt, now.Add(rivalGap))
	}
}

// checkTwins runs where the territories of two twins meet, and tells each of the other.
func (r *router) checkTwins(now proto.Time) {
	r.twins.checkAt = proto.Never
	for _, d := range r.list {
		if d.rivals == 0 {
			continue
		}
		a, b := r.rivalOffers(d)
		if a == nil {
			d.rivals = 0
			continue
		}
		if d.rivals > 1 {
			r.forwardRival(d, rival{a.about.boot, b.about.boot, b.bound.seq, a.hops + 1})
			r.forwardRival(d, rival{b.about.boot, a.about.boot, a.bound.seq, b.hops + 1})
		}
		d.rivals, r.twins.checkAt = 2, now.Add(rivalGap)
	}
}

func (r *router) forwardRival(d *destination, v rival) {
	for p, x := range r.offers(d) {
		if x.about.boot == v.to && x.hops < v.hopsLeft && !p.cost.Suspect() && len(p.fields) < window {
			v.hopsLeft = x.hops
			p.fields = append(p.fields, rivalField(d.id, v))
			return
		}
	}
}

// learnRival answers a rival by raising our number, as it will if it is alive.
func (r *router) learnRival(now proto.Time, id proto.NodeID, v rival) {
	if d := r.byID[id]; d != nil {
		r.forwardRival(d, v)
		return
	}
	t := &r.twins
	seen, known := t.rivals[v.boot]
	if id != r.own.id || v.to != r.boot || now < t.quietUntil || known && !v.seq.after(seen.seq) {
		return
	}
	if t.rivals == nil || len(t.rivals) > maxRivals {
		t.rivals = map[uint32]rounds{}
	}
	t.rivals[v.boot] = rounds{v.seq, seen.count + 1}
	r.renumber(r.own.bound.seq + 1)
	if seen.count >= twinRounds {
		t.rivals, t.quietUntil = nil, now.Add(rivalPause)
		r.host.TwinFound(v.boot)
	}
}

// lives tracks the Boots in a neighbour's hellos. Twins that are both our
// neighbours count as one, so their routes never meet in the table.
type lives struct {
	recent  [maxRivals]uint32 // the latest first
	returns int
}

// Digest is the Boot. The streams are acknowledged, so there is no state to compare.
func (r *router) Digest() uint32 { return r.boot }

func (r *router) DigestHeard(_ proto.Time, from proto.NodeID, boot uint32) {
	p := r.peer(from)
	if p == nil || boot == p.lives.recent[0] {
		return
	}
	l := &p.lives
	other := l.recent[0]
	for _, earlier := range l.recent {
		if earlier == boot {
			l.returns++
			break
		}
	}
	copy(l.recent[1:], l.recent[:])
	l.recent[0] = boot
	if l.returns >= twinRounds {
		l.returns = 0
		// Send would reach only one of them.
		r.host.Broadcast(proto.Message{Type: typeTwins, Body: about(from).Uint32(boot).Uint32(other)})
	}
}

func (r *router) receiveTwins(body []byte) error {
	reader := wire.NewReader(body)
	id, a, b := proto.NodeID(reader.Uint64()), reader.Uint32(), reader.Uint32()
	if reader.Err() == nil && id == r.own.id && a != b && (a == r.boot || b == r.boot) {
		r.host.TwinFound(a ^ b ^ r.boot)
	}
	return reader.Err()
}
