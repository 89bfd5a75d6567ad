package graphfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"hopd/internal/config/topology"
)

// The folded headings of a link's ends.
var (
	sourceHeadings = []string{"source", "from", "src", "node1", "nodea", "sourceid", "sourcenode", "fromnode", "fromnodeid", "origin"}
	targetHeadings = []string{"target", "to", "dst", "node2", "nodeb", "targetid", "targetnode", "tonode", "tonodeid", "destination", "dest"}
)

// headerSearch is how many rows of titles and notes may stand above the header.
const headerSearch = 20

type row struct {
	line  int
	cells []string // trimmed, without empty ones at the end
}

// A sheet is an edge list, split into cells.
type sheet struct {
	separator      rune
	python         bool // rows end in dictionaries
	rows           []row
	header         []string // nil if there is none
	source, target int      // columns
}

var (
	separatorLine = regexp.MustCompile(`(?i)^"?sep=(.)"?\n`)
	// The commas of a Python dictionary separate no cells.
	pythonLine = regexp.MustCompile(`(?m)^[^{\n]+?([ \t,;|])\{.*\}$`)
)

func readEdgeList(text, extension string) (*topology.Graph, error) {
	var b topology.Builder
	s, err := findSheet(text, extension)
	if err != nil {
		return nil, err
	}
	if s.header == nil {
		s.guessHeader(&b)
	}
	if err := s.settleDecimalMarks(); err != nil {
		return nil, err
	}
	var links []element
	for _, r := range s.rows {
		if slices.Equal(r.cells, s.header) {
			continue
		}
		link, err := s.link(r)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", r.line, err)
		}
		links = append(links, link)
	}
	if len(links) == 0 {
		return nil, errors.New("there is a header, but no links")
	}
	return build(&b, nil, links)
}

// findSheet picks the separator that shows a header, or failing that, rows that look like links.
func findSheet(text, extension string) (*sheet, error) {
	separators := []rune{'\t', ';', ',', '|', ' '}
	if m := separatorLine.FindStringSubmatch(text); m != nil {
		separators, text = []rune(m[1]), text[len(m[0])-1:]
	}
	python := pythonLine.FindStringSubmatch(text)
	if python != nil && strings.Count(strings.Split(python[0], "{")[0], python[1]) == 2 {
		separators = []rune(python[1])
	} else {
		python = nil
	}
	var plain *sheet
	for _, separator := range separators {
		s := &sheet{separator: separator, python: python != nil, target: 1}
		err := s.split(text)
		if s.findHeader() {
			return s, err
		}
		s.rows = slices.DeleteFunc(s.rows, isComment)
		if err == nil && plain == nil && s.looksLikeLinks(extension) {
			plain = s
		}
	}
	if plain != nil {
		return plain, nil
	}
	if extension == ".csv" || extension == ".tsv" {
		return nil, errors.New(`no row names the columns; an edge list starts with a header such as "source,target,cost"`)
	}
	return nil, errUnknownFormat
}

func isComment(r row) bool {
	return strings.HasPrefix(r.cells[0], "#") || strings.HasPrefix(r.cells[0], "%")
}

func (s *sheet) split(text string) error {
	add := func(line int, cells []string) {
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		if len(cells) > 0 {
			s.rows = append(s.rows, row{line, cells})
		}
	}
	if s.separator == ' ' || s.python {
		for i, line := range strings.Split(text, "\n") {
			// networkx ends a line with its link's attributes, as a Python dictionary.
			names, attributes, found := strings.Cut(line, string(s.separator)+"{")
			if found {
				attributes = "{" + attributes
			}
			cells := strings.Fields(names)
			if s.separator != ' ' {
				cells = strings.Split(names, string(s.separator))
			}
			add(i+1, append(cells, attributes))
		}
		return nil
	}
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = s.separator, -1, s.separator != '\t'
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("not valid CSV: %w", err)
		}
		line, _ := reader.FieldPos(0)
		add(line, cells)
	}
}

func (s *sheet) findHeader() bool {
	for i, r := range s.rows[:min(len(s.rows), headerSearch)] {
		column := func(headings []string) int {
			return slices.IndexFunc(r.cells, func(cell string) bool { return slices.Contains(headings, topology.FoldKey(cell)) })
		}
		source, target := column(sourceHeadings), column(targetHeadings)
		// A sentence may have both words too.
		if source < 0 || target < 0 || s.separator == ' ' && (source != 0 || target != 1) {
			continue
		}
		s.header, s.source, s.target = r.cells, source, target
		s.rows = slices.DeleteFunc(s.rows[i+1:], func(r row) bool { return isComment(r) && len(r.cells) <= max(source, target) })
		return true
	}
	return false
}

var numeral = regexp.MustCompile(`^[-+]?[\d.,]*\d([eE][-+]?\d+)?$`)

// looksLikeLinks wants two names in each row, and perhaps a cost.
func (s *sheet) looksLikeLinks(extension string) bool {
	for i, r := range s.rows {
		switch {
		case len(r.cells) < 2 || len(r.cells) > 3 || r.cells[1] == "=":
			return false
		case len(r.cells) == 3 && !numeral.MatchString(r.cells[2]) && !strings.HasPrefix(r.cells[2], "{") && (i > 0 || len(s.rows) == 1):
			return false
		}
	}
	return len(s.rows) > 1 || len(s.rows) == 1 && slices.Contains([]string{".csv", ".tsv", ".edges", ".edgelist"}, extension)
}

func (s *sheet) guessHeader(b *topology.Builder) {
	s.header = []string{"source", "target", "cost"}
	switch first := s.rows[0].cells; {
	case len(first) == 3 && strings.HasPrefix(first[2], "{"):
	case len(first) == 3 && !numeral.MatchString(first[2]):
		b.Warn("the columns %.40q, %.40q and %.40q are read as source, target and cost", first[0], first[1], first[2])
		s.rows = s.rows[1:]
	default:
		b.Warn("there is no header, so every row is read as source, target and perhaps cost, from %.40q to %.40q on", first[0], first[1])
	}
}

var pythonLiterals = strings.NewReplacer("'", `"`, ": True", ": true", ": False", ": false", ": None", ": null", "(", "[", ")", "]")

func (s *sheet) link(r row) (element, error) {
	if len(r.cells) > len(s.header) {
		return element{}, fmt.Errorf("there are %d cells under %d headings; quote a cell that has a %q in it", len(r.cells), len(s.header), s.separator)
	}
	if len(r.cells) <= max(s.source, s.target) || r.cells[s.source] == "" || r.cells[s.target] == "" {
		return element{}, fmt.Errorf("%.60q lacks a source or a target; complete the row, or remove it", strings.Join(r.cells, string(s.separator)))
	}
	link := element{place: onLine(r.line), source: r.cells[s.source], target: r.cells[s.target]}
	for i, cell := range r.cells {
		if i == s.source || i == s.target {
			continue
		}
		if !s.python || !strings.HasPrefix(cell, "{") {
			link.fields = append(link.fields, topology.Field{Key: s.header[i], Text: cell})
			continue
		}
		attributes, err := topology.ParseDocument([]byte(pythonLiterals.Replace(cell)))
		if err != nil {
			return link, fmt.Errorf("cannot read the attributes %.60q; write the graph as GraphML instead", cell)
		}
		if link.fields, err = attributes.Record(); err != nil {
			return link, err
		}
	}
	return link, nil
}
