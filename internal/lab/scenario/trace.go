package scenario

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab/air"
)

// These keep compiling within seconds and some hundred megabytes.
const (
	maxPlaces    = 10_000_000
	maxDistances = 2_000_000_000
)

// A trace has every node's place at each step, or just once if nothing moves.
type trace [][]topology.Point

func (t trace) at(now time.Duration) []topology.Point { return t[min(int(now/moveStep), len(t)-1)] }

func (s *Scenario) trace(g *topology.Graph, rng *rand.Rand) (trace, error) {
	places := make([]topology.Point, len(g.Nodes))
	var travellers []*traveller
	for i, n := range g.Nodes {
		places[i] = *n.Position
		for _, m := range s.moves {
			if m.nodes == nil || slices.Contains(m.nodes, i) {
				travellers = append(travellers, &traveller{move: m, node: i})
			}
		}
	}
	t, within := trace{places}, areaOf(places)
	if len(travellers) == 0 {
		return t, nil
	}
	if n := int64(len(places)); int64(s.Duration/moveStep)*n > min(maxPlaces, maxDistances/n) {
		return nil, fmt.Errorf("%d nodes cannot move for that long; lower duration, or use fewer nodes", n)
	}
	for now := time.Duration(0); now+moveStep < s.Duration; now += moveStep {
		places = slices.Clone(places)
		for _, who := range travellers {
			if who.holds(now) {
				places[who.node] = who.step(now, places[who.node], within, rng)
			}
		}
		t = append(t, places)
	}
	return t, nil
}

// linksWithin joins the nodes that ever hear each other, however faintly.
func (t trace) linksWithin(reach float64) (links []topology.Link, err error) {
	for a := range t[0] {
		for b := a + 1; b < len(t[0]); b++ {
			if slices.ContainsFunc(t, func(places []topology.Point) bool { return places[a].Distance(places[b]) <= reach*air.Horizon }) {
				links = append(links, topology.Link{A: a, B: b})
			}
		}
		if len(links) > topology.MaxLinks {
			return nil, fmt.Errorf("a range of %g makes more than %d links; shorten it", reach, topology.MaxLinks)
		}
	}
	return links, nil
}

// fading is the loss of broadcasts over a distance. It changes in steps, so that a slow drift changes few links.
func (s *Scenario) fading(distance float64) float64 {
	const stepsPerRange = 100 // one changes a loss by at most 0.03
	return air.Loss(math.Round(stepsPerRange*distance/s.reach) / stepsPerRange)
}
