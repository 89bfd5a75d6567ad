package node

import (
	"net/netip"
	"slices"

	"hopd/internal/node/gateway"
	"hopd/internal/node/sense"
	"hopd/proto"
)

// Exit is how the kernel should send one source prefix's packets to the Internet; see gateway.Plan.
type Exit struct {
	Source netip.Prefix
	// Tables has only DownTable, unless the kernel is to route by where packets come from.
	Tables [][]Hop
	// Homes names the tables from FirstLaneTable on.
	Homes []proto.NodeID
	// Inlets has each interface, and before it those of its neighbours that differ. Other packets take OwnTable.
	Inlets []Inlet

	Pinned, ByClient, Refuse bool
}

// The places in Exit.Tables.
const (
	DownTable = iota
	FreeTable
	OwnTable
	FirstLaneTable
)

// Inlet is a way into the router, and the table for the packets that come by it.
type Inlet struct {
	Port     sense.Port
	Neighbor proto.NodeID // zero for any
	Addr     proto.LinkAddr
	Table    int
}

// Hops are those for packets that come by an interface and neighbour, or with a zero Inlet from outside the mesh.
func (e Exit) Hops(in Inlet) []Hop {
	if len(e.Tables) == 1 {
		return e.Tables[DownTable]
	}
	for _, known := range e.Inlets {
		if in.Neighbor != 0 && known.Port.ID == in.Port.ID && (known.Neighbor == 0 || known.Neighbor == in.Neighbor) {
			return e.Tables[known.Table]
		}
	}
	return e.Tables[OwnTable]
}

// ExitsChanged reports whether an Exit may differ since it last said so.
func (n *Node) ExitsChanged() bool {
	g := serviceOf[*gateways](n)
	changed := g.changed
	g.changed = false
	return changed
}

// Exit is the present choice among the gateways that take any source.
func (n *Node) Exit(f gateway.Family) Exit {
	if n.speech != nil {
		return n.speech.exit(f)
	}
	g := serviceOf[*gateways](n)
	return g.exit(g.router.Family(f))
}

// SpecificExits are the choices for IPv6 source prefixes.
func (n *Node) SpecificExits() (exits []Exit) {
	if n.speech != nil {
		return n.speech.specificExits()
	}
	g := serviceOf[*gateways](n)
	for _, b := range g.router.Specific() {
		if exit := g.exit(b); exit.Refuse || len(exit.Tables[DownTable]) > 0 {
			exits = append(exits, exit)
		}
	}
	return exits
}

func (g *gateways) exit(b *gateway.Balancer) Exit {
	plan := b.Plan()
	exit := Exit{Source: b.Source(), Tables: [][]Hop{g.resolve(plan.Down)}, Pinned: plan.Pinned, ByClient: plan.ByClient, Refuse: plan.Refuse}
	// The next hop may have gone since the plan was made.
	exit.Refuse = exit.Refuse || exit.Source.Bits() > 0 && len(exit.Tables[DownTable]) < len(plan.Down)
	if len(plan.Free) == 0 {
		return exit
	}
	exit.Tables = append(exit.Tables, g.resolve(plan.Free), g.resolve(plan.Own))
	for _, lane := range plan.Lanes {
		exit.Tables, exit.Homes = append(exit.Tables, g.resolve(lane.Hops)), append(exit.Homes, lane.Home)
	}
	for _, port := range g.node.sensor.Ports() {
		exit.Inlets = append(exit.Inlets, g.inlets(port, plan)...)
	}
	return exit
}

// inlets tells neighbours apart only where that lets flows go uphill, since the kernel has to mark their packets.
func (g *gateways) inlets(port sense.Port, plan gateway.Plan) []Inlet {
	var special []Inlet
	rest, links := Inlet{Port: port, Table: FreeTable}, 0
	for l := range g.node.sensor.Links() {
		id := l.Peer().ID
		if l.Port().ID != port.ID || g.node.neighbors[id] == nil {
			continue
		}
		if links++; slices.Contains(plan.Guarded, id) {
			rest.Table = DownTable
		}
		if lane := slices.IndexFunc(plan.Lanes, func(lane gateway.Lane) bool { return slices.Contains(lane.From, id) }); lane >= 0 {
			special = append(special, Inlet{port, id, l.Addr(), FirstLaneTable + lane})
		} else if slices.Contains(plan.Branches, id) {
			special = append(special, Inlet{port, id, l.Addr(), OwnTable})
		}
	}
	if links == 1 && len(special) == 1 {
		return []Inlet{{Port: port, Table: special[0].Table}}
	}
	return append(special, rest)
}

func (g *gateways) resolve(via []proto.NextHop) (hops []Hop) {
	for _, h := range via {
		if nb := g.node.neighbors[h.Neighbor]; nb != nil {
			if g.links[h.Neighbor] == nil {
				g.links[h.Neighbor] = nb.best
			}
			hops = append(hops, Hop{Link: g.links[h.Neighbor], Weight: h.Weight})
		}
	}
	return hops
}
