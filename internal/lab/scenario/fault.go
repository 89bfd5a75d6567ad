package scenario

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"hopd/internal/config/hclfile"
	"hopd/internal/config/topology"
)

type faultKind string

const (
	cutFault       faultKind = "cut"
	lossFault      faultKind = "loss"
	partitionFault faultKind = "partition"
	restartFault   faultKind = "restart"
)

// A fault is something that is wrong with some links or agents for a while.
type fault struct {
	span
	kind faultKind
	line int
	// nodes are the ends of a link, one side of a partition, or the routers that restart.
	nodes  []int
	random int // how many links or routers the seed picks instead

	carrier bool
	loss    float64
	oneWay  bool
	how     AgentState
}

func (d *decoder) decodeFaults(root *hclfile.Block) {
	for _, kind := range []faultKind{cutFault, lossFault, partitionFault, restartFault} {
		for _, b := range root.Repeated(string(kind)) {
			require(b, "at")
			f := fault{span: d.decodeSpan(b, 0), kind: kind, line: b.Line(), how: Killed}
			switch kind {
			case cutFault:
				d.decodeTargets(b, "link", &f)
				hclfile.Set(b, "carrier", &f.carrier, hclfile.Bool)
			case lossFault:
				d.decodeTargets(b, "link", &f)
				require(b, "share")
				hclfile.Set(b, "share", &f.loss, parseShare)
				hclfile.Set(b, "one_way", &f.oneWay, hclfile.Bool)
			case partitionFault:
				require(b, "nodes")
				hclfile.SetList(b, "nodes", &f.nodes, topology.MaxNodes, d.parseNode)
			case restartFault:
				d.decodeTargets(b, "nodes", &f)
				hclfile.Set(b, "how", &f.how, hclfile.OneOf(Killed, Stopped))
			}
			d.faults = append(d.faults, f)
		}
	}
}

func (d *decoder) decodeTargets(b *hclfile.Block, key string, f *fault) {
	if hclfile.SetList(b, key, &f.nodes, topology.MaxNodes, d.parseNode) && key == "link" && len(f.nodes) != 2 {
		b.Errorf(key, `link: name its two ends, as in ["n0", "n1"]`)
	}
	hclfile.Set(b, "random", &f.random, hclfile.Integer(1, topology.MaxLinks))
	if b.Has(key) == b.Has("random") {
		b.Errorf("", "%s needs either %s or random", f.kind, key)
	}
}

// An aimedFault is a fault whose victims are known.
type aimedFault struct {
	fault
	links []int
	label string
}

func (f fault) aim(g *topology.Graph, rng *rand.Rand) (aimedFault, error) {
	a := aimedFault{fault: f}
	victims, among := "links", len(g.Links)
	if f.kind == restartFault {
		victims, among = "routers", len(g.Nodes)
	}
	switch {
	case f.random > among:
		return a, fmt.Errorf("cannot pick %d of %d %s; lower random", f.random, among, victims)
	case f.random > 0 && f.kind == restartFault:
		a.nodes = rng.Perm(among)[:f.random]
	case f.random > 0:
		a.links = rng.Perm(among)[:f.random]
	case f.kind != restartFault:
		a.links = f.namedLinks(g)
		if len(a.links) == 0 && f.kind != partitionFault {
			return a, fmt.Errorf("no link joins %q and %q; name two neighbours, or use random", g.Nodes[f.nodes[0]].Name, g.Nodes[f.nodes[1]].Name)
		}
	}
	a.label = fmt.Sprintf("%s of %d random %s", f.kind, f.random, victims)
	if f.random == 0 {
		a.label = fmt.Sprintf("%s of %s", f.kind, listNames(g, f.nodes))
	}
	return a, nil
}

// namedLinks lists the links across a partition, or those between two nodes.
func (f fault) namedLinks(g *topology.Graph) (links []int) {
	for i, l := range g.Links {
		hasA, hasB := slices.Contains(f.nodes, l.A), slices.Contains(f.nodes, l.B)
		if f.kind == partitionFault && hasA != hasB || f.kind != partitionFault && hasA && hasB {
			links = append(links, i)
		}
	}
	return links
}

func listNames(g *topology.Graph, nodes []int) string {
	if len(nodes) > 3 {
		return fmt.Sprintf("%d nodes", len(nodes))
	}
	names := make([]string, len(nodes))
	for i, n := range nodes {
		names[i] = g.Nodes[n].Name
	}
	return strings.Join(names, ", ")
}

// impose adds the fault to the state of the links and agents.
func (f aimedFault) impose(g *topology.Graph, links []LinkState, agents []AgentState) {
	if f.kind == restartFault {
		for _, n := range f.nodes {
			agents[n] = f.how
		}
	}
	for _, i := range f.links {
		l := &links[i]
		if f.kind != lossFault {
			l.Cut, l.NoCarrier = true, l.NoCarrier || f.carrier
			continue
		}
		backward := len(f.nodes) > 0 && f.nodes[0] == g.Links[i].B
		if !f.oneWay || !backward {
			l.ExtraAB = combine(l.ExtraAB, f.loss)
		}
		if !f.oneWay || backward {
			l.ExtraBA = combine(l.ExtraBA, f.loss)
		}
	}
}

// combine is the loss of a frame that runs two independent risks.
func combine(p, q float64) float64 {
	if p == 1 || q == 1 {
		return 1
	}
	return p + q - p*q
}
