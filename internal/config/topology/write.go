package topology

import (
	"cmp"
	"encoding/json"
	"strconv"
)

type writtenNode struct {
	ID         string   `json:"id"`
	Label      string   `json:"label,omitempty"`
	Addresses  []string `json:"local_addresses,omitempty"`
	Properties struct {
		X        *float64 `json:"x,omitempty"`
		Y        *float64 `json:"y,omitempty"`
		Networks []string `json:"networks,omitempty"`
		Gateway  bool     `json:"gateway,omitempty"`
	} `json:"properties,omitzero"`
}

type writtenLink struct {
	Source     string  `json:"source"`
	Target     string  `json:"target"`
	Cost       float64 `json:"cost"`
	Properties struct {
		SourceTQ      *float64 `json:"source_tq,omitempty"`
		TargetTQ      *float64 `json:"target_tq,omitempty"`
		LatencyMs     float64  `json:"latency_ms,omitempty"`
		BandwidthMbit float64  `json:"bandwidth_mbit,omitempty"`
		Type          string   `json:"type,omitempty"`
	} `json:"properties,omitzero"`
}

// NetJSON writes what routing by the graph needs: its names and costs.
func (g *Graph) NetJSON() ([]byte, error) {
	bare := Graph{}
	for _, n := range g.Nodes {
		bare.Nodes = append(bare.Nodes, Node{Name: n.Name})
	}
	for _, l := range g.Links {
		bare.Links = append(bare.Links, Link{A: l.A, B: l.B, Cost: l.Cost, ReverseCost: l.ReverseCost})
	}
	return bare.FullNetJSON()
}

// FullNetJSON writes a NetworkGraph with the nodes' labels, addresses and
// positions, and the links' figures. NetJSON requires a cost, so a link without one gets 1.
func (g *Graph) FullNetJSON() ([]byte, error) {
	file := struct {
		Type     string        `json:"type"`
		Label    string        `json:"label,omitempty"`
		Protocol string        `json:"protocol"`
		Version  string        `json:"version"`
		Metric   string        `json:"metric"`
		Nodes    []writtenNode `json:"nodes"`
		Links    []writtenLink `json:"links"`
	}{Type: "NetworkGraph", Label: g.Label, Protocol: "static", Metric: "cost", Links: []writtenLink{}}
	for _, n := range g.Nodes {
		file.Nodes = append(file.Nodes, writeNode(n))
	}
	pairs := map[[2]int]int{}
	for _, l := range g.Links {
		pairs[[2]int{min(l.A, l.B), max(l.A, l.B)}]++
	}
	for _, l := range g.Links {
		file.Links = append(file.Links, g.writeLink(l))
		// Without their ways back, two parallel links could be read as the halves of one.
		if l.CostFrom(l.B) != l.Cost || pairs[[2]int{min(l.A, l.B), max(l.A, l.B)}] > 1 {
			l.A, l.B, l.Cost, l.LossAB, l.LossBA = l.B, l.A, l.CostFrom(l.B), l.LossBA, l.LossAB
			file.Links = append(file.Links, g.writeLink(l))
		}
	}
	return json.Marshal(file)
}

func writeNode(n Node) writtenNode {
	w := writtenNode{ID: n.Name, Label: n.Status.Label, Addresses: n.Status.Addresses}
	w.Properties.Networks, w.Properties.Gateway = n.Status.Networks, n.Status.Gateway
	if n.Position != nil {
		w.Properties.X, w.Properties.Y = new(withoutNoise(n.Position.X)), new(withoutNoise(n.Position.Y))
	}
	return w
}

func (g *Graph) writeLink(l Link) writtenLink {
	w := writtenLink{Source: g.Nodes[l.A].Name, Target: g.Nodes[l.B].Name, Cost: withoutNoise(cmp.Or(l.Cost, 1))}
	p := &w.Properties
	p.LatencyMs, p.BandwidthMbit = float64(l.Delay)/1e6, float64(l.Capacity)/1e6
	if l.Status.LossKnown || l.LossAB+l.LossBA > 0 {
		p.SourceTQ, p.TargetTQ = new(withoutNoise(1-l.LossAB)), new(withoutNoise(1-l.LossBA))
	}
	if l.Status.Tunnel {
		p.Type = "vpn"
	}
	return w
}

// withoutNoise drops the last digits, which arithmetic has spoiled.
func withoutNoise(v float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 12, 64), 64)
	return rounded
}
