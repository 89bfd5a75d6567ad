package trial

import (
	"math"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab/scenario"
)

// truth knows which paths exist, which the routers have to find out.
type truth struct {
	attempts float64 // that a link makes at each packet
	graph    *topology.Graph
	linksAt  [][]int
	links    []scenario.LinkState
	absent   []bool // the daemon is not running
	changed  time.Duration
	distance map[int][]uint16  // from each source asked about since the last change
	chance   map[int][]float32 // likewise
}

func newTruth(g *topology.Graph) *truth {
	t := &truth{attempts: 1, graph: g, linksAt: make([][]int, len(g.Nodes)), absent: make([]bool, len(g.Nodes)), distance: map[int][]uint16{}, chance: map[int][]float32{}}
	for i, l := range g.Links {
		t.linksAt[l.A], t.linksAt[l.B] = append(t.linksAt[l.A], i), append(t.linksAt[l.B], i)
		t.links = append(t.links, scenario.InitialState(l))
	}
	return t
}

func (t *truth) apply(step scenario.Step) {
	for _, c := range step.Links {
		t.links[c.Link] = c.LinkState
	}
	for _, c := range step.Agents {
		t.absent[c.Node] = c.State != scenario.Running
	}
	t.changed = step.At
	clear(t.distance)
	clear(t.chance)
}

// fewestHops is 0 for a pair that is not connected.
func (t *truth) fewestHops(p scenario.Pair) uint16 {
	if t.absent[p.From] {
		return 0
	}
	distance := t.distance[p.From]
	if distance == nil {
		distance = make([]uint16, len(t.graph.Nodes))
		for queue := []int{p.From}; len(queue) > 0; queue = queue[1:] {
			here := queue[0]
			for _, i := range t.linksAt[here] {
				next := t.graph.Links[i].A + t.graph.Links[i].B - here
				if t.links[i].Works() && !t.absent[next] && next != p.From && distance[next] == 0 {
					distance[next], queue = distance[here]+1, append(queue, next)
				}
			}
		}
		t.distance[p.From] = distance
	}
	return distance[p.To]
}

// bestChance is the share of packets that survive the links' losses on a pair's most reliable path.
func (t *truth) bestChance(p scenario.Pair) float32 {
	if t.absent[p.From] {
		return 0
	}
	if t.chance[p.From] == nil {
		t.chance[p.From] = t.chancesFrom(p.From)
	}
	return t.chance[p.From][p.To]
}

// chancesFrom visits a router again whenever its chance has risen.
func (t *truth) chancesFrom(source int) []float32 {
	chance, queued := make([]float32, len(t.graph.Nodes)), make([]bool, len(t.graph.Nodes))
	chance[source] = 1
	for queue := []int{source}; len(queue) > 0; queue = queue[1:] {
		here := queue[0]
		queued[here] = false
		for _, i := range t.linksAt[here] {
			lossAB, lossBA := t.links[i].Losses()
			next, loss := t.graph.Links[i].B, lossAB
			if next == here {
				next, loss = t.graph.Links[i].A, lossBA
			}
			if better := chance[here] * float32(1-math.Pow(loss, t.attempts)); better > chance[next] && t.links[i].Works() && !t.absent[next] {
				if chance[next] = better; !queued[next] {
					queue, queued[next] = append(queue, next), true
				}
			}
		}
	}
	return chance
}
