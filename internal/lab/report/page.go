package report

import (
	_ "embed" // for the template
	"fmt"
	"html/template"
	"io"
	"slices"

	"hopd/internal/base/stats"
	"hopd/internal/base/units"
)

//go:embed page.html
var pageSource string

// Everything reaches the page through the template, which keeps names as text.
var pageTemplate = template.Must(template.New("page").Parse(pageSource))

type page struct {
	*Comparison
	Method string
	Panels []panel
}

type panel struct {
	Name, Description, Summary string
	Seed                       uint64
	Drawing                    drawing
	Rows                       []row
	Bars                       []barChart
	Plots                      []timeChart
	Events, Remarks            []string
}

type row struct {
	Title string
	Cells []cell
}

type cell struct {
	Median, Range string
	Best          bool
}

// WriteHTML writes a page without scripts, which refers to no other file.
func (c *Comparison) WriteHTML(out io.Writer) error {
	p := page{Comparison: c, Method: c.method()}
	for _, s := range c.Sections {
		t := s.Timeline
		panel := panel{
			Name: s.Name, Description: t.Description, Summary: s.summary(), Seed: t.Seed,
			Drawing: draw(t), Plots: timeCharts(s, c.Algorithms), Remarks: s.remarks(),
		}
		for _, m := range s.measures() {
			panel.Rows = append(panel.Rows, rowOf(m, s, c.Algorithms))
			if m.charted {
				panel.Bars = append(panel.Bars, barsOf(m, s, c.Algorithms))
			}
		}
		for _, step := range t.Steps {
			if step.Label != "" {
				panel.Events = append(panel.Events, fmt.Sprintf("%s: %s", units.FormatDuration(step.At), step.Label))
			}
		}
		p.Panels = append(p.Panels, panel)
	}
	return pageTemplate.Execute(out, p)
}

func rowOf(m measure, s *Section, algorithms []string) row {
	r := row{Title: m.Title, Cells: make([]cell, len(algorithms))}
	var medians []stats.Figure
	for i, algorithm := range algorithms {
		runs := s.runsOf(algorithm)
		values := m.values(runs)
		r.Cells[i].Median = m.cellText(runs)
		if len(values) > 0 {
			if !m.flattered(runs) {
				medians = append(medians, values.Median())
			}
			r.Cells[i].Range = fmt.Sprintf("%s to %s over %d seeds", m.text(slices.Min(values)), m.text(slices.Max(values)), len(values))
		}
	}
	if len(medians) == 0 || m.given {
		return r
	}
	best, last := m.text(slices.Min(medians)), m.text(slices.Max(medians))
	if m.share {
		best, last = last, best
	}
	for i := range r.Cells {
		r.Cells[i].Best = best != last && r.Cells[i].Median == best
	}
	return r
}
