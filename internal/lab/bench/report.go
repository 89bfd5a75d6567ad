package bench

import (
	"cmp"
	"encoding/json"
	"math"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

const reportFormat = 1

// Report is the outcome of a run.
type Report struct {
	Format    int     `json:"format"`
	Kernel    string  `json:"kernel"`
	CPUs      int     `json:"cpus"`
	Algorithm string  `json:"algorithm"`
	Shortened bool    `json:"shortened"`
	Took      float64 `json:"took_s"`

	Series  []Series  `json:"series"`
	Targets []Verdict `json:"targets"`
	// Notes say what was skipped, or was not measured as planned.
	Notes  []string `json:"notes,omitempty"`
	Failed []string `json:"failed,omitempty"`
}

// Series is every sample of one metric for one daemon.
type Series struct {
	Daemon  string   `json:"daemon"`
	Metric  string   `json:"metric"`
	Unit    string   `json:"unit"`
	Samples []Figure `json:"samples"`
}

// Figure is a number. JSON has null for what never happened or was not measured.
type Figure float64

// MarshalJSON implements json.Marshaler.
func (f Figure) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(f)) || math.IsInf(float64(f), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(f))
}

func newReport(o Options) Report {
	var machine unix.Utsname
	_ = unix.Uname(&machine) // fails only for a bad pointer
	return Report{
		Format: reportFormat, Kernel: unix.ByteSliceToString(machine.Release[:]), CPUs: runtime.NumCPU(),
		Algorithm: cmp.Or(o.Hopd.Algorithm, linkState), Shortened: o.Method != Full(),
	}
}

func (r *Report) index(daemon string, m metric) int {
	return slices.IndexFunc(r.Series, func(s Series) bool { return s.Daemon == daemon && s.Metric == m.name })
}

func (r *Report) add(daemon string, m metric, value float64) {
	i := r.index(daemon, m)
	if i < 0 {
		i, r.Series = len(r.Series), append(r.Series, Series{Daemon: daemon, Metric: m.name, Unit: strings.TrimSpace(string(m.unit))})
	}
	r.Series[i].Samples = append(r.Series[i].Samples, Figure(value))
}

// samples are sorted. Every summary of none is NaN, and so is all that is reckoned from it.
type samples []Figure

func (r *Report) samples(d daemon, m metric) samples {
	if i := r.index(d.name, m); i >= 0 {
		return slices.Sorted(slices.Values(r.Series[i].Samples))
	}
	return nil
}

func (s samples) at(i int) float64 {
	if len(s) == 0 {
		return math.NaN()
	}
	return float64(s[i])
}

func (s samples) median() float64  { return (s.at((len(s)-1)/2) + s.at(len(s)/2)) / 2 }
func (s samples) highest() float64 { return s.at(len(s) - 1) }
