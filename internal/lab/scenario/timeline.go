package scenario

import (
	"slices"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab/air"
)

// Timeline is everything that is done to a mesh in one run, on either backend.
type Timeline struct {
	Settings
	Seed uint64
	// Graph has every link that ever exists, with its loss at the start. Only
	// costs that the routers are to be told remain in it.
	Graph *topology.Graph
	Steps []Step // in order of time
	// Probed lists all ordered pairs of nodes, or a sample of them.
	Probed []Pair
}

// Step is the changes of one instant.
type Step struct {
	At time.Duration
	// Label names the faults that begin or end; it is empty for mere movement.
	Label  string
	Links  []LinkChange
	Agents []AgentChange
}

// LinkState is the whole condition of a link.
type LinkState struct {
	// The link's own losses. Between radios they are those of broadcasts, and decide the rates.
	LossAB, LossBA float64
	// The extra losses come on top, at any rate.
	ExtraAB, ExtraBA float64
	// Cut stops all frames. With NoCarrier, wired routers notice.
	Cut, NoCarrier bool
}

// Losses are the shares of single frames that are lost each way, for either reason.
func (l LinkState) Losses() (ab, ba float64) {
	return combine(l.LossAB, l.ExtraAB), combine(l.LossBA, l.ExtraBA)
}

// Works reports whether frames cross in each direction, and by the link's own
// losses at least as often as between radios that are just in range.
func (l LinkState) Works() bool {
	return !l.Cut && air.InRange(max(l.LossAB, l.LossBA)) && max(l.ExtraAB, l.ExtraBA) < 1
}

// InitialState is the condition of a link of a timeline's graph before any step.
func InitialState(l topology.Link) LinkState { return LinkState{LossAB: l.LossAB, LossBA: l.LossBA} }

// LinkChange gives a link of the graph a new state.
type LinkChange struct {
	Link int
	LinkState
}

// AgentState says whether a routing daemon runs, or how it was ended.
type AgentState string

// The states of a daemon.
const (
	Running AgentState = ""
	Killed  AgentState = "kill" // by SIGKILL
	Stopped AgentState = "stop" // by SIGTERM
)

// AgentChange starts or ends a node's daemon.
type AgentChange struct {
	Node  int
	State AgentState
}

// Opening is the graph with only the links that work at the start.
func (t *Timeline) Opening() *topology.Graph {
	g := *t.Graph
	g.Links = slices.DeleteFunc(slices.Clone(g.Links), func(l topology.Link) bool { return !InitialState(l).Works() })
	return &g
}
