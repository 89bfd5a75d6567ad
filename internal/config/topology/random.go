package topology

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
)

// waxmanReach is the distance over which the odds of a link fall by a factor
// of e: 15% of the unit square's diagonal.
const waxmanReach = 0.15 * math.Sqrt2

// Drawing the last few links of a large, nearly complete graph would take minutes.
const waxmanLinksPerNode = 20

func scattered(nodes int, rng *rand.Rand) *Graph {
	return placed(nodes, func(int) Point { return Point{rng.Float64(), rng.Float64()} })
}

// Distance is the length of the straight line to q.
func (p Point) Distance(q Point) float64 {
	dx, dy := p.X-q.X, p.Y-q.Y
	return math.Sqrt(dx*dx + dy*dy)
}

func (g *Graph) distance(a, b int) float64 {
	return g.Nodes[a].Position.Distance(*g.Nodes[b].Position)
}

// waxman first joins each node to an earlier one, so the graph is connected.
func waxman(nodes, links string, rng *rand.Rand) (*Graph, error) {
	n, err := count(nodes, "nodes", 1, MaxNodes)
	if err != nil {
		return nil, err
	}
	m, err := count(links, "links", n-1, min(n*(n-1)/2, n*waxmanLinksPerNode, MaxLinks))
	if err != nil {
		return nil, err
	}
	g := scattered(n, rng)
	joined := make(map[[2]int]bool, m)
	for len(g.Links) < m {
		b := len(g.Links) + 1
		if b >= n {
			b = rng.IntN(n)
		}
		a := rng.IntN(min(len(g.Links)+1, n))
		pair := [2]int{min(a, b), max(a, b)}
		if a != b && rng.Float64() < math.Exp(-g.distance(a, b)/waxmanReach) && !joined[pair] {
			joined[pair] = true
			g.join(pair[0], pair[1])
		}
	}
	return g, nil
}

// geometric joins every two nodes within range, and may be disconnected.
func geometric(nodes, reach string, rng *rand.Rand) (*Graph, error) {
	n, err := count(nodes, "nodes", 1, MaxNodes)
	if err != nil {
		return nil, err
	}
	r, err := strconv.ParseFloat(reach, 64)
	if err != nil || math.IsNaN(r) || r <= 0 || r > 2 {
		return nil, fmt.Errorf("cannot have a range of %s; the area is 1 by 1, so give a number above 0 and up to 2", reach)
	}
	g := scattered(n, rng)
	for a := range n {
		for b := a + 1; b < n; b++ {
			if g.distance(a, b) <= r {
				g.join(a, b)
			}
		}
		if len(g.Links) > MaxLinks {
			return nil, fmt.Errorf("a range of %s makes more than %d links; shorten it", reach, MaxLinks)
		}
	}
	return g, nil
}
