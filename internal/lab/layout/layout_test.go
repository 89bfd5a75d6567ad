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

func TestKnownPositionsAreKeptAndTheOthersFollow(t *testing.T) {
	g, err := topology.Parse([]byte(`{"nodes": [{"id": "west", "x": 0, "y": 0}, {"id": "east", "x": 400, "y": 0}, {"id": "south", "x": 400, "y": 100},
		{"id": "between"}, {"id": "leaf"}, {"id": "server"}],
		"links": [{"source": "west", "target": "between"}, {"source": "between", "target": "east"}, {"source": "east", "target": "south"},
		{"source": "south", "target": "leaf"}, {"source": "leaf", "target": "server", "type": "vpn"}]}`))
	if err != nil {
		t.Fatal(err)
	}
	at := Place(g, 1000, 1000)
	west, east, south, between, leaf, server := at[0], at[1], at[2], at[3], at[4], at[5]
	unit := (east.X - west.X) / 400
	for what, lengths := range map[string][2]float64{
		"west to east": {west.Distance(east), 400}, "east to south": {south.Y - east.Y, 100},
		"west to between": {west.Distance(between), 200}, "south to its leaf": {south.Distance(leaf), 100},
	} {
		if got := lengths[0] / unit; got < 0.9*lengths[1] || got > 1.1*lengths[1] {
			t.Errorf("%s is %.0f, want %.0f", what, got, lengths[1])
		}
	}
	if server.Y <= south.Y {
		t.Errorf("the server stands at %v, among the known places", server)
	}
}
