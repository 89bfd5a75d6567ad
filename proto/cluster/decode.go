package cluster

import (
	"hopd/internal/base/wire"
	"hopd/internal/routing/datagram"
	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

type reader struct{ wire.Reader }

func (in *reader) require(holds bool) {
	if !holds {
		in.Fail()
	}
}

func (in *reader) optionalID() proto.NodeID { return proto.NodeID(in.Uint64()) }

func (in *reader) id() proto.NodeID {
	id := in.optionalID()
	in.require(id != 0)
	return id
}

func (in *reader) cost(limit proto.Cost) proto.Cost {
	c := proto.Cost(in.Varint())
	in.require(c <= limit)
	return c
}

func (in *reader) summary() summary {
	s := summary{name: string(in.Bytes()), partial: in.Uint8()&1 != 0}
	count := in.Uint8()
	in.require(len(s.name) <= proto.MaxName && count <= maxSummary)
	for range min(count, maxSummary) {
		s.prefixes = append(s.prefixes, proto.Announcement{Prefix: in.Prefix()})
	}
	return s
}

func (in *reader) beacon() (b beacon) {
	b.version, b.head, b.parent = in.Uint32(), in.id(), in.optionalID()
	b.term, b.depth, b.cost, b.about = in.Uint32(), in.Uint8(), in.cost(maxTreeCost), in.summary()
	in.require(b.depth <= maxRadius && (b.depth == 0) == (b.parent == 0))
	return b
}

func (in *reader) report() report {
	p := report{head: in.id(), parent: in.id(), boot: in.Uint32(), serial: in.Uint32(), about: in.summary()}
	for in.More() {
		b := border{head: in.id(), ports: ports{entry: in.id()}, cost: in.cost(maxCost)}
		in.require(b.head != p.head)
		p.borders = append(p.borders, b)
	}
	return p
}

func (in *reader) request() request {
	q := request{id: in.Uint64(), reach: reach(in.Uint8()), target: datagram.ReadTarget(&in.Reader), heads: datagram.ReadTrail(&in.Reader)}
	for in.More() {
		q.path = append(q.path, step{in.id(), in.cost(maxCost)})
	}
	in.require(q.reach <= recipient && len(q.path) > 0 && len(q.path) <= proto.MaxTrail)
	return q
}

// decode returns a message whose datagram points into the input.
func decode(raw proto.Message) (message, error) {
	in := reader{wire.NewReader(raw.Body)}
	m := message{kind: raw.Type, sequence: in.Uint16()}
	bits := in.Uint8()
	m.stage, m.scored, m.hops = stage(bits>>stageShift), bits&scoredFlag != 0, bits&hopsMask
	if m.stage != overLink {
		m.origin, m.exit, m.entry = in.id(), in.optionalID(), in.optionalID()
	}
	in.require(m.stage <= entering && len(raw.Body) <= proto.MaxBody)
	switch m.kind {
	case typeBeacon:
		m.asks, m.beacon = in.Uint8()&1 != 0, in.beacon()
	case typeReport:
		m.report = in.report()
	case typeDeparture:
		m.departed = in.id()
	case typeRequest:
		m.request = in.request()
	case typeOffer:
		m.rest, m.offer = datagram.ReadTrail(&in.Reader), demandroutes.ReadOffer(&in.Reader)
	case typeReply:
		m.reply = reply{in.id(), in.Uint32(), in.Uint32(), datagram.ReadTrail(&in.Reader)}
	case typeDatagram:
		m.datagram = datagram.Read(&in.Reader)
	default:
	}
	return m, in.Err()
}
