package cluster

import (
	"slices"
	"time"

	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

const (
	sendCost, ackReward = 3, 4
	// A highway ends once its score has been this low for gracePeriod.
	failingScore = -15
	// maxScore keeps a good past from hiding a bad present.
	maxScore = 30
	// gracePeriod lets the acknowledgements of a burst arrive before its score counts.
	gracePeriod = time.Second
	// offerPatience ends a port request that got no answer.
	offerPatience = 2 * time.Second
	shunTime      = 10 * time.Second

	maxHighways = 64
	maxShunned  = 256
)

// A highway is a border that both heads have agreed on, or that this one has proposed.
type highway struct {
	head proto.NodeID
	ports
	agreed bool
	score  int
	endsAt proto.Time // Never while it is agreed, and above failingScore
}

func (r *router) highwayTo(head proto.NodeID) *highway {
	if at := slices.IndexFunc(r.highways, func(h *highway) bool { return h.head == head }); at >= 0 {
		return r.highways[at]
	}
	return nil
}

// bestBorder is the cheapest border with a head that has not failed lately, unless that is of a worse rank.
func (r *router) bestBorder(head proto.NodeID) (_ border, exists, shunned bool) {
	borders := r.bordersWith(head)
	if len(borders) == 0 {
		return border{}, false, false
	}
	for _, b := range borders {
		if _, shunned := r.shunned[b.ports]; !shunned && demandroutes.TierOf(b.cost) == demandroutes.TierOf(borders[0].cost) {
			return b, true, false
		}
	}
	return borders[0], true, true
}

// fit reports whether ports are a candidate that no other outclasses: by rank, or at half the cost.
func (r *router) fit(head proto.NodeID, p ports) bool {
	borders := r.bordersWith(head)
	at := slices.IndexFunc(borders, func(b border) bool { return b.ports == p })
	if at < 0 {
		return false
	}
	best, _, _ := r.bestBorder(head)
	return borders[at].cost <= 2*best.cost
}

// negotiate ends the candidacy window: each nearby head without a fit highway is proposed one.
func (r *router) negotiate(now proto.Time) {
	r.candidacyAt = proto.Never
	for _, h := range slices.Clone(r.highways) {
		if !r.fit(h.head, h.ports) {
			r.closeHighway(now, h)
		}
	}
	for _, head := range r.nearbyHeads() {
		b, _, shunned := r.bestBorder(head)
		if r.highwayTo(head) != nil || shunned {
			continue
		}
		if h := r.addHighway(head, b.ports); h != nil {
			h.endsAt = now.Add(offerPatience)
			r.sweepBy(h.endsAt)
			r.sendAcross(now, b.ports, message{kind: typePortRequest})
		}
	}
}

// addHighway replaces any other to the same head.
func (r *router) addHighway(head proto.NodeID, p ports) *highway {
	if r.removeHighway(r.highwayTo(head)); len(r.highways) == maxHighways {
		r.host.Count("highways_refused")
		return nil
	}
	h := &highway{head: head, ports: p}
	r.highways = append(r.highways, h)
	return h
}

func (r *router) removeHighway(h *highway) {
	r.highways = slices.DeleteFunc(r.highways, func(other *highway) bool { return other == h })
}

func (r *router) closeHighway(now proto.Time, h *highway) {
	r.removeHighway(h)
	r.sendAcross(now, h.ports, message{kind: typePortNack})
}

// confirm reports whether this head holds the highway that another has just used or accepted.
func (r *router) confirm(head proto.NodeID, p ports) bool {
	h := r.highwayTo(head)
	if h == nil || h.ports != p {
		return false
	}
	if !h.agreed {
		h.agreed, h.endsAt = true, proto.Never
		r.host.Count("highways_opened")
	}
	return true
}

// hearPortRequest accepts unless a different highway works. Of two proposals that cross, the lower head's stands.
func (r *router) hearPortRequest(now proto.Time, head proto.NodeID, p ports) {
	h := r.highwayTo(head)
	keepsOther := h != nil && h.ports != p && r.fit(head, h.ports) && (h.score > 0 || !h.agreed && r.self.ID < head)
	if !keepsOther && r.between == byHighways && r.fit(head, p) && (h == nil || h.ports != p) {
		r.addHighway(head, p)
	}
	if r.confirm(head, p) {
		r.sendAcross(now, p, message{kind: typePortAck})
		return
	}
	r.sendAcross(now, p, message{kind: typePortNack})
	if keepsOther && h.agreed { // which the other head has evidently lost
		r.sendAcross(now, h.ports, message{kind: typePortRequest})
	}
}

func (r *router) hearPortNack(now proto.Time, head proto.NodeID, p ports) {
	if h := r.highwayTo(head); h != nil && h.ports == p {
		r.removeHighway(h)
		r.shun(now, p)
		r.candidacyAt = now
	}
}

// shun makes the next negotiation try other ports.
func (r *router) shun(now proto.Time, p ports) {
	if len(r.shunned) == maxShunned {
		r.host.Count("highways_refused")
		return
	}
	r.shunned[p] = now.Add(shunTime)
	r.sweepBy(now.Add(shunTime))
}

func (r *router) score(now proto.Time, h *highway, points int) {
	switch h.score = min(h.score+points, maxScore); {
	case h.score > failingScore:
		h.endsAt = proto.Never
	case h.endsAt == proto.Never:
		h.endsAt = now.Add(gracePeriod)
		r.sweepBy(h.endsAt)
	}
}

func (r *router) judgeHighways(now proto.Time) {
	for _, h := range slices.Clone(r.highways) {
		if !r.over(now, h.endsAt) {
			continue
		}
		if h.agreed {
			r.host.Count("highways_dropped")
		}
		r.closeHighway(now, h)
		r.shun(now, h.ports)
		r.candidacyAt = now
	}
}

// sendToCluster reaches a nearby head by the highway, and without one by plain relay over the best border.
func (r *router) sendToCluster(now proto.Time, head proto.NodeID, m message) (sent bool) {
	b, exists, _ := r.bestBorder(head)
	if !exists {
		return false
	}
	h := r.highwayTo(head)
	onHighway := h != nil && h.agreed && r.fit(head, h.ports)
	if m.scored = onHighway && m.kind == typeDatagram; m.scored {
		r.score(now, h, -sendCost)
		r.host.Count("highway_datagrams_sent")
	} else if m.kind == typeDatagram {
		r.host.Count("relay_datagrams_sent")
	}
	if onHighway {
		b.ports = h.ports
	}
	r.sendAcross(now, b.ports, m)
	return true
}

// hearCrossing does the highways' part for a message from another head.
func (r *router) hearCrossing(now proto.Time, m *message) {
	head, p := m.origin, ports{m.entry, m.exit}
	switch {
	case m.kind == typePortRequest:
		r.hearPortRequest(now, head, p)
	case m.kind == typePortNack:
		r.hearPortNack(now, head, p)
	case m.kind == typePortAck:
		if !r.confirm(head, p) {
			r.sendAcross(now, p, message{kind: typePortNack})
		}
	case m.kind == typeHighwayAck:
		if r.confirm(head, p) {
			r.score(now, r.highwayTo(head), ackReward)
		}
	case m.scored:
		r.host.Count("highway_datagrams_received")
		answer := message{kind: typePortNack}
		if r.confirm(head, p) {
			answer.kind = typeHighwayAck
		}
		r.sendAcross(now, p, answer)
	}
}
