package consensuspaper

import (
	"fmt"
	"io"
	"math"
	"text/tabwriter"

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
	Narrowest []float64 `json:"narrowest_mbit"` // none for a flood
	// FramesInVain has one for each search without a path.
	FramesInVain []float64 `json:"frames_in_vain"`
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
	if s.narrowest > 0 {
		r.Narrowest = append(r.Narrowest, float64(s.narrowest)/1e6)
	}
}

// Write prints a table with a column for each method.
func (results Results) Write(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	row := func(label string, cell func(Result) string) {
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
	if err := w.Flush(); err != nil {
		return err
	}
	_, err := fmt.Fprintln(out, "\nEach figure is the mean ± its standard error (median, 95th percentile).")
	return err
}

func summary(values []float64, digits int) string {
	if len(values) == 0 {
		return "-"
	}
	n := float64(len(values))
	var mean, squares float64
	for _, v := range values {
		mean += v / n
	}
	for _, v := range values {
		squares += (v - mean) * (v - mean)
	}
	return fmt.Sprintf("%.*f ± %.*f (%.*f, %.*f)", digits, mean, digits, math.Sqrt(squares/max(n-1, 1)/n),
		digits, stats.Median(values), digits, stats.Percentile(values, 95))
}
