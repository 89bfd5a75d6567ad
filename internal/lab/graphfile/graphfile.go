// Package graphfile reads the graphs and movement traces of other tools. Only
// hoplab links it. Each reader turns its syntax into records, and
// topology.Builder decides what their fields mean. docs/topologies.md is the reference.
package graphfile

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/charmap"

	"hopd/internal/base/textfile"
	"hopd/internal/base/words"
	"hopd/internal/config/topology"
)

// Formats lists what Load reads, for people.
const Formats = `NetJSON, the JSON of networkx, meshnet-lab, meshviewer or olsrd's jsoninfo, {"A": {"B": 1}}, ` +
	"GraphML, GML, DOT, CSV edge lists, and ns-2 or BonnMotion movement traces"

// Stdin is the source that stands for standard input.
const Stdin = "-"

var errUnknownFormat = errors.New("the format is not known; hoplab reads " + Formats)

// Load reads a file in any known format, or standard input, or runs a generator
// with the seed. Errors and warnings name the source.
func Load(source string, seed uint64) (*topology.Graph, error) {
	if topology.IsGenerator(source) {
		return topology.Load(source, seed)
	}
	// Opening /dev/stdin fails for a socket or another user's pipe.
	name, file := "standard input", os.Stdin
	if source != Stdin && source != "/dev/stdin" {
		var err error
		if file, err = os.Open(source); errors.Is(err, fs.ErrNotExist) {
			return nil, topology.NotFound(source)
		} else if err != nil {
			return nil, err
		}
		defer file.Close()
		name = words.Printable(source)
	}
	raw, err := readAll(file)
	var g *topology.Graph
	if err == nil {
		g, err = Parse(source, raw)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if file != os.Stdin {
		g.Label = cmp.Or(g.Label, name)
	}
	for i, warning := range g.Warnings {
		g.Warnings[i] = name + ": " + warning
	}
	return g, nil
}

func readAll(r io.Reader) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(r, topology.MaxFileSize+1))
	if len(raw) > topology.MaxFileSize {
		return nil, fmt.Errorf("there are more than %d bytes; check that this is a topology", topology.MaxFileSize)
	}
	return raw, err
}

var (
	dotStart = regexp.MustCompile(`(?is)^(?:\s|//[^\n]*\n|#[^\n]*\n|/\*.*?\*/)*(?:strict\s+)?(?:di)?graph\b\s*(?:"[^"]*"|[^\s\[{,;]*)\s*\{`)
	gmlStart = regexp.MustCompile(`(?mi)^\s*graph\s*\[`)
)

// Parse recognises the format from the content. The file's name only settles
// whether rows of three numbers are links or waypoints, and whether two words make a link.
func Parse(name string, raw []byte) (*topology.Graph, error) {
	raw, err := unpack(raw)
	if err != nil {
		return nil, err
	}
	extension := strings.ToLower(filepath.Ext(strings.TrimSuffix(name, ".gz")))
	text, notText := textfile.Decode(fromDeclaredEncoding(raw))
	if notText == nil {
		return parseText(text, extension)
	}
	// Excel's plain CSV is in the system's code page. A wrong guess at that only misspells names.
	if raw, err = charmap.Windows1252.NewDecoder().Bytes(raw); err == nil {
		text, err = textfile.Decode(raw)
	}
	if err != nil {
		return nil, fmt.Errorf("%w. hoplab reads %s", notText, Formats)
	}
	g, err := parseText(text, extension)
	if err == nil {
		g.Warnings = append(g.Warnings, fmt.Sprintf("names are read as Windows-1252, and may be misspelt; %v", notText))
	}
	return g, err
}

func parseText(text []byte, extension string) (*topology.Graph, error) {
	switch start := bytes.TrimSpace(text); {
	case len(start) == 0:
		return nil, errors.New("the file is empty; hoplab reads " + Formats)
	case start[0] == '{':
		return readJSON(text)
	case start[0] == '<':
		return readGraphML(text)
	case start[0] == '[':
		return nil, errUnknownFormat
	case dotStart.Match(text):
		return readDOT(text)
	case gmlStart.Match(text):
		return readGML(text)
	case bytes.Contains(text, []byte("$node_(")):
		return readNS2(string(text))
	case extension == ".movements" || looksLikeBonnMotion(string(text)):
		return readBonnMotion(string(text))
	}
	return readEdgeList(string(text), extension)
}

// unpack undoes gzip, in which BonnMotion saves its traces.
func unpack(raw []byte) ([]byte, error) {
	if bytes.HasPrefix(raw, []byte("\x1f\x8b")) {
		packed, err := gzip.NewReader(bytes.NewReader(raw))
		if err == nil {
			raw, err = readAll(packed)
		}
		if err != nil {
			return nil, fmt.Errorf("unpacking gzip: %w", err)
		}
	}
	if bytes.HasPrefix(raw, []byte("PK\x03\x04")) || bytes.HasPrefix(raw, []byte("\xd0\xcf\x11\xe0")) {
		return nil, errors.New("this is a workbook or an archive; save the sheet as CSV, or unpack it. hoplab reads " + Formats)
	}
	return raw, nil
}

// An element is a node or a link of a format that may mix them in any order.
type element struct {
	place          string // for errors; may be empty
	id             string
	source, target string
	fields         topology.Record
}

func build(b *topology.Builder, nodes, links []element) (*topology.Graph, error) {
	for _, n := range nodes {
		if err := b.AddNode(n.id, n.fields); err != nil {
			return nil, fmt.Errorf("%s%w", n.place, err)
		}
	}
	for _, l := range links {
		if err := b.AddLink(l.source, l.target, l.fields); err != nil {
			return nil, fmt.Errorf("%s%w", l.place, err)
		}
	}
	return b.Graph()
}

func onLine(line int) string { return fmt.Sprintf("line %d: ", line) }

func direction(directed bool) topology.Direction {
	if directed {
		return topology.Directed
	}
	return topology.Undirected
}
