package cluster

import (
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"hopd/internal/testrig/prototest"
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
	*prototest.Host
	*router
}

func (b *testbed) launch(from *station, to proto.NodeID, m proto.Message) {
	if to == prototest.Everyone {
		for _, p := range from.peers {
			b.launch(from, p.id, m)
		}
		return
	}
	b.sent[m.Type]++
	b.flying = append(b.flying, flight{from.self.ID, to, proto.Message{Type: m.Type, Body: slices.Clone(m.Body)}})
}

// newTestbed links the routers of each chain in a row.
func newTestbed(s settings, chains ...[]proto.NodeID) *testbed {
	b := &testbed{settings: s, stations: map[proto.NodeID]*station{}, random: rand.New(rand.NewPCG(1, 2)), sent: map[proto.MessageType]int{}}
	b.link(chains...)
	return b
}

func (b *testbed) at(id proto.NodeID) *station {
	if b.stations[id] == nil {
		s := &station{Host: prototest.NewHost()}
		s.Random, s.OnSend = b.random, func(to proto.NodeID, m proto.Message) { b.launch(s, to, m) }
		s.router, b.stations[id] = b.New(s.Host).(*router), s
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
