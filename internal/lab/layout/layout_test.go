package layout

import (
	"slices"
	"testing"

	"hopd/internal/config/topology"
)

func TestNodesLieApartAndWithinThePicture(t *testing.T) {
	for _, source := range []string{"line:1", "line:2", "ring:12", "grid:7x4", "geometric:40,0.12"} {
		g, err := topology.Load(source, 1)
		if err != nil {
			t.Fatal(err)
		}
		for i := range g.Nodes {
			g.Nodes[i].Position = nil
		}
		points := Place(g, 400, 300)
		if !slices.Equal(points, Place(g, 400, 300)) {
			t.Errorf("%s: two layouts differ", source)
		}
		for i, p := range points {
			if inside := p.X > -1e-6 && p.X < 400.001 && p.Y > -1e-6 && p.Y < 300.001; !inside {
				t.Errorf("%s: node %d is at %v", source, i, p)
			}
			if slices.ContainsFunc(points[:i], func(q topology.Point) bool { return p.Distance(q) < 5 }) {
				t.Errorf("%s: node %d covers another", source, i)
			}
		}
		for _, l := range g.Links {
			if length := points[l.A].Distance(points[l.B]); len(points) > 2 && length > 100 {
				t.Errorf("%s: neighbours lie %.0f apart", source, length)
			}
		}
	}
}

func TestPositionsAreKept(t *testing.T) {
	g, _ := topology.Load("grid:2x2", 1)
	if got, want := Place(g, 400, 300), []topology.Point{{X: 50}, {X: 350}, {X: 50, Y: 300}, {X: 350, Y: 300}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
