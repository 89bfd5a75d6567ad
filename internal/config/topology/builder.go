package topology

import (
	"cmp"
	"fmt"
	"strings"
	"unicode"
)

const maxNameLength = 255

// builder keeps the promises of Graph while a file is read.
type builder struct {
	graph    Graph
	index    map[string]int
	closed   bool             // whether a new name is a mistake
	unpaired map[[2]int][]int // links seen so far in one direction only
}

func newBuilder() *builder {
	return &builder{index: map[string]int{}, unpaired: map[[2]int][]int{}}
}

func (b *builder) node(name string) (int, error) {
	name = strings.TrimSpace(name)
	i, known := b.index[name]
	switch {
	case known:
		return i, nil
	case name == "" || len(name) > maxNameLength || strings.ContainsFunc(name, unicode.IsControl):
		return 0, fmt.Errorf("%.60q cannot name a node; use 1 to %d bytes of printable text", name, maxNameLength)
	case b.closed:
		return 0, fmt.Errorf(`unknown node %q; add it to "nodes" or correct the link`, name)
	case len(b.graph.Nodes) == MaxNodes:
		return 0, fmt.Errorf("there are more than %d nodes; use a part of the mesh", MaxNodes)
	}
	b.index[name] = len(b.graph.Nodes)
	b.graph.Nodes = append(b.graph.Nodes, Node{Name: name})
	return b.index[name], nil
}

// link takes B-to-A after A-to-B as the other direction of the same link, which
// is how routing daemons export their graphs. A repeat in the same direction is
// a parallel link.
func (b *builder) link(l Link) error {
	if l.A == l.B {
		return fmt.Errorf("%q is linked to itself; remove that link", b.graph.Nodes[l.A].Name)
	}
	forward, reverse := [2]int{l.A, l.B}, [2]int{l.B, l.A}
	if waiting := b.unpaired[reverse]; len(waiting) > 0 {
		b.unpaired[reverse] = waiting[1:]
		b.graph.Links[waiting[0]].mergeReverse(l)
		return nil
	}
	if len(b.graph.Links) == MaxLinks {
		return fmt.Errorf("there are more than %d links; use a part of the mesh", MaxLinks)
	}
	b.unpaired[forward] = append(b.unpaired[forward], len(b.graph.Links))
	b.graph.Links = append(b.graph.Links, l)
	return nil
}

// mergeReverse keeps the worse figure where the two ends disagree.
func (l *Link) mergeReverse(r Link) {
	if l.Cost = cmp.Or(l.Cost, r.Cost); r.Cost != l.Cost {
		l.ReverseCost = r.Cost
	}
	l.LossAB, l.LossBA = max(l.LossAB, r.LossBA), max(l.LossBA, r.LossAB)
	l.Status.merge(r.Status)
	l.Delay = max(l.Delay, r.Delay)
	l.Capacity = min(cmp.Or(l.Capacity, r.Capacity), cmp.Or(r.Capacity, l.Capacity))
}
