// Package stats summarises samples, so that every report means the same by a
// median, a percentile or a missing figure.
package stats

import "slices"

// Number is what can be a sample, such as a Figure or a time.Duration.
type Number interface {
	~int | ~int64 | ~float64
}

// Median is the middle sample, or the mean of the two middle ones. There must be a sample.
func Median[T Number](samples []T) T {
	sorted := slices.Sorted(slices.Values(samples))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// Percentile goes by nearest rank: it is the least sample that has percent of
// them, from 1 to 100, at or below it. There must be a sample.
func Percentile[T Number](samples []T, percent int) T {
	sorted := slices.Sorted(slices.Values(samples))
	return sorted[(int64(percent)*int64(len(sorted))+99)/100-1]
}
