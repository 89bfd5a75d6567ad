package gateway

import (
	"slices"
	"time"

	"hopd/proto"
)

// lastingOverload is the least time that a single gateway must be full before it is left.
const lastingOverload = 30 * time.Second

// chooseSingle serves the policies and kernels that have one next hop.
func (b *Balancer) chooseSingle(now proto.Time, epoch bool) {
	down := b.feasible.down
	if len(down) == 0 {
		return
	}
	e, best := b.incumbent(), bestOf(down)
	switch b.settings.Policy {
	case Nearest:
		if down[0].distance < e.distance {
			e = down[0]
		}
	case Greedy:
		if epoch && best.Quality() > e.Quality() {
			e = best
		}
	default:
		if b.overloadHasLasted(now, e.spare() < full*e.whole() && best.spare() >= e.whole()/2) {
			e = best
		}
	}
	b.single = e.key()
}

// incumbent is the entry in use, or another to the same gateway, which keeps the connections; or else the nearest.
func (b *Balancer) incumbent() *Entry {
	down, held := b.feasible.down, b.single
	inherited := func(e *Entry) bool { return b.neighbor(e.Via).link.Former[b.family()] }
	if at := slices.IndexFunc(down, inherited); held == (entryKey{}) && at >= 0 {
		return down[at]
	}
	if at := slices.IndexFunc(down, func(e *Entry) bool { return e.key() == held }); at >= 0 {
		return down[at]
	}
	return down[max(slices.IndexFunc(down, func(e *Entry) bool { return e.Gateway == held.gateway }), 0)]
}

// overloadHasLasted times an overload. The limit is random, or all routers would leave together.
func (b *Balancer) overloadHasLasted(now proto.Time, overloaded bool) bool {
	switch {
	case !overloaded:
		b.leaveAt = 0
	case b.leaveAt == 0:
		b.leaveAt = now.Add(lastingOverload + time.Duration(b.host.Rand().Int64N(int64(2*lastingOverload))))
	case now >= b.leaveAt:
		b.leaveAt = 0
		return true
	}
	return false
}
