package consensus

import (
	"slices"
	"time"

	"hopd/proto"
)

// A turn is the part of a visit in which this router answers for the search.
type turn struct {
	// visited holds the latest routers to have held the search. It only saves
	// frames: an earlier one remembers for itself, and declines.
	visited    []proto.NodeID
	candidates []candidate
	gaps       gaps

	polled   bool
	closesAt proto.Time   // of the poll
	winner   proto.NodeID // who has the search from us; zero during the poll
}

type candidate struct {
	id       proto.NodeID
	standing standing
	contact  time.Duration
	onward   uint8
}

func (r *router) receiveHandOver(now proto.Time, n *neighbor, m *message) {
	v, why := r.join(now, n, m)
	declined := v == nil || v.held && v.caller != n.id || !r.leadsFor(v) && !r.isTarget(v.target)
	r.host.Send(n.id, (&message{kind: typeAck, id: m.id, acked: m.kind, declined: declined, gaps: why}).encode())
	switch {
	case declined || v.held:
	case r.isTarget(v.target):
		v.held, v.caller, v.answered = true, n.id, true
		r.post(now, v.parent, &message{kind: typeOffer, id: v.id, offer: r.table.Offer(v.target, offerRoom)})
	default:
		v.caller = n.id
		r.hold(now, v, m.visited)
	}
}

func (r *router) hold(now proto.Time, v *visit, visited []proto.NodeID) {
	t := &turn{visited: append(visited[max(0, len(visited)+1-proto.MaxTrail):], r.self.ID)}
	v.held, v.turn = true, t
	for _, n := range r.neighbors {
		switch {
		case slices.Contains(v.askers, n.id) || slices.Contains(visited, n.id):
		case n.tier() > v.tier:
			t.gaps |= skipped(n.tier())
		default:
			t.candidates = append(t.candidates, candidate{id: n.id, standing: silent})
		}
	}
	r.advance(now, v)
}

// advance takes the next step: to a neighbour that looks like the target, a poll, the winner of a vote, or back.
func (r *router) advance(now proto.Time, v *visit) {
	t := v.turn
	t.winner = 0
	t.candidates = slices.DeleteFunc(t.candidates, func(c candidate) bool {
		return c.standing == useless || r.neighbor(c.id) == nil || slices.Contains(v.askers, c.id) || slices.Contains(t.visited, c.id)
	})
	switch {
	case len(t.candidates) == 0:
		r.handBack(now, v)
	case t.polled:
		r.handOver(now, v, r.elect(now, v))
	default:
		direct := func(c candidate) bool { return r.neighbor(c.id).mayBe(v.target) && !r.dear(c.id) }
		if at := slices.IndexFunc(t.candidates, direct); at >= 0 {
			r.handOver(now, v, t.candidates[at].id)
		} else {
			r.poll(now, v)
		}
	}
}

func (r *router) poll(now proto.Time, v *visit) {
	t := v.turn
	ask := (&message{kind: typeAsk, id: v.id, tier: v.tier, target: v.target, distance: v.distance}).encode()
	for _, c := range t.candidates {
		r.host.Send(c.id, ask)
		t.closesAt = max(t.closesAt, now.Add(r.patience(c.id)))
	}
	t.polled, r.polling = true, append(r.polling, v)
	r.wakeAt(t.closesAt)
}

// receiveBallot also takes one that is late, for the vote after a hand-back.
func (r *router) receiveBallot(now proto.Time, n *neighbor, m *message) {
	v := r.visits[m.id]
	if v == nil || v.turn == nil || !v.turn.polled {
		return
	}
	t := v.turn
	at := slices.IndexFunc(t.candidates, func(c candidate) bool { return c.id == n.id })
	if at < 0 {
		return
	}
	t.candidates[at] = candidate{n.id, m.standing, time.Duration(m.contact) * time.Second, m.onward}
	t.gaps |= m.gaps
	r.shorten(v, n, m.distance)
	direct := m.standing == isTarget && !r.dear(n.id)
	complete := direct || !slices.ContainsFunc(t.candidates, func(c candidate) bool { return c.standing == silent })
	if t.winner == 0 && complete {
		r.polling = slices.DeleteFunc(r.polling, func(other *visit) bool { return other == v })
		r.advance(now, v)
	}
}

func (r *router) closePolls(now proto.Time) {
	polling := r.polling
	r.polling = nil
	for _, v := range polling {
		switch {
		case v.turn == nil:
		case r.due(now, v.turn.closesAt):
			r.advance(now, v)
		default:
			r.polling = append(r.polling, v)
		}
	}
}

func (r *router) handOver(now proto.Time, v *visit, to proto.NodeID) {
	t := v.turn
	t.winner, t.candidates = to, slices.DeleteFunc(t.candidates, func(c candidate) bool { return c.id == to })
	r.host.Count("search_hand_overs")
	r.post(now, to, &message{kind: typeHandOver, id: v.id, tier: v.tier, target: v.target, distance: v.distance, visited: t.visited})
}

func (r *router) handBack(now proto.Time, v *visit) {
	t := v.turn
	if v.turn = nil; v.parent == 0 {
		r.passFailed(now, v, t.gaps)
		return
	}
	r.host.Count("search_backtracks")
	r.post(now, v.caller, &message{kind: typeHandBack, id: v.id, gaps: t.gaps, visited: t.visited})
}

func (r *router) receiveHandBack(now proto.Time, n *neighbor, m *message) {
	r.acknowledge(n.id, m)
	if v := r.visits[m.id]; v.waitsFor(n.id) {
		v.turn.visited = m.visited
		r.takeBack(now, v, m.gaps)
	}
}

func (v *visit) waitsFor(id proto.NodeID) bool {
	return v != nil && v.turn != nil && v.turn.winner == id
}

func (r *router) takeBack(now proto.Time, v *visit, why gaps) {
	v.turn.gaps |= why
	r.advance(now, v)
}

// stopWaitingFor goes on with the searches that a neighbour has taken with it.
func (r *router) stopWaitingFor(now proto.Time, id proto.NodeID) {
	// Going on may start a pass, which changes the list.
	for _, v := range slices.Clone(r.byAge) {
		if v.waitsFor(id) && now.Sub(v.began) < proto.SearchTimeout {
			r.takeBack(now, v, unanswered)
		}
	}
}

func (r *router) receiveOffer(now proto.Time, n *neighbor, m *message) {
	r.acknowledge(n.id, m)
	v := r.visits[m.id]
	if v == nil || v.answered {
		return
	}
	onward, ok := r.table.Accept(now, n.id, m.offer, v.parent)
	if !ok {
		return
	}
	if v.held, v.answered, v.turn = true, true, nil; v.parent == 0 {
		r.endRequest(v.target)
	} else {
		r.post(now, v.parent, &message{kind: typeOffer, id: v.id, offer: onward})
	}
}
