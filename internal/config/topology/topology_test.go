package topology

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"
)

func named(names ...string) (nodes []Node) {
	for _, name := range names {
		nodes = append(nodes, Node{Name: name})
	}
	return nodes
}

var forms = map[string]Graph{
	"\ufeff" + `{"type": "NetworkGraph", "label": "Roofs",` + "\r\n" + `
	  "nodes": [{"id": "a", "properties": {"x": 1, "y": 2}}, {"id": "b"}],
	  "links": [{"source": "a", "target": "b", "cost": 1.5, "properties": {"source_tq": 0.75, "target_tq": 0.5}},
	            {"source": "b", "target": "a", "cost": 3}, {"source": "a", "target": "b", "cost": null}]}`: {
		Label:    "Roofs",
		Nodes:    []Node{{Name: "a", Position: &Point{1, 2}}, {Name: "b"}},
		Warnings: []string{"1 of the 2 links have no cost, or 0; they count as 1"},
		Links:    []Link{{A: 0, B: 1, Cost: 1.5, ReverseCost: 3, LossAB: 0.25, LossBA: 0.5, Status: LinkStatus{LossKnown: true}}, {A: 0, B: 1}},
	},
	`{"links": [{"source": 7, "target": "x", "source_tq": 0}, {"source": "7", "target": 8.0, "latency_ms": "2.5", "bandwidth_mbit": 10}]}`: {
		Nodes:    named("7", "x", "8"),
		Warnings: []string{`a link that loses every frame in one direction carries no traffic (1 link, such as "7 to x")`},
		Links:    []Link{{A: 0, B: 1, LossAB: 1, Status: LinkStatus{LossKnown: true}}, {A: 0, B: 2, Delay: 2500 * time.Microsecond, Capacity: 10e6}},
	},
	`{"type": {"type": 0, "links": 1, "C": 2}, "links": {"type": 1}, "alone": {}}`: {
		Nodes: named("type", "links", "alone", "C"),
		Links: []Link{{A: 0, B: 1, Cost: 1}, {A: 0, B: 3, Cost: 2}},
	},
}

func TestForms(t *testing.T) {
	for text, want := range forms {
		got, err := Parse([]byte(text))
		if diff := cmp.Diff(&want, got); diff != "" {
			t.Errorf("%s: %v\n%s", text, err, diff)
		}
	}
}

func TestBadFilesNameTheCause(t *testing.T) {
	var huge strings.Builder
	for i := range MaxNodes {
		fmt.Fprintf(&huge, `"%d": {},`, i)
	}
	for text, want := range map[string]string{
		" ":                                  "empty",
		"{}":                                 "no nodes",
		"[1]":                                "expected NetJSON",
		"{\n\"A\": {},\n}":                   "line 3",
		`{"A": {"B": -1}}`:                   `"A" to "B": cost is "-1"`,
		`{"A": {"B": "NaN"}}`:                `is "NaN"`,
		`{"A": {}, "A": {}}`:                 `"A" appears twice`,
		`{"\u001b[2J": {}}`:                  "cannot name a node",
		`{"type": "NetworkCollection"}`:      "holds no NetworkGraph",
		`{"nodes": [{"id": 1}], "arcs": []}`: `neither "links" nor "edges"`,
		`{"nodes": [{"node_id": 1}], "links": []}`:                        "hoplab convert",
		`{"links": [{"source": 1}]}`:                                      `link 1: "target" is missing`,
		`{"links": [{"source": 1, "target": 2, "source_tq": 255}]}`:       `source_tq is "255"`,
		`{"nodes": [{"id": 1}], "links": [{"source": 0, "target": "z"}]}`: "no link names a listed node",
		"{" + huge.String() + `"z": {}}`:                                  "more than 20000 nodes",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: got %v, want %q", text, err, want)
		}
	}
}

func TestBadGeneratorsNameTheCause(t *testing.T) {
	for spec, want := range map[string]string{
		"line": "such as line:5", "grid:5": "such as grid:5x5", "star:5": "neither a file nor a generator",
		"ring:2": "2 nodes", "line:99999999999999999999": "99999999999999999999 nodes", "grid:9999x9999": "99980001 nodes",
		"waxman:10,5": "from 9 to 45", "waxman:632,199396": "to 12640",
		"geometric:5,NaN": "range of NaN", "geometric:20000,1": "more than 200000 links",
	} {
		if _, err := Load(spec, 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", spec, err, want)
		}
	}
}

func TestSizes(t *testing.T) {
	const shared = "../../../../shared/topologies/"
	for source, want := range map[string][3]int{
		"line:1": {1, 0, 1}, "line:5": {5, 4, 1}, "ring:8": {8, 8, 1}, "grid:5x3": {15, 22, 1},
		"waxman:100,200": {100, 200, 1}, "geometric:10,2": {10, 45, 1}, "geometric:10,1e-9": {10, 0, 10},
		shared + "aachen.json": {1972, 5164, 1}, shared + "leipzig-radio.json": {87, 198, 1},
		shared + "ninux-roma.json": {147, 191, 2}, shared + "yun-15.json": {15, 30, 1},
	} {
		t.Run(strings.TrimPrefix(source, shared), func(t *testing.T) {
			if _, err := os.Stat(source); err != nil && strings.HasPrefix(source, shared) {
				t.Skip("this community map is not part of the repository")
			}
			g, err := Load(source, 1)
			if err != nil {
				t.Fatal(err)
			}
			if got := [3]int{len(g.Nodes), len(g.Links), len(g.Components())}; got != want {
				t.Errorf("nodes, links, components = %v, want %v", got, want)
			}
		})
	}
}

func TestWaxmanIsConnectedAndRepeatable(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 20).Draw(t, "nodes")
		m := rapid.IntRange(n-1, n*(n-1)/2).Draw(t, "links")
		spec, seed := fmt.Sprintf("waxman:%d,%d", n, m), rapid.Uint64().Draw(t, "seed")
		g, err := Load(spec, seed)
		if err != nil {
			t.Fatal(err)
		}
		again, _ := Load(spec, seed)
		other, _ := Load(spec, seed+1)
		if len(g.Links) != m || len(g.Components()) != 1 || !cmp.Equal(g, again) || cmp.Equal(g, other) {
			t.Fatalf("%+v", g)
		}
	})
}

func FuzzParse(f *testing.F) {
	for text := range forms {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		g, err := Parse(raw)
		if err != nil {
			return
		}
		for i, n := range g.Nodes {
			if found, _ := g.Index(n.Name); found != i || n.Name == "" {
				t.Fatalf("node %d is named %q", i, n.Name)
			}
		}
		for _, l := range g.Links {
			sound := g.Nodes[l.A].Name != g.Nodes[l.B].Name && l.CostFrom(l.A) >= 0 && l.CostFrom(l.B) >= 0 &&
				min(l.LossAB, l.LossBA) >= 0 && max(l.LossAB, l.LossBA) <= 1 && l.Delay >= 0
			if !sound {
				t.Fatalf("link %+v", l)
			}
		}
	})
}
