// Package topology reads and generates the graphs that meshes are built from.
package topology

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"hopd/internal/base/textfile"
)

// The limits are ten times the largest community mesh known.
const (
	MaxNodes    = 20_000
	MaxLinks    = 200_000
	maxFileSize = 32 << 20
)

// Graph is a mesh. It may be disconnected and may have parallel links, but no
// link joins a node to itself.
type Graph struct {
	Label string
	// Viewpoint names the node whose view of the mesh this is, if any.
	Viewpoint string
	Nodes     []Node
	Links     []Link
}

// Node is a router. Names are unique, printable and not empty.
type Node struct {
	Name     string
	Position *Point // nil if unknown
	Status   NodeStatus
}

// Point is a place on a plane. Generators keep to the unit square.
type Point struct{ X, Y float64 }

// Link joins Nodes[A] and Nodes[B] in both directions.
type Link struct {
	A, B           int
	Cost           float64       // configured; 0 means none
	ReverseCost    float64       // from B to A; 0 means the same as Cost
	LossAB, LossBA float64       // 0 to 1
	Delay          time.Duration // one way
	Capacity       uint64        // bit/s; 0 means unlimited
	Status         LinkStatus
}

// CostFrom is the configured cost of leaving the given end over the link.
func (l Link) CostFrom(node int) float64 {
	if node == l.B && l.ReverseCost != 0 {
		return l.ReverseCost
	}
	return l.Cost
}

// Load reads a file, or runs a generator such as "grid:5x5" with the seed.
func Load(source string, seed uint64) (*Graph, error) {
	kind, args, _ := strings.Cut(source, ":")
	if gen, ok := findGenerator(kind); ok {
		if info, err := os.Stat(source); err != nil || info.IsDir() {
			return gen.generate(source, args, seed)
		}
	}
	text, err := textfile.Read(source, maxFileSize)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("topology %q is neither a file nor a generator (%s)", source, generatorExamples())
	}
	if err != nil {
		return nil, err
	}
	g, err := Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source, err)
	}
	if g.Label == "" {
		g.Label = source
	}
	return g, nil
}

// Read parses a stream, within the limit on a file's size.
func Read(r io.Reader) (*Graph, error) {
	raw, err := io.ReadAll(io.LimitReader(r, maxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(raw) > maxFileSize {
		return nil, fmt.Errorf("there are more than %d bytes; check that this is a topology", maxFileSize)
	}
	return Parse(raw)
}

// Index finds a node by name, in linear time.
func (g *Graph) Index(name string) (int, error) {
	i := slices.IndexFunc(g.Nodes, func(n Node) bool { return n.Name == name })
	if i < 0 {
		var some []string
		for _, n := range g.Nodes[:min(3, len(g.Nodes))] {
			some = append(some, n.Name)
		}
		return i, fmt.Errorf("unknown node %q; the topology has %d nodes, such as %s", name, len(g.Nodes), strings.Join(some, ", "))
	}
	return i, nil
}

// Neighbours lists, for each node, the far end of each of its links.
func (g *Graph) Neighbours() [][]int {
	next := make([][]int, len(g.Nodes))
	for _, l := range g.Links {
		next[l.A] = append(next[l.A], l.B)
		next[l.B] = append(next[l.B], l.A)
	}
	return next
}

// Components lists the connected sets of nodes, each sorted, in the order of
// their first nodes.
func (g *Graph) Components() [][]int {
	next := g.Neighbours()
	seen := make([]bool, len(g.Nodes))
	var components [][]int
	for first := range g.Nodes {
		if seen[first] {
			continue
		}
		seen[first] = true
		members := []int{first}
		for i := 0; i < len(members); i++ {
			for _, n := range next[members[i]] {
				if !seen[n] {
					seen[n] = true
					members = append(members, n)
				}
			}
		}
		slices.Sort(members)
		components = append(components, members)
	}
	return components
}
