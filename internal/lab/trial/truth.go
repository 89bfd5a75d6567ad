package trial

import (
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab/scenario"
)

// truth knows which paths exist, which the routers have to find out.
type truth struct {
	graph    *topology.Graph
	linksAt  [][]int
	works    []bool
	absent   []bool // the daemon is not running
	changed  time.Duration
	distance map[int][]uint16 // from each source asked about since the last change
}

func newTruth(g *topology.Graph) *truth {
	t := &truth{graph: g, linksAt: make([][]int, len(g.Nodes)), absent: make([]bool, len(g.Nodes)), distance: map[int][]uint16{}}
	for i, l := range g.Links {
		t.linksAt[l.A], t.linksAt[l.B] = append(t.linksAt[l.A], i), append(t.linksAt[l.B], i)
		t.works = append(t.works, scenario.InitialState(l).Works())
	}
	return t
}

func (t *truth) apply(step scenario.Step) {
	for _, c := range step.Links {
		t.works[c.Link] = c.Works()
	}
	for _, c := range step.Agents {
		t.absent[c.Node] = c.State != scenario.Running
	}
	t.changed = step.At
	clear(t.distance)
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
				if t.works[i] && !t.absent[next] && next != p.From && distance[next] == 0 {
					distance[next], queue = distance[here]+1, append(queue, next)
				}
			}
		}
		t.distance[p.From] = distance
	}
	return distance[p.To]
}
