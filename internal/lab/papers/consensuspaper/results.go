package consensuspaper

import (
	"fmt"
	"io"
	"math"
	"slices"
	"text/tabwriter"

	"gonum.org/v1/gonum/stat"

	"hopd/internal/base/stats"
)

// Results has one Result for each method.
type Results []Result

// Result is what one method did.
type Result struct {
	Method string `json:"method"`
	// Of the searches for which a path existed, Found got their packet through. Of the others, Refused were told so.
	Connected int `json:"connected"`
	Found     int `json:"found"`
	Apart     int `json:"apart"`
	Refused   int `json:"refused"`

	// These have a value for each search that found its target.
	Frames    []float64 `json:"frames"`
	Stretch   []float64 `json:"stretch"`
	TimeMs    []float64 `json:"time_ms"`
	Narrowest []float64 `json:"narrowest_mbit"`        // on wires; none for a flood
	Tries     []float64 `json:"route_tries,omitempty"` // likewise on radios
	// FramesInVain has one for each search without a path.
	FramesInVain []float64 `json:"frames_in_vain"`

	AgainstFirst Differences `json:"against_first_method,omitzero"`
}

// Differences compare two methods on the searches that both ended well. Those
// of one graph are not independent, so each graph gives one mean.
type Differences struct {
	Frames    []float64 `json:"frames"`
	Stretch   []float64 `json:"stretch"`
	Narrowest []float64 `json:"narrowest_mbit,omitempty"`
	Tries     []float64 `json:"route_tries,omitempty"`
}

func (d *Differences) add(own, other []sample) {
	compare := func(into *[]float64, of func(sample) float64) {
		var gaps []float64
		for i, a := range own {
			if b := other[i]; a.shortest > 0 && a.hops > 0 && b.hops > 0 && of(a) > 0 && of(b) > 0 {
				gaps = append(gaps, of(a)-of(b))
			}
		}
		if len(gaps) > 0 {
			*into = append(*into, stat.Mean(gaps, nil))
		}
	}
	compare(&d.Frames, func(s sample) float64 { return float64(s.frames) })
	compare(&d.Stretch, func(s sample) float64 { return float64(s.hops) / float64(s.shortest) })
	compare(&d.Narrowest, func(s sample) float64 { return float64(s.narrowest) / 1e6 })
	compare(&d.Tries, func(s sample) float64 { return s.tries })
}

func (r *Result) add(s sample) {
	if s.shortest == 0 {
		r.Apart, r.FramesInVain = r.Apart+1, append(r.FramesInVain, float64(s.frames))
		if s.refused {
			r.Refused++
		}
		return
	}
	if r.Connected++; s.hops == 0 {
		return
	}
	r.Found++
	r.Frames = append(r.Frames, float64(s.frames))
	r.Stretch = append(r.Stretch, float64(s.hops)/float64(s.shortest))
	r.TimeMs = append(r.TimeMs, s.took.Seconds()*1000)
	if s.tries > 0 {
		r.Tries = append(r.Tries, s.tries)
	}
	if s.narrowest > 0 {
		r.Narrowest = append(r.Narrowest, float64(s.narrowest)/1e6)
	}
}

// Write prints a table with a column for each method.
func (results Results) Write(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	row := func(label string, cell func(Result) string) {
		if !slices.ContainsFunc(results, func(r Result) bool { return cell(r) != "-" }) {
			return
		}
		fmt.Fprint(w, label)
		for _, r := range results {
			fmt.Fprint(w, "\t", cell(r))
		}
		fmt.Fprintln(w)
	}
	row("", func(r Result) string { return r.Method })
	row("found, where a path exists", func(r Result) string { return fmt.Sprintf("%d of %d", r.Found, r.Connected) })
	row("refused, where none does", func(r Result) string { return fmt.Sprintf("%d of %d", r.Refused, r.Apart) })
	row("frames per search", func(r Result) string { return summary(r.Frames, 1) })
	row("frames where no path exists", func(r Result) string { return summary(r.FramesInVain, 1) })
	row("stretch", func(r Result) string { return summary(r.Stretch, 3) })
	row("first packet's delay, ms", func(r Result) string { return summary(r.TimeMs, 1) })
	row("narrowest link, Mbit/s", func(r Result) string { return summary(r.Narrowest, 2) })
	row("tries along the route", func(r Result) string { return summary(r.Tries, 2) })
	row("more frames than the first column", func(r Result) string { return difference(r.AgainstFirst.Frames, 1) })
	row("more stretch", func(r Result) string { return difference(r.AgainstFirst.Stretch, 3) })
	row("a wider narrowest link, Mbit/s", func(r Result) string { return difference(r.AgainstFirst.Narrowest, 2) })
	row("more tries along the route", func(r Result) string { return difference(r.AgainstFirst.Tries, 2) })
	if err := w.Flush(); err != nil {
		return err
	}
	_, err := fmt.Fprintln(out, "\nEach figure is the mean ± its standard error (median, 95th percentile).\n"+
		"Differences pair the same searches; * marks one of more than twice its standard error.")
	return err
}

func meanAndError(values []float64) (mean, standardError float64) {
	mean, deviation := stat.MeanStdDev(values, nil)
	if len(values) == 1 {
		return mean, 0
	}
	return mean, stat.StdErr(deviation, float64(len(values)))
}

func summary(values []float64, digits int) string {
	if len(values) == 0 {
		return "-"
	}
	mean, standardError := meanAndError(values)
	return fmt.Sprintf("%.*f ± %.*f (%.*f, %.*f)", digits, mean, digits, standardError, digits, stats.Median(values), digits, stats.Percentile(values, 95))
}

func difference(values []float64, digits int) string {
	if len(values) < 2 {
		return "-"
	}
	mean, standardError := meanAndError(values)
	text := fmt.Sprintf("%+.*f ± %.*f", digits, mean, digits, standardError)
	if math.Abs(mean) > 2*standardError {
		text += " *"
	}
	return text
}
