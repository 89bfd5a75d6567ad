package agent

import (
	"slices"

	"hopd/internal/host/control"
	"hopd/internal/node/explain"
)

func (a *agent) serveObservers() {
	control.AskWhy.Handle(a.server, a.why)
	control.FollowEvents.Handle(a.server, a.followEvents)
	answer(a, control.ShowTopology, plain(a.topology))
	answer(a, control.Examine, plain(a.checkup))
}

// topology marks the gateways, which are known whatever the algorithm knows.
func (a *agent) topology() explain.Graph {
	g := a.node.Topology(a.now())
	for _, exit := range a.gateways() {
		at := slices.IndexFunc(g.Nodes, func(n explain.Node) bool { return n.ID == exit.ID })
		if at < 0 {
			at, g.Nodes = len(g.Nodes), append(g.Nodes, explain.Node{ID: exit.ID, Label: exit.Name})
		}
		p := &g.Nodes[at].Properties
		if p.Gateway, p.UplinkBps, p.UplinkUtilisation = true, exit.CapacityBps, exit.Utilisation; exit.State != "down" {
			p.UplinkState = "up"
		} else if p.UplinkState == "" {
			p.UplinkState = "down"
		}
	}
	return g
}
