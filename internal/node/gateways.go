package node

import (
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"

	"hopd/internal/node/gateway"
	"hopd/internal/node/sense"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

// gateways joins a gateway.Router to the node.
type gateways struct {
	node     *Node
	router   *gateway.Router
	local    [2]gateway.Local
	sources  gateway.Sources
	settings gateway.Settings
	filtered [2]bool // the import filter refuses the default route
	former   [2]formerExit
	changed  bool
	errors   [][]byte // see ShareError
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
	g.router = gateway.New(n.now, g, g.settings)
	n.handleMessages(gateway.FirstType, gateway.LastType, g.router.Receive)
	n.handleDatagrams(serviceFlowError, g.receiveError)
	return g
}

func (g *gateways) deadline() proto.Time {
	if g.settings != g.node.config.DefaultRoute.Settings {
		return 0
	}
	return g.router.Deadline()
}

func (g *gateways) tick() {
	g.settings = g.node.config.DefaultRoute.Settings
	g.configure(gateway.IPv4)
	g.configure(gateway.IPv6)
	g.router.Tick(g.node.now)
}

func (g *gateways) configure(f gateway.Family) {
	settings := g.settings
	if g.filtered[f] {
		settings.Policy = gateway.None
	}
	g.router.Configure(f, settings, g.local[f])
}

func (g *gateways) neighborChanged(id proto.NodeID) {
	nb, held := g.node.neighbors[id], g.links[id]
	if nb == nil || !slices.Contains(nb.links, held) || held.Cost()/4 > nb.best.Cost() {
		delete(g.links, id)
	}
	g.router.NeighborChanged(g.node.now, id)
	g.changed = g.changed || g.router.Active()
}

func (g *gateways) ID() proto.NodeID                      { return g.node.self.ID }
func (g *gateways) Send(to proto.NodeID, m proto.Message) { g.node.sendMessage(to, m) }
func (g *gateways) Broadcast(m proto.Message)             { (*algorithmHost)(g.node).Broadcast(m) }
func (g *gateways) Rand() *rand.Rand                      { return g.node.rand }
func (g *gateways) Transit() proto.Transit                { return g.node.self.Transit }
func (g *gateways) IsNeighbor(id proto.NodeID) bool       { return g.node.neighbors[id] != nil }
func (g *gateways) PlanChanged()                          { g.changed = true }

func (g *gateways) Strain(id proto.NodeID) float64 {
	return segment.Strain((*algorithmHost)(g.node), id)
}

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

// SetLocal tells the choice of gateways about the kernel and the uplink.
func (n *Node) SetLocal(f gateway.Family, local gateway.Local) {
	g := serviceOf[*gateways](n)
	was := g.local[f]
	g.local[f], g.filtered[f] = local, !n.config.Import.Allows(f.Default())
	g.configure(f)
	if was.Uplink.Utilisation = local.Uplink.Utilisation; was != local && n.speech != nil {
		n.speech.exitsChanged()
	}
}

// SetSources does the same for source-specific routes.
func (n *Node) SetSources(s gateway.Sources) {
	g := serviceOf[*gateways](n)
	was := g.sources
	g.sources = s
	g.router.SetSources(s)
	if was.Uplink.Utilisation = s.Uplink.Utilisation; n.speech != nil && !reflect.DeepEqual(was, s) {
		n.routing.changed = true
		n.speech.exitsChanged()
	}
}

// SetFormerExit names the next hop of the default route that an earlier agent left.
func (n *Node) SetFormerExit(f gateway.Family, port sense.PortID, mac [6]byte) {
	serviceOf[*gateways](n).former[f] = formerExit{port, mac, true}
}

// KnowsOtherGateways reports whether the mesh has any besides this router, working or not.
func (n *Node) KnowsOtherGateways() bool {
	if s := n.speech; s != nil {
		return len(s.gatewayEntries(gateway.IPv4))+len(s.gatewayEntries(gateway.IPv6)) > 0
	}
	return serviceOf[*gateways](n).router.KnowsOthers()
}

// Gateways lists the ways to each gateway, by source and then nearest first.
func (n *Node) Gateways(f gateway.Family) []gateway.Entry {
	router := serviceOf[*gateways](n).router
	entries := router.Family(f).Entries()
	if f == gateway.IPv6 {
		for _, b := range router.Specific() {
			entries = append(entries, b.Entries()...)
		}
	}
	if n.speech != nil {
		entries = append(entries, n.speech.gatewayEntries(f)...)
	}
	return entries
}

// maxErrors bounds those that wait for TakeErrors.
const maxErrors = 64

// ShareError sends an ICMP error to the other working gateways that may hold a client's flow.
func (n *Node) ShareError(now proto.Time, client netip.Addr, message []byte) {
	n.now = now
	told := []proto.NodeID{n.self.ID}
	for _, e := range n.Gateways(gateway.FamilyOf(client)) {
		if e.Up && e.Source.Contains(client) && !slices.Contains(told, e.Gateway) {
			told = append(told, e.Gateway)
			_ = n.sendDatagram(e.Gateway, serviceFlowError, message) // which counts what it drops
		}
	}
}

func (g *gateways) receiveError(d proto.Datagram) {
	if len(g.errors) < maxErrors {
		g.errors = append(g.errors, d.Body)
	}
}

// TakeErrors returns those that other gateways have shared, unchecked.
func (n *Node) TakeErrors() (messages [][]byte) {
	g := serviceOf[*gateways](n)
	messages, g.errors = g.errors, nil
	return messages
}

// GatewayName is a router's name, or its ID if the algorithm does not know it.
func (n *Node) GatewayName(id proto.NodeID) string {
	if p, err := n.known(proto.Target{ID: id}); err == nil && p.Name != "" {
		return p.Name
	}
	return id.String()
}
