package node

import (
	"cmp"
	"math"

	"hopd/internal/base"
	"hopd/internal/node/explain"
	"hopd/internal/node/sense"
	"hopd/proto"
)

// A drawing is a graph in the making.
type drawing struct {
	explain.Graph
	at map[proto.NodeID]int
}

// Topology is the routers within reach, and the links among them that the
// algorithm knows of. It invents none.
func (n *Node) Topology(now proto.Time) explain.Graph {
	d := drawing{at: map[proto.NodeID]int{}, Graph: explain.Graph{
		Type: "NetworkGraph", Protocol: "hopd", Version: base.Version, Metric: "cost",
		Label: n.config.Algorithm + " at " + n.self.Name, RouterID: n.self.ID.String(), Links: []explain.Link{},
	}}
	d.addRouter(n.self.ID, n.self.Name, n.self.Prefixes)
	for r := range n.algorithm.Routes() {
		p := d.addRouter(r.Dest, r.Name, r.Prefixes)
		if p.Hops, p.Cost = r.Hops, r.Cost.Measured(); len(r.Via) > 0 {
			p.NextHop = r.Via[0].Neighbor.String()
		}
	}
	type direction struct{ from, to proto.NodeID }
	var order []direction
	mapped, drawn := map[direction]proto.Cost{}, map[direction]proto.Cost{}
	for m := range n.View().Map() {
		for _, l := range m.Links {
			mapped[direction{m.ID, l.To}], order = l.Cost, append(order, direction{m.ID, l.To})
		}
	}
	// The best link to each neighbour goes first: a reader pairs the reverse direction with that.
	for _, best := range []bool{true, false} {
		for l := range n.Links() {
			out, cost := direction{n.self.ID, l.Peer().ID}, l.Cost()
			if nb := n.neighbors[out.to]; nb == nil || !n.speaksOurs(l) || best != (nb.best == l) {
				continue
			}
			if best {
				cost = cmp.Or(mapped[out], cost)
				drawn[out] = cost
			}
			d.addRouter(out.to, l.Peer().Name, nil)
			d.addLink(out.from, out.to, cost, measure(now, l))
		}
	}
	for _, edge := range order {
		_, fromKnown := d.at[edge.from]
		_, toKnown := d.at[edge.to]
		if cost := mapped[edge]; fromKnown && toKnown && drawn[edge] == 0 && drawn[direction{edge.to, edge.from}] != cost {
			drawn[edge] = cost
			d.addLink(edge.from, edge.to, cost, nil)
		}
	}
	return d.Graph
}

// addRouter returns the router's properties, which are valid until the next call.
func (d *drawing) addRouter(id proto.NodeID, name string, prefixes []proto.Announcement) *explain.NodeProperties {
	if _, known := d.at[id]; !known {
		node := explain.Node{ID: id.String(), Label: cmp.Or(name, id.String())}
		for _, a := range prefixes {
			switch {
			case a.External:
			case a.Prefix.IsSingleIP():
				node.Addresses = append(node.Addresses, a.Prefix.Addr())
			default:
				node.Properties.Networks = append(node.Properties.Networks, a.Prefix)
			}
		}
		d.at[id], d.Nodes = len(d.Nodes), append(d.Nodes, node)
	}
	return &d.Nodes[d.at[id]].Properties
}

func (d *drawing) addLink(from, to proto.NodeID, cost proto.Cost, measured *explain.Measured) {
	state := sense.Up
	if cost.Suspect() {
		state = sense.Suspect
	}
	d.Links = append(d.Links, explain.Link{
		Source: d.Nodes[d.at[from]].ID, Target: d.Nodes[d.at[to]].ID, Cost: cost.Measured(),
		Properties: explain.LinkProperties{State: state.String(), Reserve: cost.Backup(), Measured: measured},
	})
}

func measure(now proto.Time, l *sense.Link) *explain.Measured {
	d := l.Details(now)
	quality := func(loss float64) float64 { return math.Round(1000*(1-loss)) / 1000 }
	return &explain.Measured{
		Interface: l.Port().Name, SourceTQ: quality(d.LossOut), TargetTQ: quality(d.LossIn),
		LatencyMs: float64(d.BaseRTT.Microseconds()) / 2000, BandwidthMbit: float64(d.Capacity) / 1e6, LoadBps: max(d.LoadIn, d.LoadOut),
	}
}
