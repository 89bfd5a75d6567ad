package meshmap

import (
	"iter"
	"slices"

	"hopd/internal/routing/advert"
	"hopd/internal/routing/paths"
	"hopd/proto"
)

// survey searches again, for a map whose graph can be read.
func (r *router) survey() *Map {
	m := &Map{draft: r.mesh.draft}
	if len(r.mesh.Origins) > 0 {
		r.search(m)
	}
	return m
}

func (r *router) Map() iter.Seq[proto.MappedRouter] {
	return func(yield func(proto.MappedRouter) bool) {
		m := r.survey()
		var said advert.Advert
		var links []proto.Leg
		for node, o := range m.Origins {
			links = links[:0]
			for _, e := range m.Graph.Edges(int32(node)) {
				if e.Cost != paths.Unusable {
					links = append(links, proto.Leg{To: m.Origins[e.To].ID, Cost: e.Cost})
				}
			}
			said.ReadPrefixes(o.Bodies())
			if !yield(proto.MappedRouter{ID: o.ID, Name: said.Name, Prefixes: said.Prefixes, Links: links}) {
				return
			}
		}
	}
}

// Candidates searches once, backwards from dest, since the routes' own search
// keeps only the best few neighbours.
func (r *router) Candidates(dest proto.NodeID) (list []proto.Candidate) {
	m := r.survey()
	root, started := m.Find(r.self)
	end, known := m.Find(dest)
	if !started || !known || len(m.Search.Paths(end)) == 0 {
		return nil
	}
	var toEnd paths.Search
	toEnd.Run(m.reversedWithout(root), end, 1)
	for _, first := range m.Graph.Edges(root) {
		if first.Cost == paths.Unusable || first.To != end && len(toEnd.Paths(first.To)) == 0 {
			continue
		}
		c := proto.Candidate{Via: m.Origins[first.To].ID}
		var limit uint32
		for e := first; ; e = m.onward(&toEnd, e.To) {
			limit = max(limit, e.Limit)
			c.Path = append(c.Path, proto.Leg{To: m.Origins[e.To].ID, Cost: e.Cost})
			if c.Cost, c.Hops = c.Cost+e.Cost, c.Hops+1; e.To == end {
				break
			}
		}
		if !m.Search.LoopFree(paths.Path{Cost: c.Cost, First: first.To, Limit: limit}, m.Search.Paths(end)[0]) {
			c.Objection = "it is no backup, since it may send the packets back here"
		}
		list = append(list, c)
	}
	return list
}

// reversedWithout turns every link round, and lets no path reach one node.
func (m *Map) reversedWithout(avoided int32) *paths.Graph {
	var g paths.Graph
	for node := range int32(m.Graph.Len()) {
		g.AddNode(paths.KeyOf(m.Origins[node].ID))
		for _, e := range m.Graph.Edges(node) {
			if e.To != avoided {
				g.AddEdge(paths.Edge{To: e.To, Cost: e.Back, Back: e.Cost})
			}
		}
	}
	return &g
}

// onward is the link that a router takes towards the root of a search over the reversed graph.
func (m *Map) onward(toEnd *paths.Search, node int32) paths.Edge {
	next, edges := toEnd.Paths(node)[0].Prev, m.Graph.Edges(node)
	return edges[slices.IndexFunc(edges, func(e paths.Edge) bool { return e.To == next && e.Cost != paths.Unusable })]
}
