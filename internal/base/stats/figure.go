package stats

import (
	"math"
	"slices"
	"strconv"
)

// Figure is a measurement. It is NaN if it is missing, and infinite if it is
// the time of something that never happened. JSON shows both as null.
type Figure float64

// Missing is the figure of what was not measured. So is all that is reckoned from it.
func Missing() Figure { return Figure(math.NaN()) }

// Known reports whether there is a figure.
func (f Figure) Known() bool { return !math.IsNaN(float64(f)) }

// MarshalJSON implements json.Marshaler.
func (f Figure) MarshalJSON() ([]byte, error) {
	if !f.Known() || math.IsInf(float64(f), 0) {
		return []byte("null"), nil
	}
	return strconv.AppendFloat(nil, math.Round(float64(f)*1e9)/1e9, 'f', -1, 64), nil
}

// Figures are the samples of one measure. Every summary of none is Missing.
type Figures []Figure

// Median is the median of the figures.
func (s Figures) Median() Figure {
	if len(s) == 0 {
		return Missing()
	}
	return Median(s)
}

// Max is the highest of the figures.
func (s Figures) Max() Figure {
	if len(s) == 0 {
		return Missing()
	}
	return slices.Max(s)
}
