package consensus

import (
	"time"

	"hopd/internal/base/units"
	"hopd/internal/config"
	"hopd/internal/config/hclfile"
	"hopd/proto"
)

type weighting string

const (
	printedWeights   weighting = "printed"   // equation 6
	agreementWeights weighting = "agreement" // the product in its denominator
)

// A winnerRule says who carries a search on. All but the vote are controls, to measure it against.
type winnerRule string

const (
	byVote   winnerRule = "vote"
	atRandom winnerRule = "random"
	theFirst winnerRule = "first" // which brings most routers into view
)

type settings struct {
	winner    winnerRule
	weights   weighting
	p, q      float64       // of equation 5
	bandwidth uint64        // spare bit/s that a route needs
	contact   time.Duration // for which it needs them
}

// Decode reads the consensus block.
func Decode(source config.Source) proto.Settings {
	s := settings{winner: byVote, weights: agreementWeights, p: 4, q: 2, bandwidth: 10_000_000, contact: time.Minute}
	b := source.Root.Single("consensus")
	hclfile.Set(b, "winner", &s.winner, hclfile.OneOf(byVote, atRandom, theFirst))
	hclfile.Set(b, "weights", &s.weights, hclfile.OneOf(agreementWeights, printedWeights))
	hclfile.Set(b, "p", &s.p, hclfile.Number(0.1, 100))
	hclfile.Set(b, "q", &s.q, hclfile.Number(0.1, 10))
	hclfile.Set(b, "bandwidth", &s.bandwidth, units.ParseRate)
	hclfile.Set(b, "contact_time", &s.contact, hclfile.Duration(time.Second, 24*time.Hour))
	return s
}
