package distancevector

import (
	"iter"
	"slices"
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/routing/paths"
	"hopd/proto"
)

// A peer is a neighbour. Its offers last as long as it does.
type peer struct {
	id    proto.NodeID
	slot  int
	boot  uint32
	cost  proto.Cost
	tie   uint32
	boots bootHistory

	theirState uint8
	// Two clones at one address answer each session differently, and would restart it at the speed of the link.
	disputes pace.Bucket
	session
}

// A session is one stream in each direction. It starts with the whole table,
// and starts again whenever either end has lost track.
type session struct {
	number uint32
	agreed bool
	sender
	receiver

	queue    []*destination // with news for the peer
	fields   [][]byte       // encoded, and not yet in a message
	batch    pace.Throttle
	ourState uint8
	toldAll  bool

	parts                [][]byte // of the description that is arriving
	partsLost            bool
	heardState, heardAll bool
	refused              bool
}

func (r *router) eachPeer() iter.Seq[*peer] {
	return func(yield func(*peer) bool) {
		for _, p := range r.peers {
			if p != nil && !yield(p) {
				return
			}
		}
	}
}

func (r *router) peer(id proto.NodeID) *peer {
	for p := range r.eachPeer() {
		if p.id == id {
			return p
		}
	}
	return nil
}

func (r *router) NeighborChanged(now proto.Time, n proto.Neighbor) {
	p := r.peer(n.ID)
	switch {
	case p == nil:
		p = &peer{id: n.ID, slot: slices.Index(r.peers, nil), disputes: pace.Bucket{Every: 250 * time.Millisecond, Burst: 8}}
		p.tie = paths.Tie(paths.KeyOf(r.own.id), paths.KeyOf(n.ID))
		if p.slot < 0 {
			p.slot, r.peers = len(r.peers), append(r.peers, nil)
		}
		r.peers[p.slot], r.start.metAt = p, min(r.start.metAt, now)
		r.reopen(p)
	case p.boot != n.Boot:
		r.reopen(p)
	case p.cost.Suspect() && !n.Cost.Suspect():
		p.retryAt, p.retries = now, 0
	}
	if p.cost != n.Cost {
		r.touchAll()
	}
	p.boot, p.cost, r.wakeAt = n.Boot, n.Cost, now
}

func (r *router) NeighborLost(now proto.Time, id proto.NodeID) {
	p := r.peer(id)
	if p == nil {
		return
	}
	for _, d := range r.list {
		x := d.exchange(p)
		r.setOffer(d, x, route{})
		*x = exchange{}
	}
	r.dropParts(p)
	r.peers[p.slot], r.wakeAt = nil, now
}

// reopen proposes a new session.
func (r *router) reopen(p *peer) { r.beginSession(p, r.host.Rand().Uint32()) }

// beginSession keeps the peer's offers until it has repeated its table, since
// a restarting router's kernel goes on forwarding. It also reads them back to
// the peer, which must not go beyond bounds that we still rely on.
func (r *router) beginSession(p *peer, number uint32) {
	r.dropParts(p)
	p.session = session{
		number: number, ourState: stateUntold,
		batch: pace.Throttle{Shortest: 2 * time.Millisecond, Longest: 40 * time.Millisecond},
	}
	*r.own.exchange(p) = exchange{}
	p.enqueue(r.own)
	for _, d := range r.list {
		x := d.exchange(p)
		if *x = (exchange{route: x.route, stale: x.about != nil}); x.stale {
			p.fields = append(p.fields, recallField(d.id, x.bound))
			r.touch(d) // a request may have been lost with the session
		}
		p.enqueue(d)
	}
}

func (p *peer) enqueue(d *destination) {
	if x := d.exchange(p); !x.queued {
		x.queued, p.queue = true, append(p.queue, d)
	}
}

func (r *router) dropParts(p *peer) {
	r.bytes -= sizeOf(p.parts...)
	p.parts, p.partsLost = nil, false
}
