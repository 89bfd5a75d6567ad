package gateway

import (
	"slices"
	"time"

	"hopd/proto"
)

const (
	// A path with less than these parts to spare is loaded, or full.
	loaded, full = 0.75, 0.1
	// lastingOverload is the least time that a single gateway must be full before it is left.
	lastingOverload = 30 * time.Second
)

type choice struct {
	plan   Plan
	down   []*Entry // the safe entries for any packet
	moved  map[move]float64
	single way        // the one in use, where flows are not pinned
	leave  proto.Time // when its overload will have lasted; zero if there is none
}

type way struct{ gateway, via proto.NodeID }

func (e *Entry) way() way { return way{e.Gateway, e.Via} }

// choose makes the plan, and reports whether another epoch could change it.
func (b *Balancer) choose(now proto.Time, epoch bool) (busy bool) {
	plan := Plan{Pinned: b.settings.Policy == RALB && b.local.Pins}
	sideways := plan.Pinned && b.local.Sideways && !b.local.OwnDefault
	var free []*Entry
	b.down = b.down[:0]
	if b.Active() && !b.reached(now, b.silentUntil) {
		return false
	}
	for i := range b.entries {
		e := &b.entries[i]
		down, level := b.safe(e)
		if down {
			b.down = append(b.down, e)
		}
		if e.Usable = down || level && sideways; e.Usable {
			free = append(free, e)
			busy = busy || e.spare() < loaded*e.whole()
		}
	}
	if plan.Pinned {
		if epoch {
			b.decide(free)
		}
		plan.Down = b.weigh(b.down, b.plan.Down)
	} else if e := b.pickOne(now, epoch); e != nil {
		plan.Down = []proto.NextHop{{Neighbor: e.Via, Weight: 1}}
	}
	own := plan.Down
	if sideways && len(plan.Down) > 0 {
		plan.Free = b.weigh(free, b.plan.Free)
		own = plan.Free
		for _, n := range b.neighbors {
			if n.advert.rank <= b.rank {
				plan.Guarded = append(plan.Guarded, n.id)
			}
		}
	}
	b.describe(own)
	if !plan.equal(b.plan) {
		b.plan = plan
		b.host.PlanChanged()
	}
	return busy || plan.Pinned && len(b.moved) > 0
}

func (p Plan) equal(q Plan) bool {
	return slices.Equal(p.Down, q.Down) && slices.Equal(p.Free, q.Free) && slices.Equal(p.Guarded, q.Guarded) &&
		(p.Pinned == q.Pinned || len(p.Down) == 0)
}

// pickOne serves the policies and kernels that have a single next hop.
func (b *Balancer) pickOne(now proto.Time, epoch bool) *Entry {
	if len(b.down) == 0 {
		return nil
	}
	for _, e := range b.down {
		if at, _ := b.find(e.Via); b.single == (way{}) && b.neighbors[at].link.Former[b.family] {
			b.single = e.way()
		}
	}
	e, kept := b.down[0], false
	// Another path to the same gateway keeps the connections.
	for _, other := range slices.Backward(b.down) {
		if other.Gateway == b.single.gateway && !kept {
			e, kept = other, other.Via == b.single.via
		}
	}
	switch best := bestOf(b.down); b.settings.Policy {
	case Nearest:
		if b.down[0].distance < e.distance {
			e = b.down[0]
		}
	case Greedy:
		if epoch && best.Quality() > e.Quality() {
			e = best
		}
	default:
		switch {
		case e.spare() >= full*e.whole() || best.spare() < e.whole()/2:
			b.leave = 0
		case b.leave == 0: // at random, or all routers would leave together
			b.leave = now.Add(lastingOverload + time.Duration(b.host.Rand().Int64N(int64(2*lastingOverload))))
		case now >= b.leave:
			e, b.leave = best, 0
		}
	}
	b.single = e.way()
	return e
}

func bestOf(entries []*Entry) (best *Entry) {
	for _, e := range entries {
		if best == nil || e.Quality() > best.Quality() {
			best = e
		}
	}
	return best
}

// share is the part of the flows, spread over hops, that takes an entry.
func (e *Entry) share(hops []proto.NextHop) float64 {
	var weight, total float64
	for _, h := range hops {
		if total += float64(h.Weight); h.Neighbor == e.Via {
			weight = float64(h.Weight)
		}
	}
	return e.onward * weight / max(total, 1)
}

func (b *Balancer) describe(hops []proto.NextHop) {
	for i := range b.entries {
		e := &b.entries[i]
		e.Probability, e.Share = b.gateways[e.Gateway].probability, e.share(hops)
		if e.Via == 0 && e.Up {
			e.Usable, e.Share = true, 1
		}
	}
}

// relayedShare is the part of our neighbours' flows that ends at a gateway.
func (b *Balancer) relayedShare(id proto.NodeID) uint8 {
	if b.exits() && id == b.host.ID() {
		return 255
	}
	var share float64
	var least uint8
	for _, e := range b.down {
		if e.Gateway == id && (b.plan.Pinned || e.share(b.plan.Down) > 0) {
			share, least = share+e.share(b.plan.Down), 1
		}
	}
	return max(part(share), least)
}
