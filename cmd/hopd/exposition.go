package main

import (
	"fmt"
	"strconv"
	"strings"

	"hopd/internal/base/words"
)

// An exposition is metrics in Prometheus's text format. The client library
// would not fit a small router.
type exposition struct{ families []*family }

type family struct {
	name, kind, help string
	series           []string // their labels, in the order first added
	values           map[string]float64
}

func (e *exposition) gauge(name, help string) *family   { return e.declare(name, "gauge", help) }
func (e *exposition) counter(name, help string) *family { return e.declare(name, "counter", help) }

func (e *exposition) declare(name, kind, help string) *family {
	f := &family{name: "hopd_" + name, kind: kind, help: help, values: map[string]float64{}}
	e.families = append(e.families, f)
	return f
}

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// add takes labels and their values in turn. It sums what has the same ones,
// since a series that is repeated spoils the whole scrape.
func (f *family) add(value float64, labels ...string) {
	var pairs []string
	for i := 0; i < len(labels); i += 2 {
		pairs = append(pairs, labels[i]+`="`+labelEscapes.Replace(words.Printable(labels[i+1]))+`"`)
	}
	series := strings.Join(pairs, ",")
	if series != "" {
		series = "{" + series + "}"
	}
	if _, known := f.values[series]; !known {
		f.series = append(f.series, series)
	}
	f.values[series] += value
}

func (e *exposition) text() (text []byte) {
	for _, f := range e.families {
		if len(f.series) > 0 {
			text = fmt.Appendf(text, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", f.name, f.help, f.kind)
		}
		for _, series := range f.series {
			text = fmt.Appendf(text, "%s%s %s\n", f.name, series, strconv.FormatFloat(f.values[series], 'g', 15, 64))
		}
	}
	return text
}

func truth(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
