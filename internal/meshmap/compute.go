package meshmap

import (
	"cmp"
	"slices"
	"time"

	"hopd/internal/advert"
	"hopd/internal/flood"
	"hopd/internal/paths"
	"hopd/proto"
)

// A view is the map as it was at the last search.
type view struct {
	origins []*flood.Origin // by node number, which is by rising ID
	leaving []bool
	graph   paths.Graph
	search  paths.Search
	scratch advert.Advert
}

func (v *view) find(id proto.NodeID) (int32, bool) {
	at, found := slices.BinarySearchFunc(v.origins, id, func(o *flood.Origin, id proto.NodeID) int { return cmp.Compare(o.ID, id) })
	return int32(at), found
}

func (r *router) recompute(now proto.Time) {
	v := &r.view
	v.origins = append(v.origins[:0], r.db.Origins()...)
	root := r.db.Origin(r.self).Index()
	width := 2 // a route and its backup
	if r.buildGraph() {
		width = maxShares
	}
	v.confirmEdges(root)
	if r.plan == nil {
		v.search.Run(&v.graph, root, width)
	} else {
		v.searchByPlan(r.plan, root, width)
	}
	r.db.SetReachable(now, func(o *flood.Origin) bool { return len(v.search.Paths(o.Index())) > 0 })
	// A slow router must spend most of a storm on reading it, not on searching.
	r.compute.Longest = 40*time.Millisecond + time.Duration(len(v.origins))*200*time.Microsecond
	r.host.Count("route_computations")
	r.host.RoutesChanged()
}

// buildGraph enters each router's links as it reports them, and says whether any is contended.
func (r *router) buildGraph() (contended bool) {
	v := &r.view
	v.graph.Reset()
	v.leaving = v.leaving[:0]
	for node, o := range v.origins {
		said := &r.own
		if o.ID != r.self {
			said = &v.scratch
			said.ReadLinks(o.Bodies())
		}
		v.graph.AddNode()
		v.leaving = append(v.leaving, said.Leaving)
		sorted, last := true, int32(-1)
		for _, l := range said.Links {
			if to := r.db.Origin(l.To); to != nil && to != o {
				v.graph.AddEdge(paths.Edge{To: to.Index(), Cost: l.Cost, Limit: l.Limit})
				contended = contended || l.Limit != 0
				sorted, last = sorted && to.Index() > last, to.Index()
			}
		}
		if !sorted {
			slices.SortStableFunc(v.graph.Edges(int32(node)), func(a, b paths.Edge) int { return cmp.Compare(a.To, b.To) })
		}
	}
	return contended
}

// confirmEdges keeps the links that both ends report. Each direction keeps its
// own cost, but a penalty from either end holds for both.
func (v *view) confirmEdges(root int32) {
	// Edges are sorted, so each node's are met in order and a cursor finds them.
	cursor := make([]int32, v.graph.Len())
	for node := range int32(v.graph.Len()) {
		edges := v.graph.Edges(node)
		for i := range edges {
			e := &edges[i]
			if e.To < node {
				continue
			}
			theirs, at := v.graph.Edges(e.To), &cursor[e.To]
			for int(*at) < len(theirs) && theirs[*at].To < node {
				*at++
			}
			if int(*at) < len(theirs) && theirs[*at].To == node {
				back := &theirs[*at]
				*at++
				there, home := v.cost(node, root, e.Cost, back.Cost), v.cost(e.To, root, back.Cost, e.Cost)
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

func (v *view) cost(from, root int32, own, other proto.Cost) proto.Cost {
	cost := proto.Cost(own.Measured())
	if own.Backup() || other.Backup() {
		cost += proto.BackupPenalty
	}
	if own.Suspect() || other.Suspect() || v.leaving[from] && from != root {
		cost += proto.SuspectPenalty
	}
	return cost
}
