package cluster

import (
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"hopd/proto"
)

// A testbed joins bare algorithms by links of a millisecond, so that their state can be read.
type testbed struct {
	settings
	now      proto.Time
	stations map[proto.NodeID]*station
	flying   []flight
	random   *rand.Rand
	sent     map[proto.MessageType]int
	lose     func(flight) bool
}

type flight struct {
	from, to proto.NodeID
	proto.Message
}

type station struct {
	proto.DemandHost
	*router
	bed       *testbed
	counts    map[proto.Counter]int
	delivered []proto.Datagram
}

func (s *station) Send(to proto.NodeID, m proto.Message) {
	if len(m.Body) > proto.MaxBody {
		panic("a body exceeds MaxBody")
	}
	s.bed.sent[m.Type]++
	s.bed.flying = append(s.bed.flying, flight{s.self.ID, to, proto.Message{Type: m.Type, Body: slices.Clone(m.Body)}})
}

func (s *station) Broadcast(m proto.Message) {
	for _, p := range s.peers {
		s.Send(p.id, m)
	}
}

func (s *station) Deliver(d proto.Datagram)                   { s.delivered = append(s.delivered, d.Clone()) }
func (s *station) Count(c proto.Counter)                      { s.counts[c]++ }
func (s *station) Rand() *rand.Rand                           { return s.bed.random }
func (*station) Neighbor(proto.NodeID) (proto.Neighbor, bool) { return proto.Neighbor{}, true }
func (*station) RoutesChanged()                               {}
func (*station) Report(proto.Event)                           {}
func (*station) SearchFailed(proto.Target)                    {}

// newTestbed links the routers of each chain in a row.
func newTestbed(s settings, chains ...[]proto.NodeID) *testbed {
	b := &testbed{settings: s, stations: map[proto.NodeID]*station{}, random: rand.New(rand.NewPCG(1, 2)), sent: map[proto.MessageType]int{}}
	b.link(chains...)
	return b
}

func (b *testbed) at(id proto.NodeID) *station {
	if b.stations[id] == nil {
		s := &station{bed: b, counts: map[proto.Counter]int{}}
		s.router, b.stations[id] = b.New(s).(*router), s
		s.SelfChanged(b.now, proto.Self{ID: id})
	}
	return b.stations[id]
}

func (b *testbed) link(chains ...[]proto.NodeID) {
	for _, chain := range chains {
		for i, id := range chain[1:] {
			b.at(id).NeighborChanged(b.now, proto.Neighbor{ID: chain[i], Cost: 100})
			b.at(chain[i]).NeighborChanged(b.now, proto.Neighbor{ID: id, Cost: 100})
		}
	}
	b.run(time.Second)
}

func (b *testbed) cut(x, y proto.NodeID) {
	b.at(x).NeighborLost(b.now, y)
	b.at(y).NeighborLost(b.now, x)
	b.run(time.Second)
}

func (b *testbed) run(d time.Duration) {
	ids := slices.Sorted(maps.Keys(b.stations))
	for end := b.now.Add(d); b.now < end; {
		arriving, next := b.flying, end
		for _, s := range b.stations {
			next = min(next, s.Deadline())
		}
		if b.now, b.flying = b.now.Add(time.Millisecond), nil; len(arriving) == 0 {
			b.now = max(b.now, next)
		}
		for _, f := range arriving {
			if b.lose != nil && b.lose(f) {
				continue
			}
			if err := b.at(f.to).Receive(b.now, f.from, f.Message); err != nil {
				panic(err)
			}
		}
		for _, id := range ids {
			if s := b.at(id); b.now >= s.Deadline() {
				s.Tick(b.now)
			}
		}
	}
}

func (b *testbed) heads() map[proto.NodeID]proto.NodeID {
	heads := map[proto.NodeID]proto.NodeID{}
	for id, s := range b.stations {
		heads[id] = s.beacon.head
	}
	return heads
}

func (b *testbed) find(from, to proto.NodeID) {
	b.at(from).Search(b.now, proto.Target{ID: to})
	b.run(100 * time.Millisecond)
}

// post sends datagrams of the greatest size from router 1, all at once.
func (b *testbed) post(to proto.NodeID, count int) {
	for range count {
		b.at(1).Carry(b.now, proto.Datagram{From: 1, To: to, Limit: proto.HopLimit, Traced: true, Body: make([]byte, proto.MaxPayload)})
	}
}
