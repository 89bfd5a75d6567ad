package layout

import (
	"math"
	"math/rand/v2"
	"slices"

	"hopd/internal/config/topology"
)

const (
	rounds = 20
	// maxSprings covers all pairs of 2,000 nodes. Beyond that only some nodes have springs to all.
	maxSprings = 2_000_000
)

type spring struct{ a, b, hops int32 }

// relax places a component's nodes, which are sorted, so that distances on the
// page come near distances in hops. It pulls one random pair after another
// towards its right distance, ever more gently: stochastic gradient descent on stress.
func relax(nodes []int, neighbours [][]int) []topology.Point {
	rng := rand.New(rand.NewPCG(1, 1))
	points := make([]topology.Point, len(nodes))
	for i := range points {
		points[i] = topology.Point{X: rng.Float64(), Y: rng.Float64()}
	}
	springs, longest := springsOf(nodes, neighbours, rng)
	rng.Shuffle(len(springs), func(i, j int) { springs[i], springs[j] = springs[j], springs[i] })
	// The first round sets even the farthest pair right; the last only nudges neighbours.
	const lastStep = 0.05
	firstStep := longest * longest
	for round := range rounds {
		step := firstStep * math.Pow(lastStep/firstStep, float64(round)/(rounds-1))
		for _, s := range springs {
			p, q, want := &points[s.a], &points[s.b], float64(s.hops)
			distance := max(p.Distance(*q), 1e-9)
			pull := min(1, step/(want*want)) * (distance - want) / (2 * distance)
			dx, dy := (q.X-p.X)*pull, (q.Y-p.Y)*pull
			p.X, p.Y, q.X, q.Y = p.X+dx, p.Y+dy, q.X-dx, q.Y-dy
		}
	}
	return points
}

func springsOf(nodes []int, neighbours [][]int, rng *rand.Rand) (springs []spring, longest float64) {
	near := make([][]int, len(nodes)) // by place in nodes
	for i, n := range nodes {
		for _, other := range neighbours[n] {
			j, _ := slices.BinarySearch(nodes, other)
			if near[i] = append(near[i], j); i < j {
				springs = append(springs, spring{int32(i), int32(j), 1})
			}
		}
	}
	hops, done := make([]int32, len(nodes)), make([]bool, len(nodes))
	longest = 1
	for _, source := range rng.Perm(len(nodes)) {
		if len(springs) > maxSprings {
			break
		}
		clear(hops)
		done[source] = true
		for queue := []int{source}; len(queue) > 0; queue = queue[1:] {
			for _, next := range near[queue[0]] {
				if next == source || hops[next] != 0 {
					continue
				}
				hops[next], queue = hops[queue[0]]+1, append(queue, next)
				if !done[next] && hops[next] > 1 {
					springs, longest = append(springs, spring{int32(source), int32(next), hops[next]}), max(longest, float64(hops[next]))
				}
			}
		}
	}
	return springs, longest
}
