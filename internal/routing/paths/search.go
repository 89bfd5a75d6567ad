package paths

import (
	"math"
	"math/bits"
	"slices"

	"hopd/proto"
)

// Path is the cheapest route to a node that starts with a given neighbour of
// the root and does not come back through the root.
type Path struct {
	Cost  proto.Cost
	First int32 // the neighbour
	Prev  int32 // the node before the last
	Limit uint32
	// Overlap is the part of Cost that is saved where a relay sends on another radio than it receives on.
	Overlap uint32
	tie     uint32
	Hops    int16
	radios  uint8 // on which it arrives
}

// before orders paths. The choice depends on the graph alone.
func (p *Path) before(q *Path) bool {
	return p.Cost < q.Cost || p.Cost == q.Cost && (p.tie < q.tie || p.tie == q.tie && p.First < q.First)
}

// Search holds the result of Run, which outlives the graph, and its memory for the next.
type Search struct {
	graph  *Graph // during Run
	first  []firstHop
	root   int32
	width  int
	paths  []Path // width for each node, best first
	counts []uint8
}

// A firstHop is a link of the root's, and its neighbour's own distance to the root, which may be shorter.
type firstHop struct {
	to           int32
	cost, toRoot proto.Cost
}

// Run finds, for each node, the best paths through up to width different
// neighbours of the root. It is Dijkstra's algorithm with width labels a node,
// which costs far less than a search from every neighbour.
func (s *Search) Run(g *Graph, root int32, width int) {
	s.graph, s.root, s.width = g, root, width
	s.paths = slices.Grow(s.paths[:0], g.Len()*width)[:g.Len()*width]
	s.counts = slices.Grow(s.counts[:0], g.Len())[:g.Len()]
	clear(s.counts)
	for _, e := range g.Edges(root) {
		s.extend(&Path{First: e.To}, root, &e)
	}
	for len(g.queue) > 0 {
		it := g.queue.pop()
		for _, p := range s.Paths(it.node) {
			if p.First == it.first && p.Cost == it.cost {
				edges := g.Edges(it.node)
				for i := range edges {
					s.extend(&p, it.node, &edges[i])
				}
			}
		}
	}
	s.measureReturnPaths()
}

// Paths lists the paths to a node, best first. The root and unreachable nodes have none.
func (s *Search) Paths(node int32) []Path {
	at := int(node) * s.width
	return s.paths[at : at+int(s.counts[node])]
}

func (s *Search) extend(p *Path, from int32, e *Edge) {
	if e.Cost == Unusable || e.To == s.root {
		return
	}
	next := Path{Cost: p.Cost + e.Cost, First: p.First, Prev: from, Limit: p.Limit, Hops: p.Hops + 1, tie: p.tie + Tie(s.graph.keys[from], s.graph.keys[e.To])}
	held := s.Paths(e.To)
	at := 0
	for at < len(held) && held[at].First != next.First {
		at++
	}
	if at == len(held) && at < s.width {
		s.counts[e.To]++
		held = held[:at+1]
	} else if at = min(at, len(held)-1); !next.before(&held[at]) {
		return
	}
	for ; at > 0 && next.before(&held[at-1]); at-- {
		held[at] = held[at-1]
	}
	if e.Limit != 0 && (next.Limit == 0 || e.Limit < next.Limit) {
		next.Limit = e.Limit
	}
	next.Overlap, next.radios = p.Overlap, e.FarRadios
	if p.radios != 0 && e.Radios != 0 && bits.OnesCount8(p.radios|e.Radios) > 1 {
		next.Overlap += e.Cost.Measured() / 2 // not all, since the hop after it may be back on the first channel
	}
	held[at] = next
	// Most routers of a real mesh are leaves, from which nothing leads on.
	if onward := s.graph.Edges(e.To); len(onward) != 1 || onward[0].To != from {
		s.graph.queue.push(item{next.Cost, e.To, next.First})
	}
}

// measureReturnPaths looks no further than the dearest link to the root.
func (s *Search) measureReturnPaths() {
	g := s.graph
	g.toRoot = slices.Grow(g.toRoot[:0], g.Len())[:g.Len()]
	for i := range g.toRoot {
		g.toRoot[i] = math.MaxUint64
	}
	var horizon proto.Cost
	for _, e := range g.Edges(s.root) {
		horizon = max(horizon, e.Back)
	}
	g.toRoot[s.root] = 0
	g.queue.push(item{node: s.root})
	for len(g.queue) > 0 {
		it := g.queue.pop()
		if it.cost > g.toRoot[it.node] {
			continue
		}
		for _, e := range g.Edges(it.node) {
			if cost := it.cost + e.Back; e.Cost != Unusable && cost <= horizon && cost < g.toRoot[e.To] {
				g.toRoot[e.To] = cost
				g.queue.push(item{cost: cost, node: e.To})
			}
		}
	}
	s.first = s.first[:0]
	for _, e := range g.Edges(s.root) {
		s.first = append(s.first, firstHop{e.To, e.Cost, g.toRoot[e.To]})
	}
}

// firstHop is the link with which a path begins.
func (s *Search) firstHop(p Path) firstHop {
	return s.first[slices.IndexFunc(s.first, func(h firstHop) bool { return h.to == p.First })]
}

// LoopFree reports whether p's neighbour reaches the node without sending
// traffic back through the root (RFC 5286, inequality 1). One router at a time
// may use such a path without telling the others.
func (s *Search) LoopFree(p, best Path) bool {
	first := s.firstHop(p)
	remaining := p.Cost - first.cost
	// Where its path is full, the neighbour also sends to routers that are nearer than itself.
	if p.Limit != 0 && remaining > best.Cost {
		return false
	}
	return remaining < first.toRoot+best.Cost
}

// Downstream reports whether p's neighbour is nearer to the node than the
// root is. All routers may use such paths at once, and no loop can form.
func (s *Search) Downstream(p, best Path) bool { return p.Cost-s.firstHop(p).cost < best.Cost }
