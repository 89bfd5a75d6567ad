package layout

import (
	"cmp"
	"math"
	"slices"

	"hopd/internal/base/stats"
	"hopd/internal/config/topology"
)

// smoothings is enough for a shift to spread some ten hops from the known places.
const smoothings = 200

// complete keeps the positions that the graph has. The other nodes keep their
// arrangement by hops, shifted to follow their neighbours. Those that no link
// but a tunnel ties to a known place stand in rows below the rest.
func complete(g *topology.Graph, points []topology.Point) {
	local := &topology.Graph{Nodes: g.Nodes, Links: slices.DeleteFunc(slices.Clone(g.Links), func(l topology.Link) bool { return l.Status.Tunnel })}
	low, high := core(g)
	extent := cmp.Or(max(high.X-low.X, high.Y-low.Y), 1)
	hop := cmp.Or(usualLength(local), extent/math.Sqrt(float64(len(points))))
	neighbours := local.Neighbours()
	var adrift [][]int
	for _, nodes := range local.Components() {
		if !slices.ContainsFunc(nodes, func(n int) bool { return g.Nodes[n].Position != nil }) {
			adrift = append(adrift, nodes)
		} else {
			anchor(g, nodes, neighbours, hop, points)
		}
	}
	arrange(adrift, neighbours, points, 6)
	width := 0.0
	for _, n := range slices.Concat(adrift...) {
		width = max(width, points[n].X)
	}
	scale := extent / max(width, 20)
	for _, n := range slices.Concat(adrift...) {
		points[n] = topology.Point{X: low.X + points[n].X*scale, Y: high.Y + extent/10 + points[n].Y*scale}
	}
}

// anchor places one component, some of whose nodes have positions.
func anchor(g *topology.Graph, nodes []int, neighbours [][]int, hop float64, points []topology.Point) {
	free, shift := map[int]topology.Point{}, map[int]topology.Point{}
	for i, p := range relax(nodes, neighbours) {
		free[nodes[i]] = topology.Point{X: p.X * hop, Y: p.Y * hop}
	}
	var order []int // the known first, then the others by their hops from those
	for _, n := range nodes {
		if at := g.Nodes[n].Position; at != nil {
			order, shift[n] = append(order, n), topology.Point{X: at.X - free[n].X, Y: at.Y - free[n].Y}
		}
	}
	known := len(order)
	for i := 0; i < len(order); i++ {
		for _, next := range neighbours[order[i]] {
			if _, reached := shift[next]; !reached {
				order, shift[next] = append(order, next), shift[order[i]]
			}
		}
	}
	for range smoothings {
		for _, n := range order[known:] {
			var sum topology.Point
			for _, other := range neighbours[n] {
				sum = topology.Point{X: sum.X + shift[other].X, Y: sum.Y + shift[other].Y}
			}
			shift[n] = topology.Point{X: sum.X / float64(len(neighbours[n])), Y: sum.Y / float64(len(neighbours[n]))}
		}
	}
	for _, n := range nodes {
		points[n] = topology.Point{X: free[n].X + shift[n].X, Y: free[n].Y + shift[n].Y}
	}
}

// core is the box around the known positions, without the outer twentieth on each side.
func core(g *topology.Graph) (low, high topology.Point) {
	var xs, ys []float64
	for _, n := range g.Nodes {
		if n.Position != nil {
			xs, ys = append(xs, n.Position.X), append(ys, n.Position.Y)
		}
	}
	return topology.Point{X: stats.Percentile(xs, 5), Y: stats.Percentile(ys, 5)}, topology.Point{X: stats.Percentile(xs, 95), Y: stats.Percentile(ys, 95)}
}

// usualLength is the median of the links whose length is known, or 0.
func usualLength(g *topology.Graph) float64 {
	var lengths []float64
	for _, l := range g.Links {
		if a, b := g.Nodes[l.A].Position, g.Nodes[l.B].Position; a != nil && b != nil && *a != *b {
			lengths = append(lengths, a.Distance(*b))
		}
	}
	if len(lengths) == 0 {
		return 0
	}
	return stats.Median(lengths)
}
