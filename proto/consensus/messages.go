package consensus

import (
	"hopd/internal/base/wire"
	"hopd/internal/routing/datagram"
	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

const (
	typeAsk = proto.FirstAlgorithmType + iota
	typeBallot
	typeHandOver
	typeHandBack
	typeOffer
	typeAck
	typeCard
	typeWithdrawal
)

const (
	// maxDistance is far beyond any path, and leaves room to add a link.
	maxDistance proto.Cost = 1 << 60
	offerRoom              = proto.MaxBody - 8
)

// A searchID names one pass of a search. It is random, so that a restart repeats none.
type searchID uint64

// gaps say why a pass that found nothing may have missed something.
type gaps uint8

const (
	unanswered gaps = 1 << iota
	skippedBackup
	skippedSuspect
)

func skipped(t demandroutes.Tier) gaps { return 1 << t }

// A standing is what a neighbour can do for a search. More is better.
type standing uint8

const (
	useless      standing = iota // visited, a dead end, or beyond a link that the pass may not use
	silent                       // has not answered; never on the wire as an answer
	willing                      // has other neighbours
	besideTarget                 // one of which may be the target
	isTarget
)

// A message is any of those that belong to a search. The type says which fields are set.
type message struct {
	kind proto.MessageType
	id   searchID

	tier     demandroutes.Tier
	target   proto.Target
	distance proto.Cost // of the sender, from the origin
	visited  []proto.NodeID
	gaps     gaps

	standing standing
	contact  uint32 // the sender's mean contact time in seconds
	onward   uint8  // its neighbours that the search has not been seen at

	offer demandroutes.Offer

	acked    proto.MessageType
	declined bool
}

func (m *message) encode() proto.Message {
	w := make(wire.Writer, 0, 48+8*len(m.visited)).Uint64(uint64(m.id))
	switch m.kind {
	case typeAsk, typeHandOver:
		w = datagram.AppendTarget(w.Uint8(uint8(m.tier)).Varint(uint64(m.distance)), m.target)
		if m.kind == typeHandOver {
			w = datagram.AppendTrail(w, m.visited)
		}
	case typeBallot:
		w = w.Uint8(uint8(m.standing)).Uint8(uint8(m.gaps)).Varint(uint64(m.distance)).Varint(uint64(m.contact)).Uint8(m.onward)
	case typeHandBack:
		w = datagram.AppendTrail(w.Uint8(uint8(m.gaps)), m.visited)
	case typeOffer:
		w = m.offer.Append(w)
	case typeAck:
		w = w.Uint8(uint8(m.acked)).Uint8(wire.Flag(m.declined)).Uint8(uint8(m.gaps))
	}
	return proto.Message{Type: m.kind, Body: w}
}

func decode(raw proto.Message) (message, error) {
	in := wire.NewReader(raw.Body)
	m := message{kind: raw.Type, id: searchID(in.Uint64())}
	switch m.kind {
	case typeAsk, typeHandOver:
		m.tier, m.distance, m.target = demandroutes.Tier(in.Uint8()), proto.Cost(in.Varint()), datagram.ReadTarget(&in)
		if m.kind == typeHandOver {
			m.visited = datagram.ReadTrail(&in)
		}
	case typeBallot:
		m.standing, m.gaps, m.distance = standing(in.Uint8()), gaps(in.Uint8()), proto.Cost(in.Varint())
		m.contact, m.onward = in.Varint32(), in.Uint8()
	case typeHandBack:
		m.gaps, m.visited = gaps(in.Uint8()), datagram.ReadTrail(&in)
	case typeOffer:
		m.offer = demandroutes.ReadOffer(&in)
	case typeAck:
		m.acked, m.declined, m.gaps = proto.MessageType(in.Uint8()), in.Uint8()&1 != 0, gaps(in.Uint8())
	}
	if m.tier > demandroutes.Suspect || m.distance > maxDistance || m.standing > isTarget || m.standing == silent || len(raw.Body) > proto.MaxBody {
		in.Fail()
	}
	return m, in.Err()
}
