package distancevector

import (
	"bytes"
	"slices"
	"time"

	"hopd/internal/base/wire"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

const (
	// window updates may be unacknowledged: one for each bit of an acknowledgement.
	window = 32

	firstRetry   = 60 * time.Millisecond
	longestRetry = 2 * time.Second
)

type sender struct {
	flight  []update // oldest first
	next    uint16
	retryAt proto.Time
	retries int
	sentAt  proto.Time // of the latest news
}

type update struct {
	index uint16
	body  []byte
}

type receiver struct {
	expected uint16
	early    map[uint16][]byte // updates that wait for one before them
	ackDue   bool
}

func (r *router) Receive(now proto.Time, from proto.NodeID, m proto.Message) error {
	if m.Type == typeDuplicateID {
		return r.receiveDuplicateID(m.Body)
	}
	p := r.peer(from)
	if p == nil || m.Type < typeOpen || m.Type > typeAck {
		return nil
	}
	h, err := readHeader(m)
	if err != nil {
		return err
	}
	r.wakeAt = now
	if !r.joinSession(now, p, h.session, m.Type == typeOpen) {
		return nil
	}
	switch m.Type {
	case typeUpdate:
		r.receiveUpdate(now, p, h)
	case typeAck:
		r.receiveAck(now, p, h)
	default:
		p.ackDue = true
	}
	return nil
}

// joinSession reports whether a message belongs to the session, which it may begin.
func (r *router) joinSession(now proto.Time, p *peer, number uint32, proposed bool) bool {
	switch {
	case number == p.number:
	case !proposed && !p.agreed, !p.disputes.Allow(now):
		return false
	case proposed && (p.agreed || number > p.number):
		r.beginSession(p, number)
	case proposed:
		p.retryAt = now // ours wins, and the peer has evidently missed it
		return false
	default:
		r.reopen(p)
		return false
	}
	if !p.agreed {
		p.agreed, p.retries = true, 0
	}
	return true
}

func (r *router) receiveUpdate(now proto.Time, p *peer, h header) {
	p.ackDue = true
	if ahead := h.index - p.expected; ahead >= window {
		return // a repeat
	} else if ahead > 0 {
		if p.early == nil {
			p.early = map[uint16][]byte{}
		}
		p.early[h.index] = bytes.Clone(h.fields)
		return
	}
	for fields, more := h.fields, true; more; fields, more = p.early[p.expected] {
		delete(p.early, p.expected)
		p.expected++
		r.learn(now, p, fields)
	}
}

func (r *router) receiveAck(now proto.Time, p *peer, h header) {
	if int16(h.index-p.next) > 0 {
		if p.disputes.Allow(now) {
			r.reopen(p) // it acknowledges what we never sent
		}
		return
	}
	before := len(p.flight)
	p.flight = slices.DeleteFunc(p.flight, func(u update) bool {
		ahead := int16(u.index - h.index)
		return ahead < 0 || h.held>>ahead&1 != 0
	})
	if len(p.flight) < before {
		p.retries = 0
		p.retryAt = min(p.retryAt, now.Add(r.retryGap(p)))
	}
}

// retryGap grows slowly: a lossy link needs many tries, and a dead one is soon dropped.
func (r *router) retryGap(p *peer) time.Duration {
	n, _ := r.host.Neighbor(p.id)
	return min(firstRetry<<min(p.retries/3, 6), longestRetry) + 2*n.RTT + segment.Patience(r.host, p.id)
}

// transmit sends what is due to a peer, and returns when more will be.
func (r *router) transmit(now proto.Time, p *peer) proto.Time {
	spent := segment.Strain(r.host, p.id) >= segment.Spent
	if now >= p.retryAt && len(p.flight) > 0 {
		if p.retryAt = max(p.retryAt, p.sentAt.Add(segment.Patience(r.host, p.id))); spent {
			p.retryAt = now.Add(r.retryGap(p))
		}
	}
	if now >= p.retryAt && (!p.agreed || len(p.flight) > 0) {
		if !p.agreed {
			r.host.Send(p.id, proto.Message{Type: typeOpen, Body: wire.Writer{}.Uint32(p.number)})
		}
		for _, u := range p.flight {
			r.host.Send(p.id, proto.Message{Type: typeUpdate, Body: u.body})
			r.host.Count("updates_repeated")
		}
		p.retries++
		p.retryAt = now.Add(r.retryGap(p))
	}
	if !p.agreed {
		return p.retryAt
	}
	if p.ackDue {
		r.acknowledge(p)
	}
	if p.hasRoom() && r.hasNews(p) {
		p.batch.Trigger(now)
	}
	if now >= p.batch.Deadline() && spent {
		return now.Add(segment.SpentWait)
	}
	if p.batch.Take(now) {
		r.sendNews(now, p)
	}
	if len(p.flight) == 0 {
		return p.batch.Deadline()
	}
	return min(p.batch.Deadline(), p.retryAt)
}

func (s *sender) hasRoom() bool { return len(s.flight) == 0 || s.next-s.flight[0].index < window }

func (r *router) sendNews(now proto.Time, p *peer) {
	for p.hasRoom() {
		head := wire.Writer{}.Uint32(p.number).Uint16(p.next)
		body := r.fill(p, head)
		if len(body) == len(head) {
			return
		}
		if len(p.flight) == 0 {
			p.retryAt = now.Add(r.retryGap(p))
		}
		p.flight = append(p.flight, update{p.next, body})
		p.next, p.sentAt = p.next+1, now
		r.host.Send(p.id, proto.Message{Type: typeUpdate, Body: body})
	}
}

func (r *router) acknowledge(p *peer) {
	var held uint32
	for index := range p.early {
		held |= 1 << (index - p.expected)
	}
	r.host.Send(p.id, proto.Message{Type: typeAck, Body: wire.Writer{}.Uint32(p.number).Uint16(p.expected).Uint32(held)})
	p.ackDue = false
}
