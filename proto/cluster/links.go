package cluster

import (
	"slices"
	"time"

	"hopd/internal/base/seen"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

const (
	maxUnacked  = 512
	maxReceipts = 4096
	// longestWait ends a message's retries, and copyLifetime outlasts them.
	longestWait, copyLifetime = 7 * time.Second, 8 * time.Second
	strainedWait              = 250 * time.Millisecond

	leastPatience, mostPatience = 20 * time.Millisecond, time.Second
)

// links repeats each message until the neighbour acknowledges it. A path through
// the heads is long, and little would survive it on lossy links otherwise.
type links struct {
	unacked  []unacked
	retryAt  proto.Time
	received seen.Set[receipt]
}

type receipt struct {
	from     proto.NodeID
	sequence uint16
}

type unacked struct {
	to            proto.NodeID
	sequence      uint16
	retries       uint8 // that are left
	abandoned     bool  // the neighbour has gone or restarted
	message       proto.Message
	patience      time.Duration
	sentAt, dueAt proto.Time
}

// send takes a message across one link.
func (r *router) send(now proto.Time, to proto.NodeID, m message) {
	p := r.peer(to)
	if p == nil {
		r.host.Count("cluster_dead_ends")
		return
	}
	if m.kind == typeDatagram && !m.datagram.Step(r.self.ID) {
		r.host.Count("datagrams_hop_limit")
		return
	}
	m.sequence = 0
	switch {
	case m.kind == typeBeacon && !m.asks && segment.Shared(r.host, to):
		// The digest shows what is lost. Repeating each version to each weak neighbour would fill the budget.
	case len(r.unacked) == maxUnacked:
		r.host.Count("cluster_retries_refused")
	case r.retries > 0:
		p.sequence = max(p.sequence+1, 1)
		m.sequence = p.sequence
	}
	raw, fits := r.encode(&m)
	if !fits {
		return
	}
	if r.host.Send(to, raw); m.sequence != 0 {
		n, _ := r.host.Neighbor(to)
		patience := min(leastPatience+2*n.RTT, mostPatience)
		r.unacked = append(r.unacked, unacked{
			to: to, sequence: m.sequence, retries: r.retries, message: raw, patience: patience, sentAt: now, dueAt: now.Add(patience),
		})
		r.retryAt = min(r.retryAt, now.Add(patience))
	}
}

// encode refuses a request that has come too far to be written down.
func (r *router) encode(m *message) (_ proto.Message, fits bool) {
	raw := m.encode()
	if len(raw.Body) > proto.MaxBody || max(len(m.request.path), len(m.request.heads)) > proto.MaxTrail {
		r.host.Count("cluster_requests_too_long")
		return raw, false
	}
	return raw, true
}

// admit handles acknowledgements, and reports whether a message is news.
func (r *router) admit(now proto.Time, from *peer, m *message) bool {
	if m.kind == typeAck {
		r.unacked = slices.DeleteFunc(r.unacked, func(u unacked) bool { return u.to == from.id && u.sequence == m.sequence })
		if len(r.unacked) == 0 {
			r.unacked, r.retryAt = nil, proto.Never
		}
		return false
	}
	if m.sequence == 0 {
		return true
	}
	ack := message{kind: typeAck, sequence: m.sequence}
	r.host.Send(from.id, ack.encode())
	return r.received.Add(now, receipt{from.id, m.sequence})
}

func (r *router) retry(now proto.Time) {
	if now < r.retryAt {
		return
	}
	r.retryAt = proto.Never
	var failed []unacked
	waiting := r.unacked[:0]
	for _, u := range r.unacked {
		switch {
		case now < u.dueAt:
		case u.retries == 0 || now.Sub(u.sentAt) >= longestWait:
			failed = append(failed, u)
			continue
		case segment.Patience(r.host, u.to) > 0:
			// The message or its acknowledgement is probably waiting for airtime, and a copy would lengthen that wait for all.
			u.dueAt = now.Add(strainedWait)
		default:
			r.host.Count("cluster_retries")
			r.host.Send(u.to, u.message)
			u.patience = min(u.patience*5/4, mostPatience)
			u.retries, u.dueAt = u.retries-1, now.Add(u.patience)
		}
		waiting, r.retryAt = append(waiting, u), min(r.retryAt, u.dueAt)
	}
	clear(r.unacked[len(waiting):])
	r.unacked = waiting
	for _, u := range failed {
		r.host.Count("cluster_unacknowledged")
		// Only IP traffic has a link checked quickly, so this may be the first sign that it is dead.
		if p := r.peer(u.to); p != nil && !u.abandoned && !p.silent && p.heardAt <= u.sentAt {
			p.silent = true
			r.reprice(now, p)
			r.sendBeacon(now, p.id, true)
		}
		r.salvage(now, u.message)
	}
}

// abandon ends the retries to a neighbour at the next tick.
func (r *router) abandon(now proto.Time, id proto.NodeID) {
	for i := range r.unacked {
		if u := &r.unacked[i]; u.to == id {
			u.retries, u.dueAt, u.abandoned, r.retryAt = 0, now, true, now
		}
	}
}
