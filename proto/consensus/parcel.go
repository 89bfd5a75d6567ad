package consensus

import (
	"slices"
	"time"

	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

const (
	maxUnacked = 1024
	// maxTries gets all but one in a thousand over a link that loses 30%.
	maxTries = 6
)

// A parcel is a message that is repeated until its neighbour acknowledges it.
// A search is in one place at a time, so any loss would be its end.
type parcel struct {
	to      proto.NodeID
	id      searchID
	message proto.Message
	tries   int
	dueAt   proto.Time
}

func (r *router) post(now proto.Time, to proto.NodeID, m *message) {
	if r.neighbor(to) == nil {
		r.host.Count("search_messages_lost")
		return
	}
	p := &parcel{to: to, id: m.id, message: m.encode()}
	if r.transmit(now, p); len(r.unacked) == maxUnacked {
		r.host.Count("search_repeats_refused")
		return
	}
	r.unacked = append(r.unacked, p)
}

func (r *router) transmit(now proto.Time, p *parcel) {
	p.dueAt = now.Add(r.patience(p.to) * time.Duration(1+p.tries/2))
	p.tries++
	r.wakeAt(p.dueAt)
	r.host.Send(p.to, p.message)
}

func (r *router) acknowledge(to proto.NodeID, m *message) {
	r.stopRepeating(to, m.id, typeHandOver) // which the answer shows to have arrived
	r.host.Send(to, (&message{kind: typeAck, id: m.id, acked: m.kind}).encode())
}

func (r *router) stopRepeating(to proto.NodeID, id searchID, kind proto.MessageType) {
	r.unacked = slices.DeleteFunc(r.unacked, func(p *parcel) bool { return p.to == to && p.id == id && p.message.Type == kind })
}

func (r *router) receiveAck(now proto.Time, n *neighbor, m *message) {
	r.stopRepeating(n.id, m.id, m.acked)
	if v := r.visits[m.id]; m.declined && v.waitsFor(n.id) {
		r.takeBack(now, v, m.gaps)
	}
}

func (r *router) resend(now proto.Time) {
	var lost []*parcel
	r.unacked = slices.DeleteFunc(r.unacked, func(p *parcel) bool {
		switch {
		case !r.due(now, p.dueAt):
		case p.tries == maxTries:
			lost = append(lost, p)
			return true
		default:
			r.transmit(now, p)
		}
		return false
	})
	for _, p := range lost {
		r.host.Count("search_messages_lost")
		if v := r.visits[p.id]; p.message.Type == typeHandOver && v.waitsFor(p.to) {
			why := unanswered
			if r.neighbor(p.to).tier() == demandroutes.Suspect {
				why = 0 // as expected, and not worth another pass
			}
			r.takeBack(now, v, why)
		}
	}
}
