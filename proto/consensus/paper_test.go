package consensus

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hopd/internal/config"
)

// The expected values were worked out from the paper's equations, apart from this code.

func defaults() settings { return config.Algorithm{Decode: Decode}.Defaults().(settings) }

func near(got, want float64) bool { return math.Abs(got-want) < 1e-4 }

func TestAvailabilityFollowsEquations2And3(t *testing.T) {
	for _, c := range []struct {
		mbit, seconds int
		hops, want    float64
	}{
		{10, 60, 1, 0.8948},    // exp(−1/9)
		{900, 3600, 1, 0.8948}, // as printed, plenty would score nothing
		{5, 60, 1, 0.5372},     // exp(−1/9 − 0.25/0.49)
		{10, 15, 1, 0.2839},    // exp(−1/9 − 0.5625/0.49)
		{0, 0, 1, 0.0151},      // exp(−1/9 − 2/0.49)
		{2, 30, 2, 0.1043},     // exp(−4/9 − 0.64/0.49 − 0.25/0.49)
	} {
		if got := defaults().availability(uint64(c.mbit)*1e6, time.Duration(c.seconds)*time.Second, c.hops); !near(got, c.want) {
			t.Errorf("%+v: got %.4f", c, got)
		}
	}
}

func TestMoreNeverScoresWorse(t *testing.T) {
	s := defaults()
	rapid.Check(t, func(t *rapid.T) {
		rate, span := rapid.Uint64Range(0, 3e7), rapid.Int64Range(0, int64(3*time.Minute))
		spare, contact := rate.Draw(t, "spare"), time.Duration(span.Draw(t, "contact"))
		less := s.availability(spare, contact, 1)
		more := s.availability(spare+rate.Draw(t, "more"), contact+time.Duration(span.Draw(t, "longer")), 1)
		if less <= 0 || more < less || more > 1 {
			t.Errorf("%g, then %g", less, more)
		}
	})
}

func TestAgreementFollowsEquations4And5(t *testing.T) {
	for _, c := range [][3]float64{{0.3, 0.3, 1}, {0.9, 0.4, 0.5}, {0.4, 0.9, 0.5}, {0, 1, 0.2}, {0.9, 0.1, 1 / 3.56}} {
		if got := defaults().agreement(c[0], c[1]); !near(got, c[2]) {
			t.Errorf("%v: got %.4f", c, got)
		}
	}
}

func TestVoteFollowsEquations6To8(t *testing.T) {
	for _, c := range []struct {
		weighting       weighting
		inputs, weights []float64
		output          float64
		winner          int
	}{
		{printedWeights, []float64{0.9, 0.85, 0.8, 0.1}, []float64{0.7890, 0.7683, 0.7566, 0.9716}, 0.6287, 2},
		{agreementWeights, []float64{0.9, 0.85, 0.8, 0.1}, []float64{0.2674, 0.3016, 0.3216, 0.0292}, 0.8232, 2},
		{printedWeights, []float64{0.9, 0.2, 0.15}, []float64{0.9058, 0.7493, 0.7665}, 0.4460, 1},
		{agreementWeights, []float64{0.9, 0.2, 0.15}, []float64{0.1040, 0.3345, 0.3046}, 0.2774, 1},
		{printedWeights, []float64{0.4}, []float64{0.5}, 0.4, 0},
		{printedWeights, []float64{0.4, 0.9}, []float64{2.0 / 3, 2.0 / 3}, 0.65, 1}, // a tie
		{agreementWeights, []float64{0.9, 0.4}, []float64{0.5, 0.5}, 0.65, 0},
		{agreementWeights, []float64{0.7, 0.7, 0.7}, []float64{1, 1, 1}, 0.7, 0},
	} {
		s := defaults()
		s.weights = c.weighting
		weights, output, winner := s.tally(c.inputs)
		if !slices.EqualFunc(weights, c.weights, near) || !near(output, c.output) || winner != c.winner {
			t.Errorf("%+v: got %.4f, %.4f and %d", c, weights, output, winner)
		}
	}
}

func TestOutputLiesAmongTheInputs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := settings{
			weights: rapid.SampledFrom([]weighting{printedWeights, agreementWeights}).Draw(t, "weights"),
			p:       rapid.Float64Range(0.1, 100).Draw(t, "p"), q: rapid.Float64Range(0.1, 10).Draw(t, "q"),
		}
		inputs := rapid.SliceOfN(rapid.Float64Range(0, 1), 1, maxVoters).Draw(t, "inputs")
		if _, y, _ := s.tally(inputs); math.IsNaN(y) || y < slices.Min(inputs)-tie || y > slices.Max(inputs)+tie {
			t.Errorf("the output is %g", y)
		}
	})
}
