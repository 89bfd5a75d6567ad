package gateway

import (
	"slices"

	"hopd/proto"
)

// A path with less than these parts to spare is loaded, or full.
const loaded, full = 0.75, 0.1

// feasible holds the entries that cannot make a loop, nearest first.
type feasible struct {
	down []*Entry // for any packet
	free []*Entry // those, and the ones for packets that may step sideways
}

func (b *Balancer) pinned() bool { return b.settings.Policy == RALB && b.local.Pins }

func (b *Balancer) stepsSideways() bool {
	return b.pinned() && b.local.Sideways && !b.local.OwnDefault
}

func (b *Balancer) feasibleEntries() (f feasible) {
	for i := range b.entries {
		e := &b.entries[i]
		down, level := b.safe(e)
		if down {
			f.down = append(f.down, e)
		}
		if down || level && b.stepsSideways() {
			f.free = append(f.free, e)
		}
	}
	return f
}

// choose brings the policy's memory up to date: RALB's switches, or the single path in use.
func (b *Balancer) choose(now proto.Time, epoch bool) {
	if !b.pinned() {
		b.chooseSingle(now, epoch)
	} else if epoch {
		b.decide(b.feasible.free)
	}
}

// makePlan turns the choice into next hops.
func (b *Balancer) makePlan() Plan {
	plan := Plan{Pinned: b.pinned()}
	switch {
	case len(b.feasible.down) == 0:
		return plan
	case !plan.Pinned:
		plan.Down = []proto.NextHop{{Neighbor: b.single.via, Weight: 1}}
		return plan
	}
	plan.Down = b.weigh(b.feasible.down, b.plan.Down)
	if b.stepsSideways() {
		plan.Free = b.weigh(b.feasible.free, b.plan.Free)
		for _, n := range b.neighbors {
			if n.advert.rank <= b.rank {
				plan.Guarded = append(plan.Guarded, n.id)
			}
		}
	}
	return plan
}

func (p Plan) equal(q Plan) bool {
	return slices.Equal(p.Down, q.Down) && slices.Equal(p.Free, q.Free) && slices.Equal(p.Guarded, q.Guarded) &&
		(p.Pinned == q.Pinned || len(p.Down) == 0)
}

// busy reports whether another epoch could change the plan.
func (b *Balancer) busy() bool {
	return slices.ContainsFunc(b.feasible.free, (*Entry).loaded) || b.pinned() && len(b.moved) > 0
}
