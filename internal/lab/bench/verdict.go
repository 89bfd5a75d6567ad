package bench

import (
	"fmt"
	"math"

	"hopd/internal/base/stats"
)

// Verdict holds one of hopd's figures against its target.
type Verdict struct {
	Case     string       `json:"case"`
	Measured stats.Figure `json:"measured"`
	Shown    string       `json:"shown"`
	Must     Bound        `json:"must,omitzero"`
	Aim      Bound        `json:"aim,omitzero"`
}

// Bound is a limit, and how the figure stands to it.
type Bound struct {
	Limit  string `json:"limit"`
	Result string `json:"result"` // "met", "missed", or "unjudged" without the peer's figure
}

// A limit's value is NaN if it rests on a peer that was not measured.
type limit struct {
	value float64
	holds func(measured, limit float64) bool
	basis string
}

func atMost(v float64) limit {
	return limit{value: v, holds: func(m, l float64) bool { return m <= l }}
}
func atLeast(v float64) limit {
	return limit{value: v, holds: func(m, l float64) bool { return m >= l }}
}
func below(v float64) limit { return limit{value: v, holds: func(m, l float64) bool { return m < l }} }

func (l limit) being(basis string) limit {
	l.basis = basis
	return l
}

func (l limit) judge(measured float64, u unit) Bound {
	switch {
	case l.holds == nil:
		return Bound{}
	case math.IsNaN(l.value):
		return Bound{l.basis, "unjudged"}
	}
	b := Bound{u.format(l.value), "missed"}
	if l.basis != "" {
		b.Limit = fmt.Sprintf("%s (%s)", l.basis, b.Limit)
	}
	if measured != never && l.holds(measured, l.value) {
		b.Result = "met"
	}
	return b
}

// none is the limit of a target without a must, or without an aim.
var none limit

// A judgement collects the verdicts on a report. It leaves out the targets whose figure was not taken.
type judgement struct {
	report   *Report
	verdicts []Verdict
}

func (j *judgement) of(d daemon, m metric) float64 { return float64(j.report.samples(d, m).Median()) }

func (j *judgement) row(name string, measured float64, u unit, must, aim limit) {
	if !math.IsNaN(measured) {
		j.verdicts = append(j.verdicts, Verdict{name, stats.Figure(measured), u.format(measured), must.judge(measured, u), aim.judge(measured, u)})
	}
}

func (j *judgement) median(name string, m metric, must, aim limit) {
	j.row(name, j.of(hopd, m), m.unit, must, aim)
}

func (j *judgement) worst(name string, m metric, must, aim limit) {
	s := j.report.samples(hopd, m)
	j.row(fmt.Sprintf("%s, worst of %d", name, len(s)), float64(s.Max()), m.unit, must, aim)
}

// byBabeld is a limit at some multiple of babeld's figure on the same radios.
func (j *judgement) byBabeld(bound func(float64) limit, factor float64, m metric) limit {
	basis := "babeld"
	if factor != 1 {
		basis = fmt.Sprintf("%g × babeld", factor)
	}
	return bound(factor * j.of(babeldWireless, m)).being(basis)
}
