package scenario

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"hopd/internal/config/hclfile"
	"hopd/internal/config/topology"
)

// moveStep is how often nodes move. Real kernels need time to take each step's losses.
const moveStep = 500 * time.Millisecond

type model string

const (
	straightLine   model = "line"
	randomWalk     model = "walk"
	randomWaypoint model = "waypoint"
)

type move struct {
	span
	model model
	nodes []int   // nil means all
	speed float64 // units a second
	pause time.Duration
	turn  time.Duration // of a walk
	to    topology.Point
	back  bool // whether a line is travelled to and fro
	// recorded has the tracks of a movement trace, which take the place of a model.
	recorded []topology.Node
}

// following is the scenario with the movement of a trace, which its own moves override.
func (s *Scenario) following(g *topology.Graph) *Scenario {
	recorded := move{span: span{0, s.Duration}, recorded: g.Nodes, nodes: []int{}}
	for i := range g.Nodes {
		if !slices.ContainsFunc(s.moves, func(m move) bool { return m.nodes == nil || slices.Contains(m.nodes, i) }) {
			recorded.nodes = append(recorded.nodes, i)
		}
	}
	traced := *s
	traced.moves = append(slices.Clone(s.moves), recorded)
	return &traced
}

func (d *decoder) decodeMoves(root *hclfile.Block) {
	for _, b := range root.Repeated("move") {
		m := move{span: d.decodeSpan(b, 0), turn: 5 * time.Second}
		require(b, "model", "speed")
		hclfile.Set(b, "model", &m.model, hclfile.OneOf(straightLine, randomWalk, randomWaypoint))
		hclfile.SetList(b, "nodes", &m.nodes, topology.MaxNodes, d.parseNode)
		hclfile.Set(b, "speed", &m.speed, parsePositive)
		hclfile.Set(b, "pause", &m.pause, hclfile.Duration(0, maxDuration))
		if m.model == randomWalk || m.model == "" {
			hclfile.Set(b, "turn", &m.turn, hclfile.Duration(moveStep, maxDuration))
		}
		if m.model == straightLine || m.model == "" {
			m.decodeLine(b)
		}
		if d.reach == 0 {
			b.Errorf("", "movement changes who is within range; add radio { range = ... }")
		}
		d.moves = append(d.moves, m)
	}
}

func (m *move) decodeLine(b *hclfile.Block) {
	if m.model == straightLine {
		require(b, "to")
	}
	hclfile.Set(b, "shuttle", &m.back, hclfile.Bool)
	var to []float64
	switch {
	case !hclfile.SetList(b, "to", &to, 2, parseNumber):
	case len(to) != 2:
		b.Errorf("to", "to: give x and y, as in [0.9, 0.5]")
	default:
		m.to = topology.Point{X: to[0], Y: to[1]}
	}
}

// An area is where random movement stays.
type area struct{ low, high topology.Point }

// areaOf is the unit square of the generators, or else the box around the nodes.
func areaOf(places []topology.Point) area {
	a := area{places[0], places[0]}
	for _, p := range places {
		a = area{topology.Point{X: min(a.low.X, p.X), Y: min(a.low.Y, p.Y)}, topology.Point{X: max(a.high.X, p.X), Y: max(a.high.Y, p.Y)}}
	}
	if min(a.low.X, a.low.Y) >= 0 && max(a.high.X, a.high.Y) <= 1 {
		return area{high: topology.Point{X: 1, Y: 1}}
	}
	return a
}

// reflect folds x into the range, as a ball bounces between walls.
func reflect(x, low, high float64) float64 {
	if high == low {
		return low
	}
	return low + math.Abs(math.Remainder(x-low, 2*(high-low)))
}

// A traveller is one node that follows one move, leg by leg.
type traveller struct {
	move
	node     int
	legs     int
	from, to topology.Point
	leg      span
}

func (t *traveller) beginLeg(now time.Duration, here topology.Point, within area, rng *rand.Rand) {
	previous := t.from
	t.from, t.to = here, here
	switch {
	case t.model == randomWalk:
		sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
		length := t.speed * t.turn.Seconds()
		t.to = topology.Point{X: here.X + length*cos, Y: here.Y + length*sin}
	case t.model == randomWaypoint:
		t.to = topology.Point{X: between(within.low.X, within.high.X, rng.Float64()), Y: between(within.low.Y, within.high.Y, rng.Float64())}
	case t.legs == 0:
		t.to = t.move.to
	case t.back:
		t.to = previous
	}
	const longestLeg = 1e9 // seconds; more would overflow
	t.leg = span{now, now + max(1, time.Duration(min(here.Distance(t.to)/t.speed, longestLeg)*float64(time.Second)).Round(time.Microsecond))}
	t.legs++
}

func between(a, b, share float64) float64 { return a + (b-a)*share }

// step returns where the traveller is one step after now.
func (t *traveller) step(now time.Duration, here topology.Point, within area, rng *rand.Rand) topology.Point {
	if t.recorded != nil {
		return t.recorded[t.node].Track.Place(now + moveStep)
	}
	if t.legs == 0 || now >= t.leg.end+t.pause {
		t.beginLeg(now, here, within, rng)
	}
	share := min(1, float64(now+moveStep-t.leg.start)/float64(t.leg.end-t.leg.start))
	p := topology.Point{X: between(t.from.X, t.to.X, share), Y: between(t.from.Y, t.to.Y, share)}
	if t.model == randomWalk {
		p = topology.Point{X: reflect(p.X, within.low.X, within.high.X), Y: reflect(p.Y, within.low.Y, within.high.Y)}
	}
	return p
}
