// Package layout gives the nodes of a graph places in a picture. One graph
// always gets the same places.
package layout

import (
	"math"
	"slices"

	"hopd/internal/config/topology"
)

// Place returns a point for each node, at most width across and height down,
// centred and without distortion. It keeps the positions that the graph has, if two or more.
func Place(g *topology.Graph, width, height float64) []topology.Point {
	points := make([]topology.Point, len(g.Nodes))
	if len(points) == 0 {
		return nil
	}
	known := 0
	for i, n := range g.Nodes {
		if n.Position != nil {
			points[i], known = *n.Position, known+1
		}
	}
	switch {
	case known < 2:
		arrange(g.Components(), g.Neighbours(), points, width/height)
	case known < len(points):
		complete(g, points)
	}
	size := toOrigin(points)
	const tiny = 1e-100 // for a graph without extent
	scale := min(width/max(size.X, tiny), height/max(size.Y, tiny))
	for i, p := range points {
		points[i] = topology.Point{X: width/2 + (p.X-size.X/2)*scale, Y: height/2 + (p.Y-size.Y/2)*scale}
	}
	return points
}

// toOrigin moves the points' bounding box to the origin, and returns its size.
func toOrigin(points []topology.Point) (size topology.Point) {
	low := points[0]
	for _, p := range points {
		low = topology.Point{X: min(low.X, p.X), Y: min(low.Y, p.Y)}
	}
	for i, p := range points {
		points[i] = topology.Point{X: p.X - low.X, Y: p.Y - low.Y}
		size = topology.Point{X: max(size.X, points[i].X), Y: max(size.Y, points[i].Y)}
	}
	return size
}

// arrange lays out each component with links of length 1, and sets them in rows, the largest first.
func arrange(components, neighbours [][]int, points []topology.Point, aspect float64) {
	const gap = 1.5
	slices.SortStableFunc(components, func(a, b []int) int { return len(b) - len(a) })
	parts, sizes, area := make([][]topology.Point, len(components)), make([]topology.Point, len(components)), 0.0
	for i, nodes := range components {
		parts[i] = relax(nodes, neighbours)
		level(parts[i])
		sizes[i] = toOrigin(parts[i])
		area += (sizes[i].X + gap) * (sizes[i].Y + gap)
	}
	var x, y, rowHeight float64
	for i, nodes := range components {
		if x > 0 && x+sizes[i].X > math.Sqrt(area*aspect) {
			x, y, rowHeight = 0, y+rowHeight+gap, 0
		}
		for j, n := range nodes {
			points[n] = topology.Point{X: x + parts[i][j].X, Y: y + parts[i][j].Y}
		}
		x, rowHeight = x+sizes[i].X+gap, max(rowHeight, sizes[i].Y)
	}
}

// level turns the points so that their longest axis lies across the page.
func level(points []topology.Point) {
	var sumX, sumY, difference, product float64
	for _, p := range points {
		sumX, sumY = sumX+p.X, sumY+p.Y
	}
	for _, p := range points {
		x, y := p.X-sumX/float64(len(points)), p.Y-sumY/float64(len(points))
		difference, product = difference+x*x-y*y, product+x*y
	}
	sin, cos := math.Sincos(math.Atan2(2*product, difference) / 2)
	for i, p := range points {
		points[i] = topology.Point{X: p.X*cos + p.Y*sin, Y: p.Y*cos - p.X*sin}
	}
}
