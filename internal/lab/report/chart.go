package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"hopd/internal/base/stats"
	"hopd/internal/lab/trial"
)

// These match the view boxes in page.html.
const (
	barsLeft, barsWidth, barPitch = 112, 160, 22
	plotLeft, plotWidth           = 52, 460
	plotTop, plotHeight           = 10, 160
)

// A pixel is a coordinate, written no more finely than a screen can show.
type pixel float64

func (p pixel) String() string { return fmt.Sprintf("%.1f", float64(p)) }

type bar struct {
	Algorithm, Value string
	Colour           int
	Y, Width         pixel
	Seeds            []pixel
}

type barChart struct {
	Title  string
	Height int
	Bars   []bar
}

// barsOf draws each algorithm's median from zero, with a dot for each seed.
func barsOf(m measure, s *Section, algorithms []string) barChart {
	finite := func(runs []*trial.Result) []stats.Figure {
		return slices.DeleteFunc(m.values(runs), func(f stats.Figure) bool { return f == never })
	}
	top := slices.Max(append(finite(s.Runs), 1e-9))
	if m.share {
		top = 1
	}
	chart := barChart{Title: m.Title, Height: barPitch * len(algorithms)}
	for i, algorithm := range algorithms {
		runs := s.runsOf(algorithm)
		middle := m.values(runs).Median()
		b := bar{Algorithm: algorithm, Value: m.text(middle), Colour: i, Y: pixel(i * barPitch)}
		if middle.Known() && middle != never {
			b.Width = pixel(middle / top * barsWidth)
		}
		for _, f := range finite(runs) {
			if len(runs) > 1 {
				b.Seeds = append(b.Seeds, barsLeft+pixel(f/top*barsWidth))
			}
		}
		chart.Bars = append(chart.Bars, b)
	}
	return chart
}

type tick struct {
	At    pixel
	Label string
}

type curve struct {
	Algorithm, Path string
	Colour          int
}

type timeChart struct {
	Title               string
	Times, Levels, Cues []tick
	Curves              []curve
}

// An axis maps figures to the range from 0 at the bottom to 1 at the top.
type axis struct {
	scale func(stats.Figure) float64
	marks []stats.Figure
	text  func(stats.Figure) string
}

func shareAxis() axis {
	return axis{func(f stats.Figure) float64 { return float64(f) }, []stats.Figure{0, 0.25, 0.5, 0.75, 1}, percent}
}

// decadeAxis is logarithmic, since algorithms differ by orders of magnitude. Less than 1 is drawn as 1.
func decadeAxis(values []stats.Figure) axis {
	log := func(f stats.Figure) float64 { return math.Log10(float64(max(f, 1))) }
	low := math.Floor(log(slices.Min(values)))
	high := max(low+1, math.Ceil(log(slices.Max(values))))
	a := axis{scale: func(f stats.Figure) float64 { return (log(f) - low) / (high - low) }}
	a.text = func(f stats.Figure) string {
		thousands := min(int(math.Round(log(f)))/3, 3)
		return number(f/stats.Figure(math.Pow10(3*thousands))) + []string{"", "k", "M", "G"}[thousands]
	}
	for power := low; power <= high; power++ {
		a.marks = append(a.marks, stats.Figure(math.Pow10(int(power))))
	}
	return a
}

// timeCharts follow the first seed, since other seeds may have other faults.
func timeCharts(s *Section, algorithms []string) (charts []timeChart) {
	runs := slices.DeleteFunc(slices.Clone(s.Runs), func(r *trial.Result) bool { return r.Seed != s.Timeline.Seed })
	var rates []stats.Figure
	for _, r := range runs {
		for _, sample := range r.Series {
			if sample.ControlByteRate.Known() {
				rates = append(rates, sample.ControlByteRate)
			}
		}
	}
	if len(rates) == 0 {
		return nil
	}
	if len(s.Timeline.Probed) > 0 {
		charts = append(charts, plot("Delivery between connected pairs", s, runs, algorithms, shareAxis(), func(p trial.Sample) stats.Figure { return p.Delivery }))
	}
	return append(charts, plot("Control bytes/s per router (log scale)", s, runs, algorithms, decadeAxis(rates), func(p trial.Sample) stats.Figure { return p.ControlByteRate }))
}

func plot(title string, s *Section, runs []*trial.Result, algorithms []string, up axis, of func(trial.Sample) stats.Figure) timeChart {
	chart := timeChart{Title: title}
	end := worst(runs, func(r *trial.Result) stats.Figure { return r.Duration })
	x := func(t stats.Figure) pixel { return plotLeft + pixel(t/end)*plotWidth }
	y := func(f stats.Figure) pixel { return plotTop + pixel(1-up.scale(f))*plotHeight }
	for t, step := stats.Figure(0), roundStep(end); t <= end; t += step {
		chart.Times = append(chart.Times, tick{x(t), number(t) + " s"})
	}
	for _, f := range up.marks {
		chart.Levels = append(chart.Levels, tick{y(f), up.text(f)})
	}
	for _, step := range s.Timeline.Steps {
		if step.Label != "" {
			chart.Cues = append(chart.Cues, tick{x(stats.Figure(step.At.Seconds())), step.Label})
		}
	}
	for _, r := range runs {
		var path strings.Builder
		pen := "M"
		for _, sample := range r.Series {
			if of(sample).Known() {
				fmt.Fprintf(&path, "%s%s %s", pen, x(sample.Until), y(of(sample)))
				pen = "L"
			}
		}
		chart.Curves = append(chart.Curves, curve{r.Algorithm, path.String(), slices.Index(algorithms, r.Algorithm)})
	}
	return chart
}

// roundStep is 1, 2 or 5 times a power of ten, and divides the span into at most seven parts.
func roundStep(span stats.Figure) stats.Figure {
	for power := stats.Figure(1); ; power *= 10 {
		for _, step := range []stats.Figure{power, 2 * power, 5 * power} {
			if span <= 7*step {
				return step
			}
		}
	}
}
