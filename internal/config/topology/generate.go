package topology

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
)

type generator struct {
	kind, form, example string
	build               func(first, second string, rng *rand.Rand) (*Graph, error)
}

var generators = []generator{
	{"line", "NODES", "5", line},
	{"ring", "NODES", "8", ring},
	{"grid", "COLUMNSxROWS", "5x5", grid},
	{"village", "COLUMNSxROWS", "5x4", village},
	{"waxman", "NODES,LINKS", "100,200", waxman},
	{"geometric", "NODES,RANGE", "50,0.25", geometric},
}

func findGenerator(kind string) (generator, bool) {
	for _, gen := range generators {
		if strings.EqualFold(gen.kind, kind) {
			return gen, true
		}
	}
	return generator{}, false
}

func generatorExamples() string {
	var examples []string
	for _, gen := range generators {
		examples = append(examples, gen.kind+":"+gen.example)
	}
	return strings.Join(examples, "  ")
}

func splitArguments(args string) []string {
	return strings.Split(strings.NewReplacer("x", ",", "X", ",", "×", ",").Replace(args), ",")
}

func (gen generator) generate(spec, args string, seed uint64) (*Graph, error) {
	parts := splitArguments(args)
	if args == "" || len(parts) != len(splitArguments(gen.example)) {
		return nil, fmt.Errorf("topology %q: write %s:%s, such as %[2]s:%[4]s", spec, gen.kind, gen.form, gen.example)
	}
	rng := rand.New(rand.NewPCG(seed, 0))
	g, err := gen.build(strings.TrimSpace(parts[0]), strings.TrimSpace(parts[len(parts)-1]), rng)
	if err != nil {
		return nil, fmt.Errorf("topology %q: %w", spec, err)
	}
	g.Label = spec
	return g, nil
}

func count(text, what string, low, high int) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < low || n > high {
		return 0, fmt.Errorf("cannot have %s %s; give a whole number from %d to %d", text, what, low, high)
	}
	return n, nil
}

// placed makes nodes n0, n1 and so on, without links.
func placed(nodes int, place func(i int) Point) *Graph {
	g := &Graph{Nodes: make([]Node, nodes)}
	for i := range g.Nodes {
		g.Nodes[i] = Node{Name: "n" + strconv.Itoa(i), Position: new(place(i))}
	}
	return g
}

func (g *Graph) join(a, b int) { g.Links = append(g.Links, Link{A: a, B: b}) }

func line(nodes, _ string, _ *rand.Rand) (*Graph, error) {
	n, err := count(nodes, "nodes", 1, MaxNodes)
	if err != nil {
		return nil, err
	}
	return lattice(n, 1), nil
}

func ring(nodes, _ string, _ *rand.Rand) (*Graph, error) {
	n, err := count(nodes, "nodes", 3, MaxNodes)
	if err != nil {
		return nil, err
	}
	g := placed(n, func(i int) Point {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(n))
		return Point{(1 + sin) / 2, (1 - cos) / 2}
	})
	for i := range n {
		g.join(i, (i+1)%n)
	}
	return g, nil
}

func grid(columns, rows string, _ *rand.Rand) (*Graph, error) {
	w, errW := count(columns, "columns", 1, MaxNodes)
	h, errH := count(rows, "rows", 1, MaxNodes)
	if err := errors.Join(errW, errH); err != nil {
		return nil, err
	}
	if w*h > MaxNodes {
		return nil, fmt.Errorf("cannot have %d nodes; the limit is %d", w*h, MaxNodes)
	}
	return lattice(w, h), nil
}

// village is a grid whose nodes stand up to a fifth of its spacing out of line.
func village(columns, rows string, rng *rand.Rand) (*Graph, error) {
	g, err := grid(columns, rows, rng)
	if err != nil || len(g.Nodes) == 1 {
		return g, err
	}
	spacing := g.Nodes[0].Position.Distance(*g.Nodes[1].Position)
	for _, n := range g.Nodes {
		n.Position.X += spacing * (rng.Float64() - 0.5) * 2 / 5
		n.Position.Y += spacing * (rng.Float64() - 0.5) * 2 / 5
	}
	return g, nil
}

func lattice(w, h int) *Graph {
	span := float64(max(w-1, h-1, 1))
	g := placed(w*h, func(i int) Point { return Point{float64(i%w) / span, float64(i/w) / span} })
	for i := range g.Nodes {
		if i%w < w-1 {
			g.join(i, i+1)
		}
		if i/w < h-1 {
			g.join(i, i+w)
		}
	}
	return g
}
