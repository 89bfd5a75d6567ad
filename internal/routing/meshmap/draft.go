package meshmap

import (
	"cmp"
	"slices"

	"hopd/internal/routing/advert"
	"hopd/internal/routing/flood"
	"hopd/internal/routing/paths"
	"hopd/proto"
)

// A draft is the graph that a search runs over, kept because decoding all adverts takes longer
// than the search. Simulated routers share one, so it holds only from update to the end of the call.
type draft struct {
	Graph paths.Graph

	ids  []proto.NodeID  // by node
	read []flood.Edition // from which each node's edges came
	toll []proto.Cost    // for passing through each node

	said  advert.Advert // scratch, as is edges
	edges []paths.Edge
}

// fewChanges are patched into the graph. Beyond them it is quicker to build it anew.
const fewChanges = 32

// update enters each router's links as it reports them.
func (d *draft) update(db *flood.DB) {
	origins := db.Origins()
	same := slices.EqualFunc(d.ids, origins, func(id proto.NodeID, o *flood.Origin) bool { return id == o.ID })
	if same && d.patch(db) {
		return
	}
	n := len(origins)
	d.ids, d.toll, d.read = slices.Grow(d.ids[:0], n), slices.Grow(d.toll[:0], n)[:n], slices.Grow(d.read[:0], n)[:n]
	clear(d.read[n:cap(d.read)])
	d.Graph.Reset()
	for node, o := range origins {
		d.ids = append(d.ids, o.ID)
		d.read[node].Update(o)
		d.Graph.AddNode(paths.KeyOf(o.ID))
		d.readEdges(db, o)
	}
}

// patch rereads the adverts that have changed, or gives up if they are many.
func (d *draft) patch(db *flood.DB) (done bool) {
	changes := 0
	for node, o := range db.Origins() {
		if d.read[node].Update(o) {
			if changes++; changes > fewChanges {
				return false
			}
			d.readEdges(db, o)
		}
	}
	return true
}

// readEdges sets a router's links, by rising node.
func (d *draft) readEdges(db *flood.DB, o *flood.Origin) {
	d.said.ReadLinks(o.Bodies())
	d.toll[o.Index()], d.edges = tollOf(&d.said), d.edges[:0]
	for _, l := range d.said.Links {
		if to := db.Origin(l.To); to != nil && to != o {
			d.edges = append(d.edges, paths.Edge{To: to.Index(), Stated: l.Cost, Limit: l.Limit, Radios: l.Radios})
		}
	}
	slices.SortStableFunc(d.edges, func(a, b paths.Edge) int { return cmp.Compare(a.To, b.To) })
	d.Graph.SetEdges(o.Index(), d.edges)
}

// resetEdges undoes the last search's costs, and says whether any link is contended, or on one of several radios.
func (d *draft) resetEdges() (contended, radios bool) {
	for node := range int32(d.Graph.Len()) {
		edges := d.Graph.Edges(node)
		for i := range edges {
			e := &edges[i]
			e.Cost, e.Back = e.Stated, 0
			contended = contended || e.Limit != 0
			radios = radios || e.Radios != 0
		}
	}
	return contended, radios
}

// confirmEdges keeps the links that both ends report. Each direction keeps its
// own cost, but a penalty from either end holds for both.
func (d *draft) confirmEdges(root int32) {
	// Edges are sorted, so each node's are met in order and a cursor finds them.
	cursor := make([]int32, d.Graph.Len())
	for node := range int32(d.Graph.Len()) {
		edges := d.Graph.Edges(node)
		for i := range edges {
			e := &edges[i]
			if e.To < node {
				continue
			}
			theirs, at := d.Graph.Edges(e.To), &cursor[e.To]
			for int(*at) < len(theirs) && theirs[*at].To < node {
				*at++
			}
			if int(*at) < len(theirs) && theirs[*at].To == node {
				back := &theirs[*at]
				*at++
				there, home := d.cost(node, root, e.Cost, back.Cost), d.cost(e.To, root, back.Cost, e.Cost)
				e.Cost, e.Back, back.Cost, back.Back = there, home, home, there
				e.FarRadios, back.FarRadios = back.Radios, e.Radios
			}
		}
		for i := range edges {
			if edges[i].Back == 0 {
				edges[i].Cost = paths.Unusable
			}
		}
	}
}

func (d *draft) cost(from, root int32, own, other proto.Cost) proto.Cost {
	cost := proto.Cost(own.Measured())
	if own.Backup() || other.Backup() {
		cost += proto.BackupPenalty
	}
	if own.Suspect() || other.Suspect() {
		cost += proto.SuspectPenalty
	}
	if from != root {
		cost |= d.toll[from] // which makes a link suspect only once
	}
	return cost
}
