// Package topology reads and generates the graphs that meshes are built from.
package topology

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"hopd/internal/base/textfile"
	"hopd/internal/base/words"
)

// The limits are ten times the largest community mesh known.
const (
	MaxNodes    = 20_000
	MaxLinks    = 200_000
	MaxFileSize = 32 << 20
)

// Graph is a mesh. It may be disconnected and may have parallel links, but no
// link joins a node to itself.
type Graph struct {
	Label string
	// Viewpoint is the ID of the node whose view of the mesh this is, if any.
	Viewpoint string
	// FromHopd marks what a router has exported, whose costs already account for loss.
	FromHopd bool
	// CostUnit is what the file calls a cost of 1, if that is something else.
	CostUnit float64
	Nodes    []Node
	Links    []Link
	// Warnings name what the file has that was not taken as written.
	Warnings []string
}

// Node is a router. Names are unique, printable and not empty.
type Node struct {
	Name     string
	ID       string // in the file, if that is not the name
	Position *Point // nil if unknown
	Track    Track  // nil unless the file says how the node moves
	Status   NodeStatus
}

// Point is a place on a plane. Generators keep to the unit square.
type Point struct{ X, Y float64 }

// Link joins Nodes[A] and Nodes[B] in both directions.
type Link struct {
	A, B           int
	Cost           float64       // configured; 1 is a clean link, and 0 means none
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

// IsGenerator reports whether Load makes the graph from the seed.
func IsGenerator(source string) bool {
	kind, _, _ := strings.Cut(source, ":")
	_, known := findGenerator(kind)
	info, err := os.Stat(source)
	return known && (err != nil || info.IsDir())
}

// Load reads a file as Parse does, or runs a generator such as "grid:5x5" with the seed.
func Load(source string, seed uint64) (*Graph, error) {
	if IsGenerator(source) {
		kind, args, _ := strings.Cut(source, ":")
		gen, _ := findGenerator(kind)
		return gen.generate(source, args, seed)
	}
	text, err := textfile.Read(source, MaxFileSize)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, NotFound(source)
	}
	if err != nil {
		return nil, err
	}
	g, err := Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source, err)
	}
	g.Label = cmp.Or(g.Label, words.Printable(source))
	return g, nil
}

// NotFound is the error for a source that does not exist.
func NotFound(source string) error {
	return fmt.Errorf("topology %q is neither a file nor a generator (%s)", source, generatorExamples())
}

// Names maps all that a node may be called to its index: its name, its ID, and a label that no other node has.
func (g *Graph) Names() map[string]int {
	names, uses := map[string]int{}, map[string]int{}
	for _, n := range g.Nodes {
		uses[n.Status.Label]++
	}
	for i, n := range g.Nodes {
		if uses[n.Status.Label] == 1 {
			names[n.Status.Label] = i
		}
	}
	for i, n := range g.Nodes {
		names[n.ID], names[n.Name] = i, i
	}
	delete(names, "")
	return names
}

// Index finds a node by any of its Names, in linear time.
func (g *Graph) Index(name string) (int, error) {
	name = words.Printable(name)
	i := slices.IndexFunc(g.Nodes, func(n Node) bool { return n.Name == name })
	if i < 0 {
		if other, known := g.Names()[name]; known {
			return other, nil
		}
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
