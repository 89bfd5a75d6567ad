package cluster

import (
	"hopd/internal/base/wire"
	"hopd/internal/routing/datagram"
	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

const (
	typeWithdrawal = proto.FirstAlgorithmType + iota // the route table's own
	typeAck
	typeBeacon
	typeReport
	typeDeparture
	typeRequest
	typeOffer
	typeReply
	typeDatagram
	typePortRequest
	typePortAck
	typePortNack
	typeHighwayAck
	typeEmpty

	lastType = typeEmpty
)

const (
	linkHeader = 3
	// The third byte holds the stage, this flag and the leg's hops.
	stageShift, scoredFlag, hopsMask = 5, 0x10, 0x0f

	maxTreeCost = maxRadius * proto.MaxLinkCost
	// maxCost is beyond any link or border, and keeps sums from overflowing.
	maxCost = 2 * proto.SuspectPenalty
)

// A message is decoded wholly. Its kind says which of the later fields are set.
type message struct {
	kind     proto.MessageType
	sequence uint16 // zero if it needs no acknowledgement
	leg

	beacon   beacon
	asks     bool // for a beacon in return
	report   report
	departed proto.NodeID
	request  request
	offer    demandroutes.Offer
	rest     []proto.NodeID // of the offer's path, the asker first
	reply    reply
	datagram proto.Datagram
}

func appendIDs(w wire.Writer, ids ...proto.NodeID) wire.Writer {
	for _, id := range ids {
		w = w.Uint64(uint64(id))
	}
	return w
}

func appendSummary(w wire.Writer, s summary) wire.Writer {
	w = w.Bytes([]byte(s.name)).Uint8(wire.Flag(s.partial)).Uint8(uint8(len(s.prefixes)))
	for _, a := range s.prefixes {
		w = w.Prefix(a.Prefix)
	}
	return w
}

func appendBorder(w wire.Writer, b border) wire.Writer {
	return appendIDs(w, b.head, b.entry).Varint(uint64(b.cost))
}

func (m *message) encode() proto.Message {
	w := make(wire.Writer, 0, 128).Uint16(m.sequence).Uint8(uint8(m.stage)<<stageShift | wire.Flag(m.scored)*scoredFlag | m.hops)
	if m.stage != overLink {
		w = appendIDs(w, m.origin, m.exit, m.entry)
	}
	switch m.kind {
	case typeBeacon:
		b := &m.beacon
		w = appendIDs(w.Uint8(wire.Flag(m.asks)).Uint32(b.version), b.head, b.parent)
		w = appendSummary(w.Uint32(b.term).Uint8(b.depth).Varint(uint64(b.cost)), b.about)
	case typeReport:
		p := &m.report
		w = appendSummary(appendIDs(w, p.head, p.parent).Uint32(p.boot).Uint32(p.serial), p.about)
		for _, b := range p.borders {
			w = appendBorder(w, b)
		}
	case typeDeparture:
		w = appendIDs(w, m.departed)
	case typeRequest:
		q := &m.request
		w = datagram.AppendTrail(datagram.AppendTarget(w.Uint64(q.id).Uint8(uint8(q.reach)), q.target), q.heads)
		for _, s := range q.path {
			w = appendIDs(w, s.id).Varint(uint64(s.cost))
		}
	case typeOffer:
		w = m.offer.Append(datagram.AppendTrail(w, m.rest))
	case typeReply:
		p := &m.reply
		w = datagram.AppendTrail(appendIDs(w, p.dest).Uint32(p.epoch).Uint32(p.serial), p.heads)
	case typeDatagram:
		w = datagram.Append(w, m.datagram)
	default:
	}
	return proto.Message{Type: m.kind, Body: w}
}
