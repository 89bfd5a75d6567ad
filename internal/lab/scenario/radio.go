package scenario

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"hopd/internal/base/units"
	"hopd/internal/config/hclfile"
	"hopd/internal/config/topology"
	"hopd/internal/lab/air"
)

// These keep compiling within seconds and some hundred megabytes.
const (
	maxPlaces    = 10_000_000
	maxDistances = 2_000_000_000
)

type radioModel string

const (
	plainRadio radioModel = "plain"
	wifiRadio  radioModel = "wifi"
)

// WithWiFi puts all routers on one Wi-Fi channel.
func (s *Scenario) WithWiFi() { s.Radio, s.WiFi, s.edge = true, new(air.WiFi()), 0.4 }

func (d *decoder) decodeRadio(root *hclfile.Block) {
	radio := root.Single("radio")
	d.Radio = radio.Line() != 0
	hclfile.Set(radio, "range", &d.reach, parsePositive)
	model := plainRadio
	if hclfile.Set(radio, "model", &model, hclfile.OneOf(plainRadio, wifiRadio)); model == wifiRadio {
		d.WithWiFi()
		hclfile.Set(radio, "broadcast_rate", &d.WiFi.BroadcastRate, units.ParseRate)
		hclfile.Set(radio, "unicast_rate", &d.WiFi.UnicastRate, units.ParseRate)
		hclfile.Set(radio, "attempts", &d.WiFi.Attempts, hclfile.Integer(1, 64))
		hclfile.Set(radio, "collisions", &d.WiFi.Collisions, hclfile.Bool)
	}
	hclfile.Set(radio, "edge", &d.edge, parseShare)
	if d.Radio && d.costs == costsConfigured {
		root.Errorf("costs", "costs: a radio has one interface for all its neighbours, so its costs are measured; remove the line")
	}
	if d.graph == nil {
		return
	}
	if _, moves := d.graph.Moves(); moves && d.reach == 0 {
		root.Errorf("topology", "topology: a movement trace has no links; add radio { range = ... }, in the trace's unit")
	}
	if d.reach == 0 {
		return
	}
	for _, n := range d.graph.Nodes {
		if n.Position == nil {
			radio.Errorf("range", "range: node %q has no position; give every node x and y, or use a generator", n.Name)
			return
		}
	}
}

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

// linksWithin joins the nodes that are ever within reach of each other.
func (t trace) linksWithin(reach float64) (links []topology.Link, err error) {
	for a := range t[0] {
		for b := a + 1; b < len(t[0]); b++ {
			if slices.ContainsFunc(t, func(places []topology.Point) bool { return places[a].Distance(places[b]) <= reach }) {
				links = append(links, topology.Link{A: a, B: b})
			}
		}
		if len(links) > topology.MaxLinks {
			return nil, fmt.Errorf("a range of %g makes more than %d links; shorten it", reach, topology.MaxLinks)
		}
	}
	return links, nil
}

// fading is the loss over a distance. It rises in steps, so that a slow drift changes few links.
func (s *Scenario) fading(distance float64) float64 {
	steps, best := 10.0, 1.0
	if s.WiFi != nil {
		steps, best = 50, air.Reach(0)
	}
	flawless := s.reach * (1 - s.edge)
	switch {
	case distance > s.reach:
		return 1
	case distance <= flawless:
		return 1 - best
	}
	return 1 - best + best*math.Round(steps*(distance-flawless)/(s.reach-flawless))/steps
}

// withoutParallels keeps one link for each two nodes, since radios have no more.
func withoutParallels(links []topology.Link) []topology.Link {
	seen := map[Pair]bool{}
	return slices.DeleteFunc(links, func(l topology.Link) bool {
		ends := Pair{min(l.A, l.B), max(l.A, l.B)}
		repeated := seen[ends]
		seen[ends] = true
		return repeated
	})
}
