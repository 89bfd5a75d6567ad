package distancevector

import (
	"hopd/internal/base/wire"
	"hopd/internal/routing/advert"
	"hopd/proto"
)

const (
	typeOpen = proto.FirstAlgorithmType + iota
	typeUpdate
	typeAck
	typeDuplicateID
)

// The fields of an update.
const (
	fieldState = iota + 1
	fieldPart
	fieldRoute
	fieldRetract
	fieldRequest
	fieldRecall
	fieldEnd
	fieldConflict
)

const (
	stateStarting = 1 << iota
	stateBackup
	stateLeaving

	stateUntold = 0xff // never sent, so it differs from every state
)

const (
	// maxPart leaves room for the headers of an update and of a field.
	maxPart = proto.MaxBody - (4 + 2) - (1 + 2)
	// maxParts hold 4,096 IPv6 addresses, with room to spare.
	maxParts = 256
	// hopCeiling is above what any one link can add to a cost.
	hopCeiling = 2 * proto.SuspectPenalty
)

type header struct {
	session uint32
	index   uint16 // of an update, or of the first that an acknowledgement lacks
	held    uint32 // bit n: update index+n has arrived
	fields  []byte
}

// readHeader checks a whole message of a session.
func readHeader(m proto.Message) (header, error) {
	r := wire.NewReader(m.Body)
	h := header{session: r.Uint32()}
	switch m.Type {
	case typeAck:
		h.index, h.held = r.Uint16(), r.Uint32()
	case typeUpdate:
		if h.index, h.fields = r.Uint16(), r.Rest(); r.Err() != nil || len(m.Body) > proto.MaxBody {
			return h, wire.ErrMalformed
		}
		for r = wire.NewReader(h.fields); r.More(); {
			if f := readField(&r); f.kind == fieldPart && advert.Validate(f.part) != nil {
				r.Fail()
			}
		}
	default:
	}
	return h, r.Err()
}

// A field is any one item of an update; its kind says which members are set.
type field struct {
	kind uint8
	id   proto.NodeID
	route
	described bool // the parts before it, and boot, are the route's description
	boot      uint32
	state     uint8
	part      []byte
	conflict  conflictNotice
}

func readField(from *wire.Reader) (f field) {
	kind, value := from.Field()
	r := wire.NewReader(value)
	subject := func() {
		if f.id = proto.NodeID(r.Uint64()); f.id == 0 {
			r.Fail()
		}
	}
	switch f.kind = kind; kind {
	case fieldState:
		f.state = r.Uint8()
	case fieldPart:
		f.part = value
	case fieldRoute:
		subject()
		f.readRoute(&r)
	case fieldRetract:
		subject()
	case fieldRequest:
		subject()
		f.bound.seq = sequence(r.Varint32())
	case fieldRecall:
		subject()
		f.bound.seq, f.bound.cost = sequence(r.Varint32()), proto.Cost(r.Varint())
	case fieldConflict:
		subject()
		f.conflict = conflictNotice{to: r.Uint32(), other: r.Uint32(), otherSeq: sequence(r.Varint32()), hopsLeft: r.Uint16()}
	}
	if r.Err() != nil {
		from.Fail()
	}
	return f
}

func (f *field) readRoute(r *wire.Reader) {
	f.bound.seq, f.cost = sequence(r.Varint32()), proto.Cost(r.Varint())
	rise, hops := proto.Cost(r.Varint()), r.Varint()
	if rise > f.cost || hops >= maxHops || f.cost > proto.Cost(hops)*hopCeiling {
		r.Fail()
	}
	f.bound.cost, f.hops = f.cost-rise, uint16(hops)
	if f.described = r.Uint8() != 0; f.described {
		f.boot = r.Uint32()
	}
	if r.More() { // a sum of zero, as in a router's own route, is left out
		f.tie = r.Varint32()
	}
}

func about(id proto.NodeID) wire.Writer { return make(wire.Writer, 0, 40).Uint64(uint64(id)) }

func routeField(id proto.NodeID, r route, described bool) []byte {
	w := about(id).Varint(uint64(r.bound.seq)).Varint(uint64(r.cost)).Varint(uint64(r.cost - r.bound.cost)).Varint(uint64(r.hops))
	if described {
		w = w.Uint8(1).Uint32(r.about.boot)
	} else {
		w = w.Uint8(0)
	}
	if r.tie != 0 {
		w = w.Varint(uint64(r.tie))
	}
	return wire.Writer{}.Field(fieldRoute, w)
}

func retractField(id proto.NodeID) []byte { return wire.Writer{}.Field(fieldRetract, about(id)) }

func requestField(id proto.NodeID, seq sequence) []byte {
	return wire.Writer{}.Field(fieldRequest, about(id).Varint(uint64(seq)))
}

func recallField(id proto.NodeID, bound distance) []byte {
	return wire.Writer{}.Field(fieldRecall, about(id).Varint(uint64(bound.seq)).Varint(uint64(bound.cost)))
}

func conflictField(id proto.NodeID, c conflictNotice) []byte {
	return wire.Writer{}.Field(fieldConflict, about(id).Uint32(c.to).Uint32(c.other).Varint(uint64(c.otherSeq)).Uint16(c.hopsLeft))
}
