package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"hopd/internal/base/words"
)

// A table aligns its cells, and disarms them: most come from other routers.
type table struct {
	text   strings.Builder
	writer *tabwriter.Writer
}

func newTable(heading ...string) *table {
	t := &table{}
	t.writer = tabwriter.NewWriter(&t.text, 0, 0, 2, ' ', 0)
	if len(heading) > 0 {
		t.row(heading...)
	}
	return t
}

func (t *table) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = words.Printable(cell)
	}
	fmt.Fprintln(t.writer, strings.Join(cells, "\t"))
}

func (t *table) print(out io.Writer) {
	t.writer.Flush()
	for line := range strings.Lines(t.text.String()) {
		fmt.Fprintln(out, strings.TrimRight(line, " \n"))
	}
}
