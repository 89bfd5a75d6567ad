// Package stats summarises samples, so that every report means the same by a median or a percentile.
package stats

// Median is the middle of sorted samples, or the mean of the two middle ones. There must be a sample.
func Median[T ~float64](sorted []T) T {
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// Percentile goes by nearest rank: it is the least of the sorted samples that
// has percent of them, from 1 to 100, at or below it. There must be a sample.
func Percentile[T any](sorted []T, percent int) T {
	return sorted[(int64(percent)*int64(len(sorted))+99)/100-1]
}
