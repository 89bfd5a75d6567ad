package meshmap

import (
	"cmp"
	"slices"
	"time"

	"hopd/internal/routing/flood"
	"hopd/internal/routing/paths"
	"hopd/proto"
)

// RouteAndBackup is the width of a search that shares no load.
const RouteAndBackup = 2

// Map is the mesh as it was at the last search.
type Map struct {
	Origins []*flood.Origin // by node number, which is by rising ID
	Search  paths.Search
	// Contended means that some link has been seen full.
	Contended bool
	// SeveralRadios means that some router has them.
	SeveralRadios bool

	// The draft's Graph is for Policy.Search alone.
	*draft
	tolled []int32 // the nodes that were leaving, or leaves
}

// Find gives a router's node number.
func (m *Map) Find(id proto.NodeID) (int32, bool) {
	at, found := slices.BinarySearchFunc(m.Origins, id, func(o *flood.Origin, id proto.NodeID) int { return cmp.Compare(o.ID, id) })
	return int32(at), found
}

func (r *router) recompute(now proto.Time) {
	m := &r.mesh
	r.search(m)
	r.db.SetReachable(now, func(o *flood.Origin) bool { return len(m.Search.Paths(o.Index())) > 0 })
	r.compute.Longest = r.longestSearchGap()
	r.host.Count("route_computations")
	r.host.RoutesChanged()
}

// A slow router must spend most of a storm on reading it, not on searching. The gap depends on
// nothing but the map, so that neighbours search at about the same time and do not loop (RFC 8405).
func (r *router) longestSearchGap() time.Duration {
	const searchTime = 200 * time.Microsecond // for each router of the map, on a Yun
	return 40*time.Millisecond + time.Duration(r.db.Routers())*searchTime
}

func (r *router) searchDeadline() proto.Time {
	return max(r.compute.Deadline(), r.leavers.holdUntil)
}

// search fills in a map from the records as they are now.
func (r *router) search(m *Map) {
	m.update(r.db)
	m.Origins, m.tolled = append(m.Origins[:0], r.db.Origins()...), m.tolled[:0]
	for node, toll := range m.toll {
		if toll != 0 {
			m.tolled = append(m.tolled, int32(node))
		}
	}
	root := r.db.Origin(r.self).Index()
	m.Contended, m.SeveralRadios = m.resetEdges()
	m.confirmEdges(root)
	r.policy.Search(m, root)
}
