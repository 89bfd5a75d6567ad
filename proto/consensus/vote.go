package consensus

import (
	"math"
	"slices"
	"time"
)

// The widths of equation 3. Lacking all the capacity, or all the contact time,
// costs as much as a link that takes four or five tries: seven eighths of the score.
const (
	sigmaContact = 0.7
	sigmaHops    = 3.0
	sigmaLoad    = 0.7
)

// tie absorbs rounding: the output of two inputs lies exactly between them.
const tie = 1e-9

// availability is equations 2 and 3, fed with shortfalls so that more of either never scores worse.
func (s settings) availability(spare uint64, contact time.Duration, hops float64) float64 {
	load := shortfall(float64(spare), float64(s.bandwidth)) / sigmaLoad
	stay := shortfall(float64(contact), float64(s.contact)) / sigmaContact
	far := hops / sigmaHops
	return math.Exp(-(stay*stay + far*far + load*load))
}

// shortfall is the share of the need that is not met.
func shortfall(have, need float64) float64 {
	if have >= need {
		return 0
	}
	return 1 - have/need
}

// agreement is equations 4 and 5.
func (s settings) agreement(a, b float64) float64 {
	return 1 / (1 + s.p*math.Pow(math.Abs(a-b), s.q))
}

// tally is equations 6 to 8. A tie goes to the greater input, and then to the first.
func (s settings) tally(inputs []float64) (weights []float64, output float64, winner int) {
	weights = slices.Repeat([]float64{1}, len(inputs))
	for i, a := range inputs {
		for j, b := range inputs[:i] {
			level := s.agreement(a, b)
			weights[i], weights[j] = weights[i]*level, weights[j]*level
		}
	}
	var total float64
	for i, f := range inputs {
		if s.weights == printedWeights {
			weights[i] = 1 / (1 + weights[i])
		}
		output, total = output+weights[i]*f, total+weights[i]
	}
	output /= total
	for i, f := range inputs {
		gain := math.Abs(output-inputs[winner]) - math.Abs(output-f)
		if gain > tie || gain > -tie && f > inputs[winner] {
			winner = i
		}
	}
	return weights, output, winner
}
