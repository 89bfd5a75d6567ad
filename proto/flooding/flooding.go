// Package flooding has no routes: every router passes each new packet to all
// its neighbours but the one it came from. docs/algorithms/flooding.md has the design.
package flooding

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"hopd/internal/base/seen"
	"hopd/internal/base/wire"
	"hopd/internal/config"
	"hopd/internal/config/hclfile"
	"hopd/internal/routing/datagram"
	"hopd/internal/routing/ippacket"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

const (
	typePacket = proto.FirstAlgorithmType + iota
	typeDatagram
	typeQuery
	typeAnswer
)

// A copy must be recognised for as long as it can wait in a queue or a stalled agent.
const (
	maxSeen      = 8192
	seenLifetime = 30 * time.Second
)

type settings struct{ ttl uint8 }

// Decode reads the flooding block.
func Decode(source config.Source) proto.Settings {
	s := settings{ttl: proto.HopLimit}
	hclfile.Set(source.Root.Single("flooding"), "ttl", &s.ttl, hclfile.Integer[uint8](1, proto.HopLimit))
	return s
}

func (s settings) New(host proto.Host) proto.Algorithm {
	return &router{settings: s, host: host.(proto.DemandHost), seen: seen.Set[uint64]{Limit: maxSeen, Lifetime: seenLifetime}}
}

type router struct {
	settings
	host      proto.DemandHost
	self      proto.Self
	neighbors []proto.NodeID // sorted
	seen      seen.Set[uint64]
	queries   []query
	found     []found

	payload, message wire.Writer // reused
}

// A header starts every message.
type header struct {
	id        uint64 // random, so that a restart repeats none
	hops, ttl uint8  // links crossed, and the most that may be
}

func (r *router) SelfChanged(_ proto.Time, self proto.Self) { r.self = self }

func (r *router) NeighborChanged(_ proto.Time, n proto.Neighbor) {
	if at, known := slices.BinarySearch(r.neighbors, n.ID); !known {
		r.neighbors = slices.Insert(r.neighbors, at, n.ID)
	}
}

func (r *router) NeighborLost(_ proto.Time, id proto.NodeID) {
	r.neighbors = slices.DeleteFunc(r.neighbors, func(n proto.NodeID) bool { return n == id })
}

func (r *router) CarryPacket(now proto.Time, _ netip.Addr, packet []byte) {
	r.start(now, typePacket, packet)
}

func (r *router) Carry(now proto.Time, d proto.Datagram) bool {
	if d.Passage = proto.Flooded; d.Step(r.self.ID) {
		r.payload = datagram.Append(r.payload[:0], d)
		r.start(now, typeDatagram, r.payload)
	}
	return true
}

func (r *router) start(now proto.Time, kind proto.MessageType, payload []byte) {
	h := header{id: r.host.Rand().Uint64(), ttl: r.ttl}
	r.seen.Add(now, h.id)
	r.host.Count("floods_started")
	r.spread(0, h, kind, payload)
}

// spread broadcasts to a crowd. Others get their own copy: a radio retries unicast, and the previous hop gets no echo.
func (r *router) spread(previous proto.NodeID, h header, kind proto.MessageType, payload []byte) {
	if h.hops >= h.ttl {
		r.host.Count("floods_ttl_expired")
		return
	}
	r.message = r.message[:0].Uint64(h.id).Uint8(h.hops + 1).Uint8(h.ttl).Raw(payload)
	m, due := proto.Message{Type: kind, Body: r.message}, make([]proto.NodeID, 0, len(r.neighbors))
	for _, id := range r.neighbors {
		switch {
		case id == previous:
		case len(r.message) > max(r.host.Room(id), proto.MaxBody):
			r.tooBig(id)
		default:
			r.host.Count("flood_copies_sent")
			due = append(due, id)
		}
	}
	for _, id := range segment.Broadcast(r.host, slices.Values(due), m) {
		r.host.Send(id, m)
	}
}

func (r *router) tooBig(id proto.NodeID) {
	n, _ := r.host.Neighbor(id)
	r.host.Count("floods_too_big")
	r.host.Report(proto.Event{Level: proto.Warning, Kind: "flood-too-big", Neighbor: n.Name, Text: fmt.Sprintf(
		"a flooded packet does not fit the link to %s; raise its MTU by %d", n.Name, len(r.message)-r.host.Room(id))})
}

func (r *router) Receive(now proto.Time, from proto.NodeID, m proto.Message) error {
	if m.Type > typeAnswer {
		return nil
	}
	in := wire.NewReader(m.Body)
	h := header{in.Uint64(), in.Uint8(), in.Uint8()}
	payload := in.Rest()
	c, err := decode(m.Type, payload)
	switch {
	case in.Err() != nil || err != nil:
		return wire.ErrMalformed
	case !r.seen.Add(now, h.id):
		r.host.Count("flood_duplicates")
		return nil
	}
	switch m.Type {
	case typePacket:
		if r.takePacket(c.to, payload, h) {
			return nil
		}
	case typeDatagram:
		if c.datagram.To == r.self.ID {
			r.host.Deliver(c.datagram)
			return nil
		}
		if !c.datagram.Step(r.self.ID) {
			r.host.Count("floods_ttl_expired")
			return nil
		}
		r.payload = datagram.Append(r.payload[:0], c.datagram)
		payload = r.payload
	case typeQuery:
		r.answer(now, c.asker, c.target)
	case typeAnswer:
		if c.asker == r.self.ID {
			r.learn(now, c.target, c.answerer, h)
			return nil
		}
	}
	if r.self.Transit != proto.NoTransit {
		r.spread(from, h, m.Type, payload)
	}
	return nil
}

// takePacket delivers what is ours, and reports whether it can be nobody else's.
func (r *router) takePacket(to netip.Addr, packet []byte, h header) bool {
	if (proto.Target{Addr: to}).Matches(0, "", r.self.Prefixes) {
		r.host.DeliverPacket(packet, int(h.hops))
	}
	return slices.Contains(r.self.Prefixes, proto.Announcement{Prefix: netip.PrefixFrom(to, to.BitLen())})
}

// content is a decoded payload. The type says which fields are set.
type content struct {
	to              netip.Addr
	datagram        proto.Datagram
	asker, answerer proto.NodeID
	target          proto.Target
}

func decode(kind proto.MessageType, payload []byte) (c content, err error) {
	in := wire.NewReader(payload)
	switch kind {
	case typePacket:
		ip, ok := ippacket.Parse(payload)
		if c.to = ip.To; !ok || len(payload) > proto.MaxPacket {
			in.Fail()
		}
	case typeDatagram:
		c.datagram = datagram.Read(&in)
	case typeQuery, typeAnswer:
		c.asker, c.target = proto.NodeID(in.Uint64()), datagram.ReadTarget(&in)
		if kind == typeAnswer {
			c.answerer = proto.NodeID(in.Uint64())
		}
		if c.asker == 0 || kind == typeAnswer && c.answerer == 0 {
			in.Fail()
		}
	}
	return c, in.Err()
}

func (r *router) StateSize() int { return r.seen.Len() + len(r.queries) + len(r.found) }
