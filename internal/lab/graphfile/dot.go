package graphfile

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/graph/formats/dot"
	"gonum.org/v1/gonum/graph/formats/dot/ast"

	"hopd/internal/config/topology"
)

// dotReader walks gonum's syntax tree. Gonum's own decoder would drop the
// defaults that `edge [weight=2]` sets.
type dotReader struct {
	strict, directed bool
	nodes, links     []element
	nodeAt           map[string]int
	linkAt           map[[2]string]int
}

// dotDefaults hold until the end of the subgraph that sets them.
type dotDefaults struct{ node, edge topology.Record }

func readDOT(text []byte) (*topology.Graph, error) {
	file, err := dot.ParseBytes(text)
	if err != nil {
		return nil, fmt.Errorf("not valid DOT: %w", err)
	}
	top := file.Graphs[0]
	b := topology.Builder{Direction: direction(top.Directed)}
	if len(file.Graphs) > 1 {
		b.Warn("the file holds %d graphs; only the first is read", len(file.Graphs))
	}
	r := dotReader{strict: top.Strict, directed: top.Directed, nodeAt: map[string]int{}, linkAt: map[[2]string]int{}}
	if _, err := r.walk(top.Stmts, dotDefaults{}); err != nil {
		return nil, err
	}
	return build(&b, r.nodes, r.links)
}

// walk returns the nodes that the statements name.
func (r *dotReader) walk(statements []ast.Stmt, defaults dotDefaults) (named []string, err error) {
	for _, statement := range statements {
		var more []string
		switch s := statement.(type) {
		case *ast.AttrStmt:
			switch s.Kind {
			case ast.NodeKind:
				defaults.node = overlay(defaults.node, s.Attrs)
			case ast.EdgeKind:
				defaults.edge = overlay(defaults.edge, s.Attrs)
			case ast.GraphKind:
			}
		case *ast.NodeStmt:
			more = r.node(s.Node, defaults, s.Attrs)
		case *ast.Subgraph:
			more, err = r.walk(s.Stmts, defaults)
		case *ast.EdgeStmt:
			more, err = r.chain(s, defaults)
		}
		if err != nil {
			return nil, err
		}
		named = append(named, more...)
	}
	return slices.Compact(slices.Sorted(slices.Values(named))), nil
}

func (r *dotReader) node(n *ast.Node, defaults dotDefaults, attributes []*ast.Attr) []string {
	id := unquoteDOT(n.ID)
	if _, known := r.nodeAt[id]; !known {
		r.nodeAt[id], r.nodes = len(r.nodes), append(r.nodes, element{id: id, fields: defaults.node})
	}
	e := &r.nodes[r.nodeAt[id]]
	e.fields = overlay(e.fields, attributes)
	return []string{id}
}

func (r *dotReader) vertex(v ast.Vertex, defaults dotDefaults) ([]string, error) {
	if subgraph, ok := v.(*ast.Subgraph); ok {
		return r.walk(subgraph.Stmts, defaults)
	}
	return r.node(v.(*ast.Node), defaults, nil), nil
}

// chain reads a -- b -- {c d}.
func (r *dotReader) chain(s *ast.EdgeStmt, defaults dotDefaults) (named []string, err error) {
	sources, err := r.vertex(s.From, defaults)
	if err != nil {
		return nil, err
	}
	named = slices.Clone(sources)
	for edge := s.To; edge != nil; edge = edge.To {
		targets, err := r.vertex(edge.Vertex, defaults)
		if err != nil {
			return nil, err
		}
		if len(r.links)+len(sources)*len(targets) > 2*topology.MaxLinks {
			return nil, fmt.Errorf("there are more than %d links; use a part of the mesh", topology.MaxLinks)
		}
		for _, source := range sources {
			for _, target := range targets {
				r.link(source, target, defaults, s.Attrs)
			}
		}
		named, sources = append(named, targets...), targets
	}
	return named, nil
}

// link adds to an earlier link in a strict graph, which has no parallel ones.
func (r *dotReader) link(source, target string, defaults dotDefaults, attributes []*ast.Attr) {
	ends := [2]string{source, target}
	if !r.directed {
		slices.Sort(ends[:])
	}
	if _, known := r.linkAt[ends]; !known || !r.strict {
		r.linkAt[ends], r.links = len(r.links), append(r.links, element{source: source, target: target, fields: defaults.edge})
	}
	e := &r.links[r.linkAt[ends]]
	e.fields = overlay(e.fields, attributes)
}

// overlay leaves the record that it is given as it was.
func overlay(fields topology.Record, attributes []*ast.Attr) topology.Record {
	for _, a := range attributes {
		added := topology.Field{Key: unquoteDOT(a.Key), Text: unquoteDOT(a.Val)}
		if added.Text == `\N` { // Graphviz's label for "the node's name"
			added.Text = ""
		}
		fields = append(slices.DeleteFunc(slices.Clone(fields), func(f topology.Field) bool { return f.Key == added.Key }), added)
	}
	return fields
}

var dotEscapes = strings.NewReplacer(`\"`, `"`, "\\\n", "")

func unquoteDOT(id string) string {
	if len(id) >= 2 && id[0] == '"' {
		return dotEscapes.Replace(id[1 : len(id)-1])
	}
	return id
}
