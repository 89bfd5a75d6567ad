package report

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"hopd/internal/lab/scenario"
	"hopd/internal/lab/trial"
)

// Comparison is runs of several algorithms over the same scenarios and seeds.
type Comparison struct {
	Version    string     `json:"hoplab"`
	Backend    string     `json:"backend"`
	Algorithms []string   `json:"algorithms"`
	Seeds      []uint64   `json:"seeds"`
	Sections   []*Section `json:"scenarios"`
}

// Section is the runs of one scenario.
type Section struct {
	Name     string          `json:"name"`
	Runs     []*trial.Result `json:"runs"`
	Failures []string        `json:"failures,omitempty"`
	// Timeline is the first seed's, which the page draws.
	Timeline *scenario.Timeline `json:"-"`
}

func (s *Section) runsOf(algorithm string) (runs []*trial.Result) {
	for _, r := range s.Runs {
		if r.Algorithm == algorithm {
			runs = append(runs, r)
		}
	}
	return runs
}

func (s *Section) summary() string {
	t := s.Timeline
	text := fmt.Sprintf("%d nodes, %d links at the start", len(t.Graph.Nodes), len(t.Opening().Links))
	if len(s.Runs) > 0 && len(t.Probed) > 0 {
		text += "; probes between " + probed(s.Runs[0])
	}
	return text
}

func (s *Section) remarks() (remarks []string) {
	for _, r := range s.Runs {
		for _, note := range r.Notes {
			remarks = append(remarks, fmt.Sprintf("%s, seed %d: %s", r.Algorithm, r.Seed, note))
		}
	}
	if slices.ContainsFunc(s.Runs, func(r *trial.Result) bool { return measure{ofArrivals: true}.flattered(s.runsOf(r.Algorithm)) }) {
		remarks = append(remarks, "Figures in brackets are of the few packets that arrived: most were lost.")
	}
	return append(remarks, s.Failures...)
}

func (c *Comparison) method() string {
	if len(c.Seeds) == 1 {
		return fmt.Sprintf("One run with seed %d (%s).", c.Seeds[0], c.Backend)
	}
	return fmt.Sprintf("Medians over seeds %d to %d (%s).", c.Seeds[0], c.Seeds[len(c.Seeds)-1], c.Backend)
}

// WriteJSON writes every measure of every run.
func (c *Comparison) WriteJSON(out io.Writer) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", " ")
	return encoder.Encode(struct {
		Format int `json:"format"`
		*Comparison
	}{1, c})
}

// WriteTable writes a table of medians for each scenario, with a column for each algorithm.
func (c *Comparison) WriteTable(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, c.method())
	for _, s := range c.Sections {
		fmt.Fprintf(w, "\n%s: %s\n\t%s\n", s.Name, s.summary(), strings.Join(c.Algorithms, "\t"))
		for _, m := range s.measures() {
			fmt.Fprint(w, m.Title)
			for _, algorithm := range c.Algorithms {
				fmt.Fprint(w, "\t", m.cellText(s.runsOf(algorithm)))
			}
			fmt.Fprintln(w)
		}
		for _, remark := range s.remarks() {
			fmt.Fprintln(w, remark)
		}
	}
	return w.Flush()
}
