package meshmap

import (
	"iter"

	"hopd/internal/routing/advert"
	"hopd/internal/routing/paths"
	"hopd/proto"
)

const (
	// maxShares bounds the next hops of one route.
	maxShares = 3
	// A path shares the load only if it costs at most this many times the best.
	maxShareCost = 3
	// totalWeight is coarse, so that a capacity that wobbles moves no flow.
	totalWeight = 16
)

func (r *router) Routes() iter.Seq[proto.Route] {
	return func(yield func(proto.Route) bool) {
		v := &r.view
		var said advert.Advert
		via := make([]proto.NextHop, 0, maxShares)
		for node, o := range v.origins {
			ways := v.search.Paths(int32(node))
			if len(ways) == 0 || ways[0].Cost >= leafToll {
				continue
			}
			said.ReadPrefixes(o.Bodies())
			route := proto.Route{
				Dest: o.ID, Name: said.Name, Prefixes: said.Prefixes,
				Cost: ways[0].Cost, Hops: int(ways[0].Hops),
				Via: v.share(via[:0], ways), Backup: v.backup(ways),
			}
			if !yield(route) {
				return
			}
		}
	}
}

func (v *view) backup(ways []paths.Path) proto.NodeID {
	for _, p := range ways[1:] {
		if !p.Cost.Suspect() && v.search.LoopFree(p, ways[0]) {
			return v.origins[p.First].ID
		}
	}
	return 0
}

// share picks the next hops. One will do until its path has been seen full;
// then others that cannot loop join it, in proportion to what each can carry.
// Capacity does not change when the load moves, so the shares do not oscillate.
func (v *view) share(via []proto.NextHop, ways []paths.Path) []proto.NextHop {
	best := ways[0]
	if best.Limit == 0 {
		return append(via, proto.NextHop{Neighbor: v.origins[best.First].ID, Weight: 1})
	}
	var limits [maxShares]uint64
	var total uint64
	for i, p := range ways {
		affordable := p.Cost-best.Cost <= (maxShareCost-1)*proto.Cost(best.Cost.Measured())
		if i > 0 && (!affordable || !v.search.Downstream(p, best)) {
			continue
		}
		// A path that has never been full gets an equal share, to show what it can do.
		if limits[i] = uint64(p.Limit); p.Limit == 0 {
			limits[i] = uint64(best.Limit)
		}
		total += limits[i]
	}
	for i, p := range ways {
		weight := uint8((limits[i]*totalWeight + total/2) / total)
		if i == 0 || weight > 0 {
			via = append(via, proto.NextHop{Neighbor: v.origins[p.First].ID, Weight: max(weight, 1)})
		}
	}
	return via
}
