package bench

import (
	"cmp"
	"runtime"
	"slices"
	"strings"

	"hopd/internal/base/stats"

	"golang.org/x/sys/unix"
)

const reportFormat = 1

// Report is the outcome of a run.
type Report struct {
	Format    int      `json:"format"`
	Kernel    string   `json:"kernel"`
	CPUs      int      `json:"cpus"`
	Algorithm string   `json:"algorithm"`
	Seeds     []uint64 `json:"seeds"`
	Shortened bool     `json:"shortened"`
	Took      float64  `json:"took_s"`

	Series  []Series  `json:"series"`
	Targets []Verdict `json:"targets"`
	// Notes say what was skipped, or was not measured as planned.
	Notes  []string `json:"notes,omitempty"`
	Failed []string `json:"failed,omitempty"`
}

// Series is every sample of one metric for one daemon.
type Series struct {
	Daemon  string        `json:"daemon"`
	Metric  string        `json:"metric"`
	Unit    string        `json:"unit"`
	Samples stats.Figures `json:"samples"`
}

func newReport(o Options) Report {
	var machine unix.Utsname
	_ = unix.Uname(&machine) // fails only for a bad pointer
	return Report{
		Format: reportFormat, Kernel: unix.ByteSliceToString(machine.Release[:]), CPUs: runtime.NumCPU(),
		Algorithm: cmp.Or(o.Hopd.Algorithm, linkState), Seeds: o.Seeds, Shortened: o.Method != Full(),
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
	r.Series[i].Samples = append(r.Series[i].Samples, stats.Figure(value))
}

func (r *Report) samples(d daemon, m metric) stats.Figures {
	if i := r.index(d.name, m); i >= 0 {
		return r.Series[i].Samples
	}
	return nil
}
