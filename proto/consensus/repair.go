package consensus

import (
	"iter"
	"slices"
	"time"

	"hopd/proto"
)

// repairTime is how long the routers upstream are not told of a lost link,
// while this one looks for a path round it and holds their packets.
const repairTime = time.Second

type linkBreak struct {
	to    proto.NodeID
	until proto.Time
}

// repair shows the table a lost link as a suspect one, so that it renews the routes in use.
func (r *router) repair(now proto.Time, n *neighbor) {
	r.breaks = append(r.breaks, linkBreak{n.id, now.Add(repairTime)})
	r.wakeAt(now.Add(repairTime))
	r.table.NeighborChanged(now, proto.Neighbor{ID: n.id, Boot: n.boot, Cost: n.cost | proto.SuspectPenalty})
}

// renew searches from here for a destination whose route is old or broken.
func (r *router) renew(now proto.Time, dest proto.NodeID) {
	if route, _ := r.table.Lookup(dest); route.Cost.Suspect() {
		r.host.Count("local_repairs")
	}
	r.Search(now, proto.Target{ID: dest})
}

func (r *router) giveUpRepairs(now proto.Time) {
	for len(r.breaks) > 0 && r.due(now, r.breaks[0].until) {
		r.table.NeighborLost(now, r.breaks[0].to)
		r.breaks = slices.Delete(r.breaks, 0, 1)
	}
}

func (r *router) Routes() iter.Seq[proto.Route] {
	return func(yield func(proto.Route) bool) {
		for route := range r.table.Routes() {
			if r.neighbor(route.Via[0].Neighbor) != nil && !yield(route) {
				return
			}
		}
	}
}
