package paths

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"hopd/proto"
)

const far = proto.Cost(math.MaxUint32)

// distances is Floyd and Warshall's algorithm, with one node left out unless it is negative.
func distances(cost [][]proto.Cost, without int) [][]proto.Cost {
	d := make([][]proto.Cost, len(cost))
	for i := range d {
		d[i] = slices.Clone(cost[i])
		d[i][i] = 0
	}
	for k := range d {
		for i := range d {
			for j := range d {
				if k != without {
					d[i][j] = min(d[i][j], d[i][k]+d[k][j])
				}
			}
		}
	}
	return d
}

func randomGraph(t *rapid.T) (*Graph, [][]proto.Cost) {
	n := rapid.IntRange(1, 9).Draw(t, "nodes")
	cost := make([][]proto.Cost, n)
	for i := range cost {
		cost[i] = slices.Repeat([]proto.Cost{far}, n)
	}
	for i := range n {
		for j := range i {
			if rapid.Bool().Draw(t, "linked") {
				cost[i][j], cost[j][i] = proto.Cost(rapid.IntRange(1, 6).Draw(t, "there")), proto.Cost(rapid.IntRange(1, 6).Draw(t, "back"))
			}
		}
	}
	g := &Graph{}
	for i := range n {
		g.AddNode(0)
		for j, c := range cost[i] {
			if c != far {
				g.AddEdge(Edge{To: int32(j), Cost: c, Back: cost[j][i]})
			}
		}
	}
	return g, cost
}

func TestSearchAgreesWithTheSlowWay(t *testing.T) {
	var s Search // reused, as a router does
	rapid.Check(t, func(t *rapid.T) {
		g, cost := randomGraph(t)
		root, width := rapid.IntRange(0, g.Len()-1).Draw(t, "root"), rapid.IntRange(1, 3).Draw(t, "width")
		s.Run(g, int32(root), width)
		all, around := distances(cost, -1), distances(cost, root)
		for dest := range g.Len() {
			var want []Path
			for first, c := range cost[root] {
				if dest != root && c+around[first][dest] < far {
					want = append(want, Path{First: int32(first), Cost: c + around[first][dest]})
				}
			}
			slices.SortStableFunc(want, func(a, b Path) int { return int(a.Cost) - int(b.Cost) })
			got := s.Paths(int32(dest))
			if !slices.EqualFunc(got, want[:min(len(want), width)], func(a, b Path) bool { return a.First == b.First && a.Cost == b.Cost }) {
				t.Fatalf("to %d: %+v, want the first %d of %+v", dest, got, width, want)
			}
			for _, p := range got {
				loopFree := all[p.First][dest] < all[p.First][root]+all[root][dest]
				downstream := all[p.First][dest] < all[root][dest]
				if s.LoopFree(p, got[0]) != loopFree || s.Downstream(p, got[0]) != downstream {
					t.Fatalf("to %d by %d: loop-free should be %t, and downstream %t", dest, p.First, loopFree, downstream)
				}
			}
		}
	})
}

func TestLimitIsTheNarrowestOnThePath(t *testing.T) {
	var g Graph
	for node, limit := range []uint32{0, 20, 5, 10, 0} {
		g.AddNode(0)
		if node < 4 {
			g.AddEdge(Edge{To: int32(node + 1), Cost: 1, Back: 1, Limit: limit})
		}
	}
	var s Search
	s.Run(&g, 0, 2)
	for node, want := range []uint32{0, 20, 5, 5} {
		if got := s.Paths(int32(node + 1))[0]; got.Limit != want || got.Hops != int16(node+1) || got.Prev != int32(node) {
			t.Errorf("to %d: %+v, want the limit %d", node+1, got, want)
		}
	}
}

func TestNeighbourThatSharesLoadWithUsIsNoBackup(t *testing.T) {
	const s, n, d = 0, 1, 2
	for _, c := range []struct {
		cost  proto.Cost
		limit uint32
		want  bool
	}{{150, 0, true}, {150, 10, false}, {100, 10, true}} {
		var g Graph
		for _, edges := range [][]Edge{
			s: {{To: n, Cost: 100, Back: 100}, {To: d, Cost: 100, Back: 100}},
			n: {{To: s, Cost: 100, Back: 100}, {To: d, Cost: c.cost, Back: c.cost, Limit: c.limit}},
			d: {{To: s, Cost: 100, Back: 100}, {To: n, Cost: c.cost, Back: c.cost}},
		} {
			g.AddNode(0)
			g.SetEdges(int32(g.Len()-1), edges)
		}
		var search Search
		search.Run(&g, s, 3)
		if found := search.Paths(d); search.LoopFree(found[1], found[0]) != c.want {
			t.Errorf("%+v", c)
		}
	}
}
