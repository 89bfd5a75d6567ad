package topology

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"hopd/internal/base/units"
	"hopd/internal/base/words"
	"hopd/proto"
)

const (
	maxNameLength = 255
	maxWarnings   = 30
)

// Direction is what a file says of a link from B to A that follows one from A to B.
type Direction int

const (
	// Unstated takes it for the way back, which is how routing daemons export their graphs.
	Unstated Direction = iota
	// Directed does too, and warns of links that have no way back.
	Directed
	// Undirected takes it for a parallel link.
	Undirected
)

// Builder makes a Graph of the records that the reader of any format gives it,
// so that a field means the same in all. The zero value is ready.
type Builder struct {
	Label     string
	Direction Direction
	// NameByLabel is for formats whose IDs mean nothing to people.
	NameByLabel bool

	graph    Graph
	index    map[string]int
	aliases  map[string]int // the nodes' addresses; -1 if several have one
	listed   int            // how many nodes had a record
	anchored bool           // whether a link names such a node
	onGlobe  []*Point
	listings []listing
	tallies  []*tally
}

// A tally is a warning that holds for several nodes or links.
type tally struct {
	text, noun, example string
	count               int
}

// Warn tells the user of something in the file that was not taken as written.
func (b *Builder) Warn(format string, args ...any) {
	b.graph.Warnings = append(b.graph.Warnings, words.Printable(fmt.Sprintf(format, args...)))
}

// Tally gives one warning for all the calls with that text, with their number and the first example.
func (b *Builder) Tally(text, noun, example string) {
	for _, t := range b.tallies {
		if t.text == text {
			t.count++
			return
		}
	}
	if len(b.tallies) < maxWarnings {
		b.tallies = append(b.tallies, &tally{text, noun, example, 1})
	}
}

func (b *Builder) node(id string) (int, error) {
	id = strings.TrimSpace(id)
	name := words.Printable(id)
	i, known := b.index[name]
	switch {
	case known:
		return i, nil
	case name == "" || len(name) > maxNameLength || strings.ContainsFunc(id, unicode.IsControl):
		return 0, fmt.Errorf("%.60q cannot name a node; use 1 to %d bytes of printable text", id, maxNameLength)
	case len(b.graph.Nodes) == MaxNodes:
		return 0, fmt.Errorf("there are more than %d nodes; use a part of the mesh", MaxNodes)
	case b.index == nil:
		b.index, b.aliases = map[string]int{}, map[string]int{}
	}
	b.index[name] = len(b.graph.Nodes)
	b.graph.Nodes = append(b.graph.Nodes, Node{Name: name})
	return b.index[name], nil
}

// AddNode lists a node. All nodes are listed before the first link.
func (b *Builder) AddNode(id string, fields Record) error {
	i, err := b.node(id)
	if err != nil {
		return err
	}
	if i < b.listed {
		b.Tally("an ID that is listed again stays one node, as first described", "node", id)
		return nil
	}
	b.listed++
	in, n := newReading(fields), &b.graph.Nodes[i]
	n.Status = readNodeStatus(in)
	for _, address := range in.take("localaddresses").List {
		if other, taken := b.aliases[address]; taken && other != i {
			b.aliases[address] = -1
		} else {
			b.aliases[address] = i
		}
	}
	var onGlobe bool
	if n.Position, onGlobe, err = readPosition(in); onGlobe {
		b.onGlobe = append(b.onGlobe, n.Position)
	}
	return err
}

// end finds the node that a link names, by its ID or else by one of its addresses.
func (b *Builder) end(id string) (int, error) {
	_, known := b.index[words.Printable(strings.TrimSpace(id))]
	i, isAddress := b.aliases[id]
	var err error
	switch {
	case known || !isAddress:
		if i, err = b.node(id); !known && b.listed > 0 {
			b.Tally("a node that a link names is not listed, and is added", "node", id)
		}
	case i < 0:
		err = fmt.Errorf("several nodes have the address %.60q; name one by its ID", id)
	}
	b.anchored = b.anchored || i < b.listed
	return i, err
}

// AddLink lists a link, or one direction of it.
func (b *Builder) AddLink(source, target string, fields Record) error {
	from, errFrom := b.end(source)
	to, errTo := b.end(target)
	if err := cmp.Or(errFrom, errTo); err != nil {
		return err
	}
	if from == to {
		b.Tally("a link from a node to itself is left out", "link", source)
		return nil
	}
	l, err := b.readFigures(newReading(fields))
	if err != nil {
		return fmt.Errorf("%q to %q: %w", source, target, err)
	}
	if len(b.listings) == 2*MaxLinks {
		return errTooManyLinks
	}
	l.A, l.B = from, to
	b.listings = append(b.listings, l)
	return nil
}

var errTooManyLinks = fmt.Errorf("there are more than %d links; use a part of the mesh", MaxLinks)

// Graph ends the work.
func (b *Builder) Graph() (*Graph, error) {
	g := &b.graph
	switch {
	case len(g.Nodes) == 0:
		return nil, errors.New("there are no nodes")
	case b.listed > 0 && len(b.listings) > 0 && !b.anchored:
		return nil, fmt.Errorf("no link names a listed node: the links have IDs such as %q, and the nodes such as %q", g.Nodes[b.listed].Name, g.Nodes[0].Name)
	}
	g.Label = words.Printable(b.Label)
	project(b.onGlobe)
	b.settleBareLosses()
	if b.pairListings(); len(g.Links) > MaxLinks {
		return nil, errTooManyLinks
	}
	if g.FromHopd {
		b.scaleCosts(HopdCost)
	} else {
		b.scaleCosts(1)
	}
	for _, l := range g.Links {
		if max(l.LossAB, l.LossBA) == 1 {
			b.Tally("a link that loses every frame in one direction carries no traffic", "link", g.ends(l))
		}
	}
	for _, t := range b.tallies {
		b.Warn("%s (%s, such as %.60q)", t.text, units.Count(t.count, t.noun), t.example)
	}
	if b.NameByLabel {
		g.nameByLabel()
	}
	return g, nil
}

func (g *Graph) ends(l Link) string { return g.Nodes[l.A].Name + " to " + g.Nodes[l.B].Name }

// pairListings joins the two directions of each link. A repeat in the same direction is a parallel link.
func (b *Builder) pairListings() {
	unpaired := map[[2]int][]int{}
	var links []listing
	var paired []bool
	for _, l := range b.listings {
		forward, reverse := [2]int{l.A, l.B}, [2]int{l.B, l.A}
		if waiting := unpaired[reverse]; len(waiting) > 0 && b.Direction != Undirected {
			unpaired[reverse], paired[waiting[0]] = waiting[1:], true
			links[waiting[0]].mergeReverse(l)
			continue
		}
		unpaired[forward] = append(unpaired[forward], len(links))
		links, paired = append(links, l), append(paired, false)
	}
	for i, l := range links {
		if b.graph.Links = append(b.graph.Links, l.Link); b.Direction == Directed && !paired[i] {
			b.Tally("the graph is directed, but a link without a way back is taken to work both ways", "link", b.graph.ends(l.Link))
		}
	}
}

// mergeReverse keeps the worse figure where the two ends disagree.
func (l *listing) mergeReverse(r listing) {
	if l.Cost = cmp.Or(l.Cost, r.Cost); r.Cost != l.Cost {
		l.ReverseCost = r.Cost
	}
	if l.oneLoss && r.oneLoss {
		l.LossBA = r.LossAB
	} else {
		l.LossAB, l.LossBA = max(l.LossAB, r.LossBA), max(l.LossBA, r.LossAB)
	}
	l.Status.merge(r.Status)
	l.Delay = max(l.Delay, r.Delay)
	l.Capacity = min(cmp.Or(l.Capacity, r.Capacity), cmp.Or(r.Capacity, l.Capacity))
}

// nameByLabel renames the nodes whose labels are their own, and short enough for a router.
func (g *Graph) nameByLabel() {
	names := g.Names()
	for i := range g.Nodes {
		n := &g.Nodes[i]
		if at, known := names[n.Status.Label]; known && at == i && n.Name != n.Status.Label && len(n.Status.Label) <= proto.MaxName {
			n.ID, n.Name = n.Name, n.Status.Label
		}
	}
}
