package meshmap

import (
	"iter"

	"hopd/internal/routing/advert"
	"hopd/internal/routing/paths"
	"hopd/proto"
)

func (r *router) Routes() iter.Seq[proto.Route] {
	return func(yield func(proto.Route) bool) {
		m := &r.mesh
		var said advert.Advert
		var via []proto.NextHop
		for node, o := range m.Origins {
			found := m.Search.Paths(int32(node))
			if len(found) == 0 || found[0].Cost >= leafToll {
				continue
			}
			said.ReadPrefixes(o.Bodies())
			via = r.policy.NextHops(m, via[:0], int32(node))
			route := proto.Route{
				Dest: o.ID, Name: said.Name, Prefixes: said.Prefixes,
				Cost: found[0].Cost, Hops: int(found[0].Hops),
				Via: via, Backup: m.backup(found, via[0].Neighbor),
			}
			if !yield(route) {
				return
			}
		}
	}
}

// NextHop is the neighbour with which a path begins.
func (m *Map) NextHop(p paths.Path, weight uint8) proto.NextHop {
	return proto.NextHop{Neighbor: m.Origins[p.First].ID, Weight: weight}
}

// backup is the best loop-free alternate (RFC 5286), or zero.
func (m *Map) backup(found []paths.Path, primary proto.NodeID) proto.NodeID {
	for _, p := range found {
		// A neighbour may be sending by us to change channel, unless it is the nearer.
		safe := m.Search.LoopFree(p, found[0]) && (!m.SeveralRadios || m.Search.Downstream(p, found[0]))
		if id := m.Origins[p.First].ID; id != primary && safe && !p.Cost.Suspect() {
			return id
		}
	}
	return 0
}
