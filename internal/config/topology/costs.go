package topology

import (
	"cmp"
	"math"
)

const (
	maxCost = 1e100
	// HopdCost is what hopd makes of a cost of 1: that of a clean gigabit link.
	HopdCost = 100
	// dearest is the highest cost that hopd can give a link.
	dearest = 10_000
	// tolerance is the error that rounding may bring: that of a cost of 1, at worst.
	tolerance = 0.5 / HopdCost
)

// scaleCosts brings the costs into the range in which hopd's whole numbers keep
// their ratios. Costs that are in it stay, so that routers of every version
// make the same of one file.
func (b *Builder) scaleCosts(unit float64) {
	g := &b.graph
	var costs []float64
	low, high, without := math.Inf(1), 0.0, 0
	for _, l := range g.Links {
		if l.Cost == 0 {
			without++
			continue
		}
		for _, cost := range []float64{l.Cost, cmp.Or(l.ReverseCost, l.Cost)} {
			costs, low, high = append(costs, cost), min(low, cost), max(high, cost)
		}
	}
	if len(costs) == 0 {
		return
	}
	if high/unit > dearest || roundingError(costs, unit) > tolerance {
		unit = max(math.Pow10(int(math.Floor(math.Log10(low)))), high/dearest)
	}
	if worst := roundingError(costs, unit); worst > tolerance {
		b.Warn("the costs run from %g to %g, which is wider than hopd's range, so the lowest are off by up to %.2g%%", low, high, 100*worst)
	}
	if without > 0 && (low != unit || high != unit) {
		b.Warn("%d of the %d links have no cost, or 0; they count as %g", without, len(g.Links), unit)
	}
	if unit == 1 {
		return
	}
	g.CostUnit = unit
	for i := range g.Links {
		l := &g.Links[i]
		l.Cost, l.ReverseCost = min(l.Cost/unit, dearest), min(l.ReverseCost/unit, dearest)
	}
}

func roundingError(costs []float64, unit float64) (worst float64) {
	for _, cost := range costs {
		exact := cost / unit * HopdCost
		worst = max(worst, math.Abs(max(math.Round(exact), 1)-exact)/exact)
	}
	return worst
}

// FileCost is a cost of the graph in the unit of its file.
func (g *Graph) FileCost(cost float64) float64 { return withoutNoise(cost * cmp.Or(g.CostUnit, 1)) }
