package gateway

import (
	"slices"

	"hopd/proto"
)

// A path with less than these parts to spare is loaded, or full.
const loaded, full = 0.75, 0.1

// feasible holds the entries that cannot make a loop, nearest first.
type feasible struct {
	down  []*Entry // for any packet
	free  []*Entry // those, and the ones for packets that may step sideways
	own   []*Entry // those, and the ones for packets that may go uphill
	lanes []feasibleLane
}

type feasibleLane struct {
	home    proto.NodeID
	from    []proto.NodeID
	entries []*Entry
}

func (b *Balancer) pinned() bool { return b.settings.Policy == RALB && b.local.Pins }

func (b *Balancer) stepsSideways() bool {
	return b.pinned() && b.local.Sideways && !b.local.OwnDefault
}

func (b *Balancer) pick(wanted func(*Entry) bool) (entries []*Entry) {
	for i := range b.entries {
		if e := &b.entries[i]; wanted(e) {
			entries = append(entries, e)
		}
	}
	return entries
}

func (b *Balancer) feasibleEntries() feasible {
	isDown := func(e *Entry) bool { down, _ := b.safe(e); return down }
	isFree := func(e *Entry) bool { down, level := b.safe(e); return down || level }
	down := b.pick(isDown)
	if !b.stepsSideways() || len(down) == 0 {
		return feasible{down: down, free: down, own: down}
	}
	return feasible{down, b.pick(isFree), b.pick(func(e *Entry) bool { return isFree(e) || b.leadsUphill(e) }), b.feasibleLanes()}
}

// choose brings the policy's memory up to date: RALB's switches, or the single path in use.
func (b *Balancer) choose(now proto.Time, epoch bool) {
	if !b.pinned() {
		b.chooseSingle(now, epoch)
	} else if epoch {
		b.decide(b.feasible.own)
	}
}

// makePlan turns the choice into next hops.
func (b *Balancer) makePlan() Plan {
	plan := Plan{Pinned: b.pinned()}
	for id, g := range b.gateways {
		plan.Others = plan.Others || id != b.host.ID()
		plan.ByClient = plan.ByClient || g.Affinity == ByClient
	}
	switch {
	case len(b.feasible.down) == 0:
		plan.Refuse = b.specific() && b.floor != unreachable && !b.exits()
		return plan
	case !plan.Pinned:
		plan.Down = []proto.NextHop{{Neighbor: b.single.via, Weight: 1}}
		return plan
	}
	plan.Down = b.weigh(b.feasible.down, b.plan.Down)
	if !b.stepsSideways() {
		return plan
	}
	plan.Free, plan.Own = b.weigh(b.feasible.free, b.plan.Free), b.weigh(b.feasible.own, b.plan.Own)
	for _, l := range b.feasible.lanes {
		plan.Lanes = append(plan.Lanes, Lane{l.home, l.from, b.weigh(l.entries, b.plan.lane(l.home).Hops)})
	}
	for _, n := range b.neighbors {
		if n.advert.rank <= b.rank {
			plan.Guarded = append(plan.Guarded, n.id)
		} else if b.hangsFromUs(n) {
			plan.Branches = append(plan.Branches, n.id)
		}
	}
	return plan
}

func (p Plan) equal(q Plan) bool {
	return slices.Equal(p.Down, q.Down) && slices.Equal(p.Free, q.Free) && slices.Equal(p.Guarded, q.Guarded) &&
		slices.Equal(p.Own, q.Own) && slices.Equal(p.Branches, q.Branches) && slices.EqualFunc(p.Lanes, q.Lanes, Lane.equal) &&
		p.Others == q.Others && p.Refuse == q.Refuse && p.ByClient == q.ByClient && (p.Pinned == q.Pinned || len(p.Down) == 0)
}

// busy reports whether another epoch could change the plan.
func (b *Balancer) busy() bool {
	return slices.ContainsFunc(b.feasible.own, (*Entry).loaded) || b.pinned() && len(b.moved) > 0
}
