package node

import (
	"math/rand/v2"
	"slices"

	"hopd/internal/node/gateway"
	"hopd/internal/node/sense"
	"hopd/proto"
)

// gateways joins a Balancer for each family to the node.
type gateways struct {
	node      *Node
	balancers [2]*gateway.Balancer
	local     [2]gateway.Local
	settings  gateway.Settings
	filtered  [2]bool // the import filter refuses the default route
	former    [2]formerExit
	changed   bool
	// links keeps each next hop on one of its parallel links, since its flows would move with it.
	links map[proto.NodeID]*sense.Link
}

type formerExit struct {
	port  sense.PortID
	mac   [6]byte
	known bool
}

func newGateways(n *Node) service {
	g := &gateways{node: n, settings: n.config.DefaultRoute.Settings, links: map[proto.NodeID]*sense.Link{}}
	for f := range g.balancers {
		g.balancers[f] = gateway.New(n.now, g, gateway.Family(f), g.settings)
	}
	n.handleMessages(gateway.FirstType, gateway.LastType, func(from proto.NodeID, m proto.Message) error {
		return g.balancers[gateway.FamilyOf(m.Type)].Receive(from, m)
	})
	return g
}

func (g *gateways) deadline() proto.Time {
	if g.settings != g.node.config.DefaultRoute.Settings {
		return 0
	}
	return min(g.balancers[0].Deadline(), g.balancers[1].Deadline())
}

func (g *gateways) tick() {
	g.settings = g.node.config.DefaultRoute.Settings
	for f, b := range g.balancers {
		if g.configure(f); g.node.now >= b.Deadline() {
			b.Tick(g.node.now)
		}
	}
}

func (g *gateways) configure(f int) {
	settings := g.settings
	if g.filtered[f] {
		settings.Policy = gateway.None
	}
	g.balancers[f].Configure(settings, g.local[f])
}

func (g *gateways) neighborChanged(id proto.NodeID) {
	nb, held := g.node.neighbors[id], g.links[id]
	if nb == nil || !slices.Contains(nb.links, held) || held.Cost()/4 > nb.best.Cost() {
		delete(g.links, id)
	}
	for _, b := range g.balancers {
		b.NeighborChanged(g.node.now, id)
		g.changed = g.changed || b.Active()
	}
}

func (g *gateways) ID() proto.NodeID                      { return g.node.self.ID }
func (g *gateways) Send(to proto.NodeID, m proto.Message) { g.node.sendMessage(to, m) }
func (g *gateways) Broadcast(m proto.Message)             { (*algorithmHost)(g.node).Broadcast(m) }
func (g *gateways) Rand() *rand.Rand                      { return g.node.rand }
func (g *gateways) PlanChanged()                          { g.changed = true }

func (g *gateways) Link(id proto.NodeID) (gateway.Link, bool) {
	nb := g.node.neighbors[id]
	if nb == nil {
		return gateway.Link{}, false
	}
	facts, d := nb.best.Neighbor(), nb.best.Details(g.node.now)
	var former [2]bool
	for f, exit := range g.former {
		former[f] = exit == formerExit{nb.best.Port().ID, nb.best.Addr().MAC, true}
	}
	return gateway.Link{
		Boot: facts.Boot, Cost: facts.Cost, Capacity: d.Capacity, Load: max(d.LoadIn, d.LoadOut),
		Latency: d.BaseRTT / 2, Reliability: 1 - max(d.LossIn, d.LossOut), Former: former,
	}, true
}

// Exit is how the kernel should send one family's packets to the Internet; see gateway.Plan.
type Exit struct {
	Down, Free []Hop
	Guarded    []*sense.Port
	Pinned     bool
}

// SetLocal tells the choice of gateways about the kernel and the uplink.
func (n *Node) SetLocal(f gateway.Family, local gateway.Local) {
	g := serviceOf[*gateways](n)
	g.local[f], g.filtered[f] = local, !n.config.Import.Allows(f.Default())
	g.configure(int(f))
}

// SetFormerExit names the next hop of the default route that an earlier agent left.
func (n *Node) SetFormerExit(f gateway.Family, port sense.PortID, mac [6]byte) {
	serviceOf[*gateways](n).former[f] = formerExit{port, mac, true}
}

// ExitsChanged reports whether Exit may differ since it last said so.
func (n *Node) ExitsChanged() bool {
	g := serviceOf[*gateways](n)
	changed := g.changed
	g.changed = false
	return changed
}

// Exit is the present choice of gateways.
func (n *Node) Exit(f gateway.Family) Exit {
	g := serviceOf[*gateways](n)
	plan := g.balancers[f].Plan()
	exit := Exit{Down: g.resolve(plan.Down), Free: g.resolve(plan.Free), Pinned: plan.Pinned}
	for l := range n.sensor.Links() {
		if slices.Contains(plan.Guarded, l.Peer().ID) && !slices.Contains(exit.Guarded, l.Port()) {
			exit.Guarded = append(exit.Guarded, l.Port())
		}
	}
	return exit
}

func (g *gateways) resolve(via []proto.NextHop) (hops []Hop) {
	for _, h := range via {
		if nb := g.node.neighbors[h.Neighbor]; nb != nil {
			if g.links[h.Neighbor] == nil {
				g.links[h.Neighbor] = nb.best
			}
			hops = append(hops, Hop{g.links[h.Neighbor], h.Weight})
		}
	}
	return hops
}

// Gateways lists the ways to each gateway, nearest first.
func (n *Node) Gateways(f gateway.Family) []gateway.Entry {
	return serviceOf[*gateways](n).balancers[f].Entries()
}

// GatewayName is a router's name, or its ID if the algorithm does not know it.
func (n *Node) GatewayName(id proto.NodeID) string {
	if p, err := n.known(proto.Target{ID: id}); err == nil && p.Name != "" {
		return p.Name
	}
	return id.String()
}
