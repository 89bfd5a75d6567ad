package meshmap

import (
	"cmp"
	"slices"
	"time"

	"hopd/internal/routing/advert"
	"hopd/internal/routing/flood"
	"hopd/internal/routing/paths"
	"hopd/proto"
)

// RouteAndBackup is the width of a search that shares no load.
const RouteAndBackup = 2

// Map is the mesh as it was at the last search.
type Map struct {
	Origins []*flood.Origin // by node number, which is by rising ID
	Graph   paths.Graph
	Search  paths.Search
	// Contended means that some link has been seen full.
	Contended bool

	changed []*flood.Origin // since the search
	toll    []proto.Cost    // for passing through each router
	scratch advert.Advert
	edges   []paths.Edge
}

// Find gives a router's node number.
func (m *Map) Find(id proto.NodeID) (int32, bool) {
	at, found := slices.BinarySearchFunc(m.Origins, id, func(o *flood.Origin, id proto.NodeID) int { return cmp.Compare(o.ID, id) })
	return int32(at), found
}

func (r *router) recompute(now proto.Time) {
	m := &r.mesh
	r.updateGraph()
	root := r.db.Origin(r.self).Index()
	m.Contended = m.resetEdges()
	m.confirmEdges(root)
	r.policy.Search(m, root)
	r.db.SetReachable(now, func(o *flood.Origin) bool { return len(m.Search.Paths(o.Index())) > 0 })
	// A slow router must spend most of a storm on reading it, not on searching. Among a crowd of neighbours, links go with the square.
	r.compute.Longest = 40*time.Millisecond + time.Duration(len(m.Origins))*200*time.Microsecond + time.Duration(len(r.own.Links)*len(r.own.Links))*50*time.Microsecond
	r.host.Count("route_computations")
	r.host.RoutesChanged()
}

// fewChanges are patched into the graph. Beyond them it is quicker to build it anew.
const fewChanges = 32

func (m *Map) noteChange(o *flood.Origin) {
	if len(m.changed) <= fewChanges {
		m.changed = append(m.changed, o)
	}
}

// updateGraph enters each router's links as it reports them. Decoding all
// adverts takes longer than the search, so it rereads only those that changed.
func (r *router) updateGraph() {
	m := &r.mesh
	if origins := r.db.Origins(); len(m.changed) <= fewChanges && slices.Equal(origins, m.Origins) {
		for _, o := range m.changed {
			if r.db.Origin(o.ID) == o { // else it has come and gone since
				m.Graph.SetEdges(o.Index(), r.readEdges(o))
			}
		}
	} else {
		m.Origins = append(m.Origins[:0], origins...)
		m.toll = slices.Grow(m.toll[:0], len(origins))[:len(origins)]
		m.Graph.Reset()
		for _, o := range origins {
			m.Graph.AddNode(paths.KeyOf(o.ID))
			m.Graph.SetEdges(o.Index(), r.readEdges(o))
		}
	}
	m.changed = m.changed[:0]
}

// readEdges returns a router's links by rising node, valid until the next call.
func (r *router) readEdges(o *flood.Origin) []paths.Edge {
	m, said := &r.mesh, &r.mesh.scratch
	said.ReadLinks(o.Bodies())
	m.toll[o.Index()], m.edges = tollOf(said), m.edges[:0]
	for _, l := range said.Links {
		if to := r.db.Origin(l.To); to != nil && to != o {
			m.edges = append(m.edges, paths.Edge{To: to.Index(), Stated: l.Cost, Limit: l.Limit})
		}
	}
	slices.SortStableFunc(m.edges, func(a, b paths.Edge) int { return cmp.Compare(a.To, b.To) })
	return m.edges
}

// resetEdges undoes the last search's costs, and says whether any link is contended.
func (m *Map) resetEdges() (contended bool) {
	for node := range int32(m.Graph.Len()) {
		edges := m.Graph.Edges(node)
		for i := range edges {
			e := &edges[i]
			e.Cost, e.Back, contended = e.Stated, 0, contended || e.Limit != 0
		}
	}
	return contended
}

// confirmEdges keeps the links that both ends report. Each direction keeps its
// own cost, but a penalty from either end holds for both.
func (m *Map) confirmEdges(root int32) {
	// Edges are sorted, so each node's are met in order and a cursor finds them.
	cursor := make([]int32, m.Graph.Len())
	for node := range int32(m.Graph.Len()) {
		edges := m.Graph.Edges(node)
		for i := range edges {
			e := &edges[i]
			if e.To < node {
				continue
			}
			theirs, at := m.Graph.Edges(e.To), &cursor[e.To]
			for int(*at) < len(theirs) && theirs[*at].To < node {
				*at++
			}
			if int(*at) < len(theirs) && theirs[*at].To == node {
				back := &theirs[*at]
				*at++
				there, home := m.cost(node, root, e.Cost, back.Cost), m.cost(e.To, root, back.Cost, e.Cost)
				e.Cost, e.Back, back.Cost, back.Back = there, home, home, there
			}
		}
		for i := range edges {
			if edges[i].Back == 0 {
				edges[i].Cost = paths.Unusable
			}
		}
	}
}

func (m *Map) cost(from, root int32, own, other proto.Cost) proto.Cost {
	cost := proto.Cost(own.Measured())
	if own.Backup() || other.Backup() {
		cost += proto.BackupPenalty
	}
	if own.Suspect() || other.Suspect() {
		cost += proto.SuspectPenalty
	}
	if from != root {
		cost |= m.toll[from] // which makes a link suspect only once
	}
	return cost
}
