package bench

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"net/netip"
	"slices"

	"hopd/internal/config/topology"
	"hopd/internal/routing/advert"
	"hopd/internal/routing/flood"
	"hopd/proto"
)

const cleanLink proto.Cost = 100

// A standIn is the algorithm of a router that speaks for a whole mesh. It
// holds the advert that every node of the graph would flood under link-state,
// and passes them to its one real neighbour as any router would.
type standIn struct {
	graph *topology.Graph
	// self is the node that it plays, and agent the node that its neighbour plays.
	self, agent int

	host proto.Host
	db   *flood.DB
	own  advert.Advert
}

// newStandIn gives the real agent the place of a node with the fewest links, and only one of them.
func newStandIn(g *topology.Graph) (*standIn, error) {
	if len(g.Nodes) < 2 || len(g.Components()) != 1 {
		return nil, fmt.Errorf("the mesh of %d routers is not connected", len(g.Nodes))
	}
	neighbours, agent := g.Neighbours(), 0
	for i := range neighbours {
		if len(neighbours[i]) < len(neighbours[agent]) {
			agent = i
		}
	}
	return &standIn{graph: g, self: neighbours[agent][0], agent: agent}, nil
}

// imaginedID is spread as a random ID would be, and never zero.
func imaginedID(node int) proto.NodeID { return proto.NodeID(uint64(node+1) * 0x9e3779b97f4a7c15) }

func (s *standIn) advertOf(node int, neighbours []int) advert.Advert {
	high, low := byte(node>>8), byte(node)
	a := advert.Advert{Name: s.graph.Nodes[node].Name, Prefixes: []proto.Announcement{
		{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 78, high, low}), 32)},
		{Prefix: netip.PrefixFrom(netip.AddrFrom16([16]byte{0xfd, 0x78, 14: high, 15: low}), 128)},
	}}
	for _, other := range slices.Compact(slices.Sorted(slices.Values(neighbours))) {
		if other != s.agent {
			a.Links = append(a.Links, advert.Link{To: imaginedID(other), Cost: cleanLink})
		}
	}
	return a
}

func (s *standIn) New(host proto.Host) proto.Algorithm {
	s.host = host
	return s
}

// SelfChanged fills the database, by having each imagined router flood to it.
func (s *standIn) SelfChanged(now proto.Time, self proto.Self) {
	if s.db != nil {
		return
	}
	s.db = flood.New(s.host, s, self)
	for node, neighbours := range s.graph.Neighbours() {
		switch node {
		case s.self:
			s.own = s.advertOf(node, neighbours)
		case s.agent:
		default:
			id := imaginedID(node)
			s.db.SetNeighbor(now, proto.Neighbor{ID: id})
			source := flood.New(&handOver{s.host, s.db, now, id}, s, proto.Self{ID: id, Boot: rand.Uint32()})
			source.SetNeighbor(now, proto.Neighbor{ID: self.ID})
			source.Publish(now, s.advertOf(node, neighbours).Split(flood.MaxPart))
			source.Tick(now)
			s.db.RemoveNeighbor(id)
		}
	}
}

// handOver is the host of an imagined router, whose messages go straight into a database.
type handOver struct {
	proto.Host
	to   *flood.DB
	now  proto.Time
	from proto.NodeID
}

func (h *handOver) Send(_ proto.NodeID, m proto.Message) { h.Broadcast(m) }

// A record that is refused shows as a route that the agent lacks.
func (h *handOver) Broadcast(m proto.Message) { _ = h.to.Receive(h.now, h.from, m) }

func (s *standIn) NeighborChanged(now proto.Time, n proto.Neighbor) {
	s.db.SetNeighbor(now, n)
	own := s.own
	own.Links = append(slices.Clone(own.Links), advert.Link{To: n.ID, Cost: cleanLink})
	s.db.Publish(now, own.Split(flood.MaxPart))
}

func (s *standIn) Receive(now proto.Time, from proto.NodeID, m proto.Message) error {
	return s.db.Receive(now, from, m)
}

func (s *standIn) DigestHeard(now proto.Time, from proto.NodeID, digest uint32) {
	s.db.DigestHeard(now, from, digest)
}

func (s *standIn) NeighborLost(_ proto.Time, id proto.NodeID) { s.db.RemoveNeighbor(id) }
func (s *standIn) Tick(now proto.Time)                        { s.db.Tick(now) }
func (s *standIn) Deadline() proto.Time                       { return s.db.Deadline() }
func (s *standIn) Digest() uint32                             { return s.db.Digest() }
func (s *standIn) StateSize() int                             { return s.db.Size() }
func (s *standIn) Routes() iter.Seq[proto.Route]              { return slices.Values([]proto.Route{}) }
func (s *standIn) Validate(body []byte) error                 { return advert.Validate(body) }
func (s *standIn) Changed(proto.Time, *flood.Origin)          {}
