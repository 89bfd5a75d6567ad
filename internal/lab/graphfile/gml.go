package graphfile

import (
	"errors"
	"fmt"
	"html"
	"strings"

	"hopd/internal/config/topology"
)

const maxGMLDepth = 32

// A gmlPair is a key with a value, or with a list of more pairs.
type gmlPair struct {
	line  int
	key   string
	value string
	list  []gmlPair
}

type gmlScanner struct {
	rest string
	line int
}

// next returns a word, a bracket, or a string with its quotes. It is empty at the end.
func (s *gmlScanner) next() (string, error) {
	for s.rest != "" {
		length := 1
		switch s.rest[0] {
		case '\n':
			s.line++
			fallthrough
		case ' ', '\t':
			s.rest = s.rest[1:]
			continue
		case '#':
			_, s.rest, _ = strings.Cut(s.rest, "\n")
			s.line++
			continue
		case '[', ']':
		case '"':
			if length = strings.IndexByte(s.rest[1:], '"') + 2; length == 1 {
				return "", fmt.Errorf("line %d: a string has no closing quote", s.line)
			}
		default:
			if length = strings.IndexAny(s.rest, " \t\n[]\""); length < 0 {
				length = len(s.rest)
			}
		}
		token := s.rest[:length]
		s.rest, s.line = s.rest[length:], s.line+strings.Count(token, "\n")
		return token, nil
	}
	return "", nil
}

func (s *gmlScanner) list(depth int) (pairs []gmlPair, err error) {
	opened := s.line
	for {
		var p gmlPair
		switch p.key, err = s.next(); {
		case err != nil:
			return nil, err
		case p.key == "" && depth == 0, p.key == "]" && depth > 0:
			return pairs, nil
		case p.key == "":
			return nil, fmt.Errorf("line %d: this [ is never closed", opened)
		case strings.ContainsAny(p.key[:1], `[]"0123456789`):
			return nil, fmt.Errorf("line %d: found %.40q where a GML key belongs", s.line, p.key)
		}
		p.line = s.line
		switch p.value, err = s.next(); {
		case err != nil:
			return nil, err
		case p.value == "" || p.value == "]":
			return nil, fmt.Errorf("line %d: %.40q has no value", p.line, p.key)
		case p.value != "[":
			p.value = html.UnescapeString(strings.Trim(p.value, `"`))
		case depth == maxGMLDepth:
			return nil, fmt.Errorf("line %d: lists are nested more than %d deep", p.line, maxGMLDepth)
		default:
			if p.list, err = s.list(depth + 1); err != nil {
				return nil, err
			}
		}
		pairs = append(pairs, p)
	}
}

func readGML(text []byte) (*topology.Graph, error) {
	top, err := (&gmlScanner{string(text), 1}).list(0)
	if err != nil {
		return nil, err
	}
	var graphs [][]gmlPair
	for _, p := range top {
		if strings.EqualFold(p.key, "graph") {
			graphs = append(graphs, p.list)
		}
	}
	if len(graphs) == 0 {
		return nil, errors.New("the GML has no graph [ ... ]")
	}
	// GML's IDs are numbers, so networkx and others keep a node's name in its label.
	b := topology.Builder{NameByLabel: true, Direction: direction(gmlValue(graphs[0], "directed") == "1"), Label: gmlValue(graphs[0], "label")}
	if len(graphs) > 1 {
		b.Warn("the file holds %d graphs; only the first is read", len(graphs))
	}
	var nodes, links []element
	for _, p := range graphs[0] {
		e := element{onLine(p.line), gmlValue(p.list, "id"), gmlValue(p.list, "source"), gmlValue(p.list, "target"), gmlRecord("", p.list)}
		switch strings.ToLower(p.key) {
		case "node":
			nodes = append(nodes, e)
		case "edge":
			links = append(links, e)
		}
	}
	return build(&b, nodes, links)
}

func gmlValue(pairs []gmlPair, key string) string {
	for _, p := range pairs {
		if strings.EqualFold(p.key, key) {
			return p.value
		}
	}
	return ""
}

// gmlRecord joins a key that is repeated at once, which is how GML writes a list such as a position.
func gmlRecord(path string, pairs []gmlPair) (fields topology.Record) {
	for _, p := range pairs {
		switch last := len(fields) - 1; {
		case p.value == "[":
			fields = append(fields, gmlRecord(path+p.key+".", p.list)...)
		case last >= 0 && fields[last].Key == path+p.key:
			if len(fields[last].Text) < 1000 {
				fields[last].Text += "," + p.value
			}
		default:
			fields = append(fields, topology.Field{Key: path + p.key, Text: p.value})
		}
	}
	return fields
}
