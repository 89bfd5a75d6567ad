package cluster

import "hopd/proto"

// A stage says where a message is heading.
type stage uint8

const (
	overLink stage = iota // to the neighbour only
	toHead                // up the sender's tree
	toMember              // down the tree to exit
	leaving               // down the tree to exit, and over to entry
	entering              // up the other cluster's tree
)

// maxLegHops ends a leg that goes astray while trees change. From head to head takes at most five.
const maxLegHops = 8

// A leg is a message's path between a member and its head, or between two
// heads. It names only the ports, since each tree knows the rest.
type leg struct {
	stage  stage
	scored bool // it is on a highway, whose far end is to acknowledge it
	hops   uint8
	origin proto.NodeID
	ports
}

// sendToHead also serves the head itself.
func (r *router) sendToHead(now proto.Time, m message) {
	m.leg = leg{stage: toHead, origin: r.self.ID}
	r.forward(now, m)
}

func (r *router) sendToMember(now proto.Time, id proto.NodeID, m message) {
	m.leg = leg{stage: toMember, origin: r.self.ID, ports: ports{exit: id}}
	r.forward(now, m)
}

func (r *router) sendAcross(now proto.Time, p ports, m message) {
	m.leg = leg{stage: leaving, scored: m.scored, origin: r.self.ID, ports: p}
	r.forward(now, m)
}

// forward takes a message one link along its leg, or handles it at the end.
func (r *router) forward(now proto.Time, m message) {
	if m.kind == typeDatagram && m.datagram.To == r.self.ID {
		if r.deliver(now, m.datagram); !m.scored {
			return
		}
		m.kind = typeEmpty // goes on, so that the highway gets its points
	}
	upwards := m.stage == toHead || m.stage == entering
	next := m.exit
	switch {
	case upwards && r.leads():
		r.reachHead(now, m)
		return
	case upwards:
		next = r.beacon.parent
	case m.exit != r.self.ID:
		if branch := r.branchTo(m.exit); branch != 0 {
			next = branch
		}
	case m.stage == leaving:
		m.stage, next = entering, m.entry
	default:
		if m.kind == typeRequest {
			r.answerOnce(now, m.request)
		}
		return
	}
	if m.hops++; m.hops > maxLegHops {
		r.host.Count("cluster_dead_ends")
		return
	}
	r.send(now, next, m)
}

func (r *router) reachHead(now proto.Time, m message) {
	var fromHead proto.NodeID
	if m.stage == entering && m.origin != r.self.ID {
		fromHead = m.origin
		r.hearCrossing(now, &m)
	}
	switch m.kind {
	case typeReport:
		r.hearReport(now, m.origin, m.report)
	case typeDeparture:
		r.hearDeparture(now, m.origin, m.departed)
	case typeRequest:
		r.leadRequest(now, m.request)
	case typeReply:
		r.hearReply(now, fromHead, m.reply)
	case typeDatagram:
		r.leadDatagram(now, fromHead, m.datagram)
	default:
	}
}
