// Package paths finds shortest paths, and the next best through other neighbours.
package paths

import (
	"slices"

	"hopd/proto"
)

// Edge is a link in one direction.
type Edge struct {
	Cost proto.Cost // at least 1
	Back proto.Cost // of the same link the other way
	// Stated is for the caller: what Cost was made from.
	Stated proto.Cost
	To     int32
	// Limit is the link's capacity in kbit/s if it has been seen full, else 0.
	Limit uint32
	// Radios are the sender's that serve the link, and FarRadios the receiver's; see proto.Neighbor.
	Radios, FarRadios uint8
}

// Graph has nodes numbered from 0. It is built node by node, and keeps its
// memory when reset, since it is rebuilt at every change.
type Graph struct {
	ends  []int32
	edges []Edge
	keys  []Key

	// These are what a search needs only while it runs.
	queue  heap
	toRoot []proto.Cost
}

// Reset empties the graph.
func (g *Graph) Reset() { g.ends, g.edges, g.keys = g.ends[:0], g.edges[:0], g.keys[:0] }

// AddNode starts the next node.
func (g *Graph) AddNode(key Key) {
	g.ends, g.keys = append(g.ends, int32(len(g.edges))), append(g.keys, key)
}

// AddEdge adds an edge from the latest node.
func (g *Graph) AddEdge(e Edge) {
	g.edges = append(g.edges, e)
	g.ends[len(g.ends)-1]++
}

// SetEdges replaces the edges from a node.
func (g *Graph) SetEdges(node int32, edges []Edge) {
	end, old := int(g.ends[node]), len(g.Edges(node))
	g.edges = slices.Replace(g.edges, end-old, end, edges...)
	for i := int(node); i < len(g.ends) && len(edges) != old; i++ {
		g.ends[i] += int32(len(edges) - old)
	}
}

// Len counts the nodes.
func (g *Graph) Len() int { return len(g.ends) }

// Edges lists the edges from a node. They may be changed in place.
func (g *Graph) Edges(node int32) []Edge {
	if node == 0 {
		return g.edges[:g.ends[0]]
	}
	return g.edges[g.ends[node-1]:g.ends[node]]
}

// Unusable marks an edge that no path may take.
const Unusable proto.Cost = 0
