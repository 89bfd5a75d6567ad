package meshmap

import (
	"cmp"
	"slices"
	"time"

	"hopd/internal/routing/flood"
	"hopd/internal/routing/paths"
	"hopd/internal/routing/segment"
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
	// Quiet is for a second search, while a channel is full.
	Quiet paths.Search

	// The draft's Graph is for Policy.Search alone.
	*draft
	onFull []int32 // the neighbours on a channel that data has filled
	tolled []int32 // the nodes that were leaving, or leaves
}

// Find gives a router's node number.
func (m *Map) Find(id proto.NodeID) (int32, bool) {
	at, found := slices.BinarySearchFunc(m.Origins, id, func(o *flood.Origin, id proto.NodeID) int { return cmp.Compare(o.ID, id) })
	return int32(at), found
}

// ChannelFull reports whether a path begins on a radio channel that data has lately filled.
func (m *Map) ChannelFull(p paths.Path) bool { return slices.Contains(m.onFull, p.First) }

// AnyChannelFull reports whether any path does.
func (m *Map) AnyChannelFull() bool { return len(m.onFull) > 0 }

func (r *router) ChannelChanged(now proto.Time) { r.compute.Trigger(now) }

func (r *router) recompute(now proto.Time) {
	m := &r.mesh
	r.search(m)
	r.db.SetReachable(now, func(o *flood.Origin) bool { return len(m.Search.Paths(o.Index())) > 0 })
	r.compute.Longest = r.longestSearchGap()
	r.inrush.searched()
	r.host.Count("route_computations")
	r.host.RoutesChanged()
}

// A slow router must spend most of a storm on reading it, not on searching. Among a crowd of neighbours, links go with the square.
func (r *router) longestSearchGap() time.Duration {
	return 40*time.Millisecond + time.Duration(r.db.Routers())*200*time.Microsecond + time.Duration(len(r.own.Links)*len(r.own.Links))*50*time.Microsecond
}

func (r *router) searchDeadline() proto.Time {
	return max(r.compute.Deadline(), r.leavers.holdUntil, r.inrush.holdUntil)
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
	m.onFull = m.onFull[:0]
	for _, l := range r.own.Links {
		if node, known := m.Find(l.To); known && segment.Full(r.host, l.To) {
			m.onFull = append(m.onFull, node)
		}
	}
	root := r.db.Origin(r.self).Index()
	m.Contended = m.resetEdges()
	m.confirmEdges(root)
	r.policy.Search(m, root)
}
