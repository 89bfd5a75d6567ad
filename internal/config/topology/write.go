package topology

import (
	"cmp"
	"encoding/json"
)

// NetJSON writes the graph's nodes and costs as a NetworkGraph. NetJSON
// requires a cost, so a link without one gets 1.
func (g *Graph) NetJSON() ([]byte, error) {
	type node struct {
		ID string `json:"id"`
	}
	type link struct {
		Source string  `json:"source"`
		Target string  `json:"target"`
		Cost   float64 `json:"cost"`
	}
	file := struct {
		Type     string `json:"type"`
		Protocol string `json:"protocol"`
		Version  string `json:"version"`
		Metric   string `json:"metric"`
		Nodes    []node `json:"nodes"`
		Links    []link `json:"links"`
	}{Type: "NetworkGraph", Protocol: "static", Metric: "cost", Links: []link{}}
	for _, n := range g.Nodes {
		file.Nodes = append(file.Nodes, node{n.Name})
	}
	// Each direction is written, or two parallel links could be read as the halves of one.
	for _, l := range g.Links {
		a, b := g.Nodes[l.A].Name, g.Nodes[l.B].Name
		file.Links = append(file.Links, link{a, b, cmp.Or(l.CostFrom(l.A), 1)}, link{b, a, cmp.Or(l.CostFrom(l.B), 1)})
	}
	return json.Marshal(file)
}
