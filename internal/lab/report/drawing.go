package report

import (
	"fmt"
	"math"

	"hopd/internal/lab/layout"
	"hopd/internal/lab/scenario"
)

const (
	drawingWidth, drawingHeight, drawingMargin = 440, 380, 30
	// Beyond these, names would cover the picture; pointing at a node still shows its name.
	maxLabels, maxLabelLength = 50, 12
)

type dot struct {
	X, Y        pixel
	Name, Label string
}

type line struct {
	From, To dot
	Class    string
	Title    string
}

type drawing struct {
	Radius pixel
	Dots   []dot
	Lines  []line
	// Lossy and Struck say which kinds of link the caption must explain.
	Lossy, Struck bool
}

// draw shows the mesh as it is at the start.
func draw(t *scenario.Timeline) drawing {
	g := t.Graph
	d := drawing{Radius: pixel(min(5, max(1, 28/math.Sqrt(float64(len(g.Nodes))))))}
	opening := t.Opening()
	for i, p := range layout.Place(opening, drawingWidth-2*drawingMargin, drawingHeight-2*drawingMargin) {
		node := dot{X: pixel(p.X + drawingMargin), Y: pixel(p.Y + drawingMargin), Name: g.Nodes[i].Name}
		if name := []rune(node.Name); len(g.Nodes) <= maxLabels {
			if node.Label = node.Name; len(name) > maxLabelLength {
				node.Label = string(name[:maxLabelLength-1]) + "…"
			}
		}
		d.Dots = append(d.Dots, node)
	}
	struck := map[int]bool{}
	for _, step := range t.Steps {
		for _, c := range step.Links {
			struck[c.Link] = struck[c.Link] || c.Cut
		}
	}
	for i, l := range g.Links {
		if !scenario.InitialState(l).Works() {
			continue
		}
		drawn := line{From: d.Dots[l.A], To: d.Dots[l.B]}
		drawn.Title = fmt.Sprintf("%s to %s: loss %.0f%%, and %.0f%% back", drawn.From.Name, drawn.To.Name, 100*l.LossAB, 100*l.LossBA)
		switch {
		case struck[i]:
			drawn.Class, d.Struck = "struck", true
		case max(l.LossAB, l.LossBA) >= 0.1:
			drawn.Class, d.Lossy = "lossy", true
		}
		d.Lines = append(d.Lines, drawn)
	}
	return d
}
