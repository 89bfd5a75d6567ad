package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"hopd/internal/config/topology"
)

const (
	maxChanges = 5_000_000
	// maxPackets bounds a run's memory, since the fate of each is kept.
	maxPackets = 20_000_000
)

// Each use of chance has a stream of its own, so that adding a fault changes no node's track.
const (
	movementStream = iota + 1
	faultStream
	pairStream
)

type compiler struct {
	*Scenario
	graph  *topology.Graph // with the losses that hold without faults or fading
	places trace           // nil without a range
	aimed  []aimedFault
}

// Compile makes the timeline that a seed chooses.
func (s *Scenario) Compile(seed uint64) (*Timeline, error) {
	g, err := s.loadGraph(seed)
	if err != nil {
		return nil, err
	}
	g.Warnings = append(g.Warnings, s.warnings...)
	c := compiler{Scenario: s, graph: g}
	if _, moves := g.Moves(); moves {
		if s.reach == 0 {
			return nil, fmt.Errorf("%s is a movement trace, which has no links; give the radios' --range, in the trace's unit", s.Name)
		}
		c.Scenario = s.following(g)
	}
	t, err := c.compile(seed)
	if err != nil {
		return nil, fmt.Errorf("scenario %s, seed %d: %w", s.Name, seed, err)
	}
	return t, nil
}

func (c *compiler) compile(seed uint64) (t *Timeline, err error) {
	if c.reach > 0 {
		if c.places, err = c.trace(c.graph, rand.New(rand.NewPCG(seed, movementStream))); err != nil {
			return nil, err
		}
		if c.graph.Links, err = c.places.linksWithin(c.reach); err != nil {
			return nil, err
		}
	}
	c.completeLinks()
	rng := rand.New(rand.NewPCG(seed, faultStream))
	for _, f := range c.faults {
		aimed, err := f.aim(c.graph, rng)
		if err != nil {
			return nil, fmt.Errorf("the %s on line %d: %w", f.kind, f.line, err)
		}
		c.aimed = append(c.aimed, aimed)
	}
	t = &Timeline{Settings: c.Settings, Seed: seed, Graph: c.graph}
	t.Probed = samplePairs(len(c.graph.Nodes), c.MaxProbed, rand.New(rand.NewPCG(seed, pairStream)))
	if packets := t.packets(); packets > maxPackets {
		return nil, fmt.Errorf("flows and probes come to %d packets, and the limit is %d; send less often, or lower duration", packets, maxPackets)
	}
	if t.Steps, err = c.steps(); err != nil {
		return nil, err
	}
	for i, state := range c.faultless(0) {
		t.Graph.Links[i].LossAB, t.Graph.Links[i].LossBA = state.LossAB, state.LossBA
	}
	return t, nil
}

// completeLinks fills in the defaults, and removes costs that are to be measured.
func (c *compiler) completeLinks() {
	radio := c.Radio != nil
	if radio {
		c.graph.Links = c.Radio.possible(c.graph.Links)
	}
	lossFaults := slices.ContainsFunc(c.faults, func(f fault) bool { return f.kind == lossFault })
	lossy := lossFaults
	for i := range c.graph.Links {
		l := &c.graph.Links[i]
		l.Delay, l.Capacity = cmp.Or(l.Delay, c.defaults.Delay), cmp.Or(l.Capacity, c.defaults.Capacity)
		if l.LossAB == 0 && l.LossBA == 0 {
			l.LossAB, l.LossBA = c.defaults.LossAB, c.defaults.LossAB
		}
		lossy = lossy || l.LossAB > 0 || l.LossBA > 0
	}
	// A router's own costs already account for the loss that it saw.
	measured := c.costs == costsAuto && (radio || lossy && (!c.graph.FromHopd || lossFaults))
	if measured && slices.ContainsFunc(c.graph.Links, func(l topology.Link) bool { return l.Cost != c.graph.Links[0].Cost }) {
		why := `links lose frames; to keep them, write a scenario with costs = "configured"`
		if radio {
			why = "they have radios"
		}
		c.graph.Warnings = append(c.graph.Warnings, c.Name+": the topology's costs are not used; the routers measure their own, since "+why)
	}
	if measured || radio || c.costs == costsMeasured {
		for i := range c.graph.Links {
			c.graph.Links[i].Cost, c.graph.Links[i].ReverseCost = 0, 0
		}
	}
}

func (c *compiler) faultless(now time.Duration) []LinkState {
	states := make([]LinkState, len(c.graph.Links))
	for i, l := range c.graph.Links {
		states[i] = InitialState(l)
		if c.places != nil {
			places := c.places.at(now)
			fading := c.fading(places[l.A].Distance(places[l.B]))
			states[i] = LinkState{LossAB: fading, LossBA: fading, ExtraAB: l.LossAB, ExtraBA: l.LossBA}
		}
	}
	return states
}

// instants lists the times at which something may change.
func (c *compiler) instants() (times []time.Duration) {
	for step := range c.places {
		times = append(times, time.Duration(step)*moveStep)
	}
	for _, f := range c.aimed {
		times = append(times, f.start, f.end)
	}
	slices.Sort(times)
	return slices.DeleteFunc(slices.Compact(times), func(t time.Duration) bool { return t >= c.Duration })
}

// steps works out the whole state at each instant and keeps the differences,
// so that faults may overlap each other and movement.
func (c *compiler) steps() (steps []Step, err error) {
	oldLinks, oldAgents, changes := c.faultless(0), make([]AgentState, len(c.graph.Nodes)), 0
	for i := range oldLinks {
		oldLinks[i].ExtraAB, oldLinks[i].ExtraBA = 0, 0 // a graph cannot hold them, so the first step does
	}
	for _, now := range c.instants() {
		links, agents := c.faultless(now), make([]AgentState, len(c.graph.Nodes))
		var labels []string
		for _, f := range c.aimed {
			if f.holds(now) {
				f.impose(c.graph, links, agents)
			}
			if now == f.start {
				labels = append(labels, f.label)
			}
			if now == f.end {
				labels = append(labels, "end of "+f.label)
			}
		}
		step := Step{At: now, Label: strings.Join(labels, "; ")}
		for i, state := range links {
			if state != oldLinks[i] {
				step.Links = append(step.Links, LinkChange{i, state})
			}
		}
		for i, state := range agents {
			if (state == Running) != (oldAgents[i] == Running) {
				step.Agents = append(step.Agents, AgentChange{i, state})
			}
		}
		if len(step.Links)+len(step.Agents) > 0 {
			steps = append(steps, step)
		}
		if changes += len(step.Links); changes > maxChanges {
			return nil, errors.New("links change too often; lower duration or speed, or use fewer nodes")
		}
		oldLinks, oldAgents = links, agents
	}
	return steps, nil
}

// samplePairs draws up to limit different ordered pairs, in random order.
func samplePairs(nodes, limit int, rng *rand.Rand) []Pair {
	all := nodes * (nodes - 1)
	pairs := make([]Pair, min(limit, all))
	// A shuffle of all pairs' numbers, of which only the moved ones are stored.
	moved := map[int]int{}
	for i := range pairs {
		j := i + rng.IntN(all-i)
		number := j + moved[j]
		moved[j] = i + moved[i] - j
		from := number / (nodes - 1)
		pairs[i] = Pair{from, (from + 1 + number%(nodes-1)) % nodes}
	}
	return pairs
}

func (t *Timeline) packets() int64 {
	total := int64(len(t.Probed)) * int64(t.Duration/t.ProbeInterval)
	for _, f := range t.Flows {
		total += int64((f.End - f.Start) / f.Interval)
	}
	return total
}
