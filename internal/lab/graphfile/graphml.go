package graphfile

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"

	"hopd/internal/config/topology"
)

type graphMLFile struct {
	XMLName xml.Name
	Keys    []struct {
		ID      string `xml:"id,attr"`
		For     string `xml:"for,attr"`
		Name    string `xml:"attr.name,attr"`
		Default string `xml:"default"`
	} `xml:"key"`
	Graphs []graphMLGraph `xml:"graph"`
}

type graphMLGraph struct {
	EdgeDefault string           `xml:"edgedefault,attr"`
	Data        []graphMLData    `xml:"data"`
	Nodes       []graphMLElement `xml:"node"`
	Edges       []graphMLElement `xml:"edge"`
	Hyperedges  []struct{}       `xml:"hyperedge"`
}

type graphMLElement struct {
	ID       string         `xml:"id,attr"`
	Source   string         `xml:"source,attr"`
	Target   string         `xml:"target,attr"`
	Directed string         `xml:"directed,attr"`
	Data     []graphMLData  `xml:"data"`
	Graphs   []graphMLGraph `xml:"graph"`
}

type graphMLData struct {
	Key  string `xml:"key,attr"`
	Text string `xml:",chardata"`
	// yEd keeps labels and places in the description of a shape.
	Shape struct {
		NodeLabel, EdgeLabel string
		Geometry             struct {
			X string `xml:"x,attr"`
			Y string `xml:"y,attr"`
		}
	} `xml:",any"`
}

var declaredEncoding = regexp.MustCompile(`^<\?xml[^>]*encoding=["']([\w-]+)`)

// fromDeclaredEncoding converts XML that names its code page, and returns all else as it is.
func fromDeclaredEncoding(raw []byte) []byte {
	if m := declaredEncoding.FindSubmatch(raw); m != nil && !utf8.Valid(raw) {
		encoding, err := htmlindex.Get(string(m[1]))
		if name, _ := htmlindex.Name(encoding); err == nil && name != "utf-8" {
			if text, err := encoding.NewDecoder().Bytes(raw); err == nil {
				return text
			}
		}
	}
	return raw
}

func readGraphML(text []byte) (*topology.Graph, error) {
	var file graphMLFile
	dec := xml.NewDecoder(bytes.NewReader(text))
	dec.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	err := dec.Decode(&file)
	switch {
	case file.XMLName.Local != "graphml" && !bytes.Contains(text, []byte("<graphml")):
		return nil, errUnknownFormat
	case err != nil:
		return nil, fmt.Errorf("not valid GraphML: %w", err)
	case len(file.Graphs) == 0:
		return nil, errors.New("the GraphML has no <graph>")
	}
	top := file.Graphs[0]
	b := topology.Builder{Direction: direction(top.EdgeDefault == "directed")}
	if len(file.Graphs) > 1 {
		b.Warn("the file holds %d graphs; only the first is read", len(file.Graphs))
	}
	for _, f := range file.record("graph", top.Data) {
		if f.Key == "name" || f.Key == "label" {
			b.Label = f.Text
		}
	}
	var nodes, links []element
	for graphs := []graphMLGraph{top}; len(graphs) > 0; graphs = graphs[1:] {
		if len(graphs[0].Hyperedges) > 0 {
			return nil, errors.New("a <hyperedge> is not read; write an <edge> for each two nodes that it joins")
		}
		for _, n := range graphs[0].Nodes {
			nodes = append(nodes, element{place: fmt.Sprintf("node %d: ", len(nodes)+1), id: n.ID, fields: file.record("node", n.Data)})
			graphs = append(graphs, n.Graphs...)
		}
		for _, e := range graphs[0].Edges {
			links = append(links, element{place: fmt.Sprintf("edge %d: ", len(links)+1), source: e.Source, target: e.Target, fields: file.record("edge", e.Data)})
			if e.Directed == "true" {
				b.Direction = topology.Directed
			}
		}
	}
	return build(&b, nodes, links)
}

// record names an element's data by their keys, and adds the defaults that it lacks.
func (f *graphMLFile) record(kind string, data []graphMLData) (fields topology.Record) {
	for _, d := range data {
		name := d.Key
		for _, key := range f.Keys {
			if key.ID == d.Key {
				name = cmp.Or(key.Name, name)
			}
		}
		fields = append(fields, topology.Field{Key: name, Text: d.Text})
		if label := d.Shape.NodeLabel + d.Shape.EdgeLabel; label != "" || d.Shape.Geometry.X != "" {
			fields = append(fields, topology.Record{{Key: "label", Text: label}, {Key: "x", Text: d.Shape.Geometry.X}, {Key: "y", Text: d.Shape.Geometry.Y}}...)
		}
	}
	for _, key := range f.Keys {
		name := cmp.Or(key.Name, key.ID)
		given := func(f topology.Field) bool { return f.Key == name }
		if key.Default != "" && slices.Contains([]string{kind, "all", ""}, key.For) && !slices.ContainsFunc(fields, given) {
			fields = append(fields, topology.Field{Key: name, Text: key.Default})
		}
	}
	return fields
}
