package air

import (
	"math"
	"sort"
)

// Distances are in units of the range. Signals are ratios of power to the noise.
const (
	// Horizon is the distance beyond which a radio is neither heard nor in the way.
	// Just inside it, under 1% of broadcasts arrive.
	Horizon = 1.1

	// signalAtRange is 1 dB: what ns-3's default radio has 119 m away.
	signalAtRange = 1.27
	// audible is the 4 dB at which ns-3 detects a preamble. The lowest rates need no more.
	audible = 2.51

	// stepsPerRange is fine enough that one step changes a loss by at most 0.003.
	stepsPerRange = 1000
	// gainSteps resolves fades that are as rare as one frame in a few thousand.
	gainSteps = 4096
)

// The tables keep powers and logarithms out of the path of a frame.
var (
	lossByStep = tabulateLosses()
	gains      = tabulateGains()
)

// Loss is the share of broadcasts that are lost over a distance.
func Loss(distance float64) float64 {
	if distance <= Horizon {
		return lossByStep[int(max(distance, 0)*stepsPerRange+0.5)]
	}
	return 1
}

// Reach is the chance that a broadcast is heard at a distance.
func Reach(distance float64) float64 { return 1 - Loss(distance) }

// InRange reports whether a link with this loss is no longer than the range. One
// that is longer passes under 5% of broadcasts, so no router can be expected to use it.
func InRange(loss float64) bool { return loss <= lossByStep[stepsPerRange] }

// signalAt falls with the cube of the distance, as in ns-3's log-distance model.
func signalAt(step int) float64 {
	distance := float64(max(step, 1)) / stepsPerRange
	return signalAtRange / (distance * distance * distance)
}

// signalFor is the mean signal of a link that loses this share of broadcasts.
func signalFor(loss float64) float64 { return signalAt(sort.SearchFloat64s(lossByStep, loss)) }

// fadesBelow is the chance that a frame's power is less than gain times the mean.
// Under Nakagami fading with m = 4 that is a gamma distribution, which is the tail of a
// Poisson series. Summing the tail keeps the tiny losses of short links distinct.
func fadesBelow(gain float64) float64 {
	const (
		m     = 4
		terms = 80 // the rest is below a float's precision for every gain in the tables
	)
	sum, term := 0.0, math.Exp(-m*gain)
	for k := 1; k < terms; k++ {
		term *= m * gain / float64(k)
		if k >= m {
			sum += term
		}
	}
	return sum
}

func tabulateLosses() []float64 {
	losses := make([]float64, Horizon*stepsPerRange+1)
	for step := 1; step < len(losses); step++ {
		losses[step] = fadesBelow(audible / signalAt(step))
	}
	return losses
}

// tabulateGains lists equally likely gains in rising order. A gain that is just
// audible at some distance is undercut as often as broadcasts are lost there.
func tabulateGains() []float64 {
	table := make([]float64, gainSteps)
	for i := range table {
		table[i] = audible / signalFor((float64(i)+0.5)/gainSteps)
	}
	return table
}
