package report

import (
	"encoding/csv"
	"io"
	"strconv"
	"strings"

	"hopd/internal/base/stats"
	"hopd/internal/base/words"
)

// CSVStart is how every file of WriteCSV begins. The byte-order mark tells a spreadsheet that it is UTF-8.
const CSVStart = "\ufeffscenario,algorithm,seed,backend,"

// WriteCSV writes a row for each run, and a column for each measure. What is missing or never happened is empty.
func (c *Comparison) WriteCSV(out io.Writer) error {
	header := strings.Split(CSVStart+"nodes,links", ",")
	for _, m := range measures {
		header = append(header, m.column)
	}
	rows := [][]string{header}
	for _, s := range c.Sections {
		for _, r := range s.Runs {
			row := []string{asText(s.Name), r.Algorithm, strconv.FormatUint(r.Seed, 10), r.Backend, strconv.Itoa(r.Nodes), strconv.Itoa(r.Links)}
			for _, m := range measures {
				row = append(row, csvFigure(m.of(r)))
			}
			rows = append(rows, row)
		}
	}
	return csv.NewWriter(out).WriteAll(rows)
}

func csvFigure(f stats.Figure) string {
	if !f.Known() || f == never {
		return ""
	}
	text, _ := f.MarshalJSON() // which cannot fail
	return string(text)
}

// asText keeps a spreadsheet from running a name as a formula, also where its locale starts a cell at a semicolon.
func asText(name string) string {
	parts := strings.Split(words.Printable(name), ";")
	for i, part := range parts {
		if start := strings.TrimLeft(part, ` "`); start != "" && strings.ContainsAny(start[:1], "=+-@") {
			parts[i] = "'" + part
		}
	}
	return strings.Join(parts, ";")
}
