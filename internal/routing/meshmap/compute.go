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

// A view is the map as it was at the last search.
type view struct {
	origins []*flood.Origin // by node number, which is by rising ID
	changed []*flood.Origin // since then
	toll    []proto.Cost    // for passing through each router
	graph   paths.Graph
	search  paths.Search
	scratch advert.Advert
	edges   []paths.Edge
}

func (v *view) find(id proto.NodeID) (int32, bool) {
	at, found := slices.BinarySearchFunc(v.origins, id, func(o *flood.Origin, id proto.NodeID) int { return cmp.Compare(o.ID, id) })
	return int32(at), found
}

func (r *router) recompute(now proto.Time) {
	v := &r.view
	r.updateGraph()
	root := r.db.Origin(r.self).Index()
	width := 2 // a route and its backup
	if v.resetEdges() {
		width = maxShares
	}
	v.confirmEdges(root)
	if r.plan == nil {
		v.search.Run(&v.graph, root, width)
	} else {
		v.searchByPlan(r.plan, root, width)
	}
	r.db.SetReachable(now, func(o *flood.Origin) bool { return len(v.search.Paths(o.Index())) > 0 })
	// A slow router must spend most of a storm on reading it, not on searching. Among a crowd of neighbours, links go with the square.
	r.compute.Longest = 40*time.Millisecond + time.Duration(len(v.origins))*200*time.Microsecond + time.Duration(len(r.own.Links)*len(r.own.Links))*50*time.Microsecond
	r.host.Count("route_computations")
	r.host.RoutesChanged()
}

// fewChanges are patched into the graph. Beyond them it is quicker to build it anew.
const fewChanges = 32

func (v *view) noteChange(o *flood.Origin) {
	if len(v.changed) <= fewChanges {
		v.changed = append(v.changed, o)
	}
}

// updateGraph enters each router's links as it reports them. Decoding all
// adverts takes longer than the search, so it rereads only those that changed.
func (r *router) updateGraph() {
	v := &r.view
	if origins := r.db.Origins(); len(v.changed) <= fewChanges && slices.Equal(origins, v.origins) {
		for _, o := range v.changed {
			if r.db.Origin(o.ID) == o { // else it has come and gone since
				v.graph.SetEdges(o.Index(), r.readEdges(o))
			}
		}
	} else {
		v.origins = append(v.origins[:0], origins...)
		v.toll = slices.Grow(v.toll[:0], len(origins))[:len(origins)]
		v.graph.Reset()
		for _, o := range origins {
			v.graph.AddNode(paths.KeyOf(o.ID))
			v.graph.SetEdges(o.Index(), r.readEdges(o))
		}
	}
	v.changed = v.changed[:0]
}

// readEdges returns a router's links by rising node, valid until the next call.
func (r *router) readEdges(o *flood.Origin) []paths.Edge {
	v, said := &r.view, &r.view.scratch
	said.ReadLinks(o.Bodies())
	v.toll[o.Index()], v.edges = tollOf(said), v.edges[:0]
	for _, l := range said.Links {
		if to := r.db.Origin(l.To); to != nil && to != o {
			v.edges = append(v.edges, paths.Edge{To: to.Index(), Stated: l.Cost, Limit: l.Limit})
		}
	}
	slices.SortStableFunc(v.edges, func(a, b paths.Edge) int { return cmp.Compare(a.To, b.To) })
	return v.edges
}

// resetEdges undoes the last search's costs, and says whether any link is contended.
func (v *view) resetEdges() (contended bool) {
	for node := range int32(v.graph.Len()) {
		edges := v.graph.Edges(node)
		for i := range edges {
			e := &edges[i]
			e.Cost, e.Back, contended = e.Stated, 0, contended || e.Limit != 0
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
	if own.Suspect() || other.Suspect() {
		cost += proto.SuspectPenalty
	}
	if from != root {
		cost |= v.toll[from] // which makes a link suspect only once
	}
	return cost
}
