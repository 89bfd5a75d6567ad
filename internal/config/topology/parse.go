package topology

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"hopd/internal/base/textfile"
)

// ErrUnknownForm is for text in none of the forms that Parse reads.
var ErrUnknownForm = errors.New(`expected NetJSON, or the JSON of meshnet-lab or networkx, or {"A": {"B": 1}}; hoplab convert writes NetJSON from other formats`)

// Parse reads the JSON forms that hopd itself takes, in any encoding that
// textfile knows: lists of nodes and links, or a table of costs.
func Parse(raw []byte) (*Graph, error) {
	text, err := textfile.Decode(raw)
	if err != nil {
		return nil, err
	}
	top, err := ParseDocument(text)
	if err != nil {
		return nil, err
	}
	return top.Graph()
}

// Graph reads a document in one of the forms of Parse.
func (o Object) Graph() (*Graph, error) {
	var b Builder
	var err error
	switch kind := o.Text("type"); {
	case kind == "NetworkCollection":
		err = b.readCollection(o)
	case kind == "NetworkGraph" || o.IsArray("nodes") || o.IsArray("links") || o.IsArray("edges"):
		err = b.readLists(o)
	case kind != "":
		err = fmt.Errorf("the type is %.60q; %w", kind, ErrUnknownForm)
	default:
		err = b.readTable(o)
	}
	if err != nil {
		return nil, err
	}
	return b.Graph()
}

// readCollection takes one graph. Several are views of one mesh, for each
// address family or metric, and their sum would have every link twice.
func (b *Builder) readCollection(top Object) error {
	var graphs []Object
	err := top.Each("collection", "item", func(item Object) error {
		if item.Text("type") == "NetworkGraph" {
			graphs = append(graphs, item)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if len(graphs) == 0 {
		return errors.New("the collection holds no NetworkGraph")
	}
	first := max(0, slices.IndexFunc(graphs, func(g Object) bool { return bytes.ContainsRune(g.Get("links"), '{') }))
	if len(graphs) > 1 {
		b.Warn("the collection holds %d graphs; only number %d is read, the first with links", len(graphs), first+1)
	}
	return b.readLists(graphs[first])
}

// hopd escapes markup in the labels that it exports.
var markupEscapes = strings.NewReplacer(`\x3c`, "<", `\x3e`, ">", `\x22`, `"`, `\x26`, "&")

func (b *Builder) readLists(top Object) error {
	b.Label, b.graph.Viewpoint = top.Text("label"), top.Text("router_id")
	b.graph.FromHopd = top.Text("protocol") == "hopd"
	b.NameByLabel = b.graph.FromHopd
	b.Direction = map[string]Direction{"true": Directed, "false": Undirected}[top.Text("directed")]
	err := top.Each("nodes", "node", func(node Object) error {
		id, fields, err := node.Identify("id")
		if err != nil && node.Get("node_id") != nil {
			return fmt.Errorf("this is meshviewer's form; %w", ErrUnknownForm)
		} else if err != nil {
			return err
		}
		if b.graph.FromHopd {
			fields = slices.Insert(fields, 0, Field{Key: "label", Text: markupEscapes.Replace(node.Text("label"))})
		}
		return b.AddNode(id[0], fields)
	})
	switch {
	case err != nil:
		return err
	case top.Get("links") != nil && top.Get("edges") != nil:
		return errors.New(`there are both "links" and "edges"; keep one`)
	case top.Get("edges") != nil:
		return top.Each("edges", "edge", b.readLink)
	case top.Get("links") == nil:
		return fmt.Errorf(`there are nodes, but neither "links" nor "edges"; %w`, ErrUnknownForm)
	}
	return top.Each("links", "link", b.readLink)
}

func (b *Builder) readLink(link Object) error {
	ends, fields, err := link.Identify("source", "target")
	if err != nil {
		return err
	}
	return b.AddLink(ends[0], ends[1], fields)
}

// readTable reads {"A": {"B": 1}}, and networkx's {"A": {"B": {"weight": 1}}}.
func (b *Builder) readTable(top Object) error {
	for _, m := range top {
		if m.value[0] != '{' {
			return fmt.Errorf("%.60q holds %s; %w", m.key, excerpt(m.value), ErrUnknownForm)
		}
		if _, err := b.node(m.key); err != nil {
			return err
		}
	}
	for _, m := range top {
		if err := b.readNeighbours(m.key, m.value); err != nil {
			return fmt.Errorf("node %q: %w", m.key, err)
		}
	}
	return nil
}

func (b *Builder) readNeighbours(node string, raw json.RawMessage) error {
	neighbours, err := parseObject(raw)
	if err != nil {
		return err
	}
	for _, m := range neighbours {
		link := Object{{"cost", m.value}}
		switch m.value[0] {
		case '[':
			return fmt.Errorf("%.60q holds %s; %w", m.key, excerpt(m.value), ErrUnknownForm)
		case '{':
			if link, err = parseObject(m.value); err != nil {
				return err
			}
		}
		// A distance table lists each node at no distance from itself.
		if m.key == node && link.Text("cost") == "0" {
			continue
		}
		fields, err := link.Record()
		if err != nil {
			return err
		}
		if err := b.AddLink(node, m.key, fields); err != nil {
			return err
		}
	}
	return nil
}
