// Package mappage draws a mesh as one interactive HTML page that needs nothing else.
package mappage

import (
	"cmp"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"html/template"
	"io"
	"math"
	"slices"

	"hopd/internal/config/topology"
	"hopd/internal/lab/layout"
)

//go:embed page.html *.js
var files embed.FS

// scripts are joined in this order, and share one scope.
var scripts = []string{"mesh.js", "scales.js", "canvas.js", "panel.js", "input.js"}

// The layout has the shape of a laptop's window beside the panel.
const width, height = 1300, 1000

type node struct {
	topology.NodeStatus
	ID   string  `json:"id"`
	X    float64 `json:"x"`
	Y    float64 `json:"y"`
	Self bool    `json:"self,omitempty"`
	// Unplaced marks a node without a position, among others that have one.
	Unplaced bool `json:"unplaced,omitempty"`
}

// In a link's pairs, the way from Ends[0] comes first.
type link struct {
	topology.LinkStatus
	Ends     [2]int     `json:"ends"`
	Cost     [2]float64 `json:"cost,omitzero"`
	Loss     [2]float64 `json:"loss,omitzero"`
	DelayMs  float64    `json:"delayMs,omitempty"`
	Capacity uint64     `json:"capacity,omitempty"`
}

type mesh struct {
	Nodes []node `json:"nodes"`
	Links []link `json:"links"`
}

// Write lays the graph out and writes its page.
func Write(w io.Writer, g *topology.Graph) error {
	page, err := template.ParseFS(files, "page.html")
	if err != nil {
		return err
	}
	var script []byte
	for _, name := range scripts {
		part, err := files.ReadFile(name)
		if err != nil {
			return err
		}
		script = append(script, part...)
	}
	// The page's policy lets no other script run, whatever a router is called.
	hash := sha256.Sum256(script)
	return page.Execute(w, struct {
		Title, ScriptHash string
		Script            template.JS
		Mesh              mesh
	}{cmp.Or(g.Label, "Mesh"), base64.StdEncoding.EncodeToString(hash[:]), template.JS(script), describe(g)})
}

func describe(g *topology.Graph) mesh {
	round := func(v float64) float64 { return math.Round(v*1000) / 1000 }
	placed := slices.ContainsFunc(g.Nodes, func(n topology.Node) bool { return n.Position != nil })
	m := mesh{Links: []link{}}
	for i, at := range layout.Place(g, width, height) {
		n := g.Nodes[i]
		id := cmp.Or(n.ID, n.Name)
		n.Status.Addresses, n.Status.Networks = slices.Concat(n.Status.Addresses, n.Status.Networks), nil
		m.Nodes = append(m.Nodes, node{n.Status, id, round(at.X), round(at.Y), id == g.Viewpoint, placed && n.Position == nil})
	}
	for _, l := range g.Links {
		m.Links = append(m.Links, link{
			LinkStatus: l.Status, Ends: [2]int{l.A, l.B},
			Cost: [2]float64{g.FileCost(l.CostFrom(l.A)), g.FileCost(l.CostFrom(l.B))}, Loss: [2]float64{round(l.LossAB), round(l.LossBA)},
			DelayMs: round(l.Delay.Seconds() * 1000), Capacity: l.Capacity,
		})
	}
	return m
}
