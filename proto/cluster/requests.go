package cluster

import (
	"slices"

	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

type request struct {
	id     uint64 // random
	reach  reach
	target proto.Target
	path   []step         // from the asker to here, for the offer
	heads  []proto.NodeID // that have passed it on, for the reply
}

// A step is a router, and the cost of the link to the one before.
type step struct {
	id   proto.NodeID
	cost proto.Cost
}

// A reply fills the route caches of the heads that passed a request on.
type reply struct {
	dest          proto.NodeID
	epoch, serial uint32 // those of the offer
	heads         []proto.NodeID
}

type requestCopy struct {
	id   uint64
	rank demandroutes.Tier
}

// extend adds this router to a path, behind whichever of its routers makes it
// cheapest. That cuts out the detours to the heads. It is nil if none is a neighbour.
func (r *router) extend(path []step) []step {
	var sum, cheapest proto.Cost
	keep, last := 0, step{id: r.self.ID}
	for i, s := range path {
		if s.id == r.self.ID {
			return path[:i+1]
		}
		sum += s.cost
		if p := r.peer(s.id); p != nil && (keep == 0 || sum+p.cost < cheapest) {
			keep, cheapest, last.cost = i+1, sum+p.cost, p.cost
		}
	}
	if keep == 0 {
		return nil
	}
	return append(path[:keep:keep], last)
}

// fresh reports whether a request is new, or has now come by a path of better rank.
func (r *router) fresh(now proto.Time, q request) bool {
	worst := demandroutes.Healthy
	for _, s := range q.path {
		worst = max(worst, demandroutes.TierOf(s.cost))
	}
	for better := range worst {
		if r.handled.Has(now, requestCopy{q.id, better}) {
			return false
		}
	}
	return r.handled.Add(now, requestCopy{q.id, worst})
}

func (r *router) passesOn(q request) bool {
	return r.self.Transit != proto.NoTransit || q.path[0].id == r.self.ID
}

// hearRequest handles one that does not go by the heads.
func (r *router) hearRequest(now proto.Time, q request) {
	if !r.fresh(now, q) {
		return
	}
	if r.answer(now, q); q.reach != everyone || !r.passesOn(q) {
		return
	}
	if raw, fits := r.encode(&message{kind: typeRequest, request: q}); fits {
		r.remember(now, q)
		r.host.Broadcast(raw)
	}
}

// leadRequest asks the members that may be meant, and then the nearby heads.
func (r *router) leadRequest(now proto.Time, q request) {
	if !r.fresh(now, q) {
		return
	}
	passed := q.heads
	q.heads = append(slices.Clip(q.heads), r.self.ID)
	m := message{kind: typeRequest, request: q}
	r.answer(now, q)
	known := r.beacon.about.is(r.self.ID, q.target)
	for _, member := range r.members {
		if r.branch(member) != 0 && member.about.mayBe(member.id, q.target) {
			known = known || member.about.is(member.id, q.target)
			r.sendToMember(now, member.id, m)
		}
	}
	if known && q.reach == untilKnown || !r.passesOn(q) {
		return
	}
	for _, head := range r.nearbyHeads() {
		if !slices.Contains(passed, head) && (q.reach != untilKnown || demandroutes.TierOf(r.bordersWith(head)[0].cost) == demandroutes.Healthy) {
			r.sendToCluster(now, head, m)
		}
	}
}

func (r *router) answerOnce(now proto.Time, q request) {
	if r.fresh(now, q) {
		r.answer(now, q)
	}
}

// answer sends an offer back along the path. Only datagrams need the heads to know the route, and they ask by ID or name.
func (r *router) answer(now proto.Time, q request) {
	if len(q.path) < 2 || len(q.path) > proto.MaxTrail || !q.target.Matches(r.self.ID, r.self.Name, r.self.Prefixes) {
		return
	}
	var back []proto.NodeID
	for _, s := range q.path[:len(q.path)-1] {
		back = append(back, s.id)
	}
	offer := r.routes.Offer(q.target, proto.MaxBody-linkHeader-8*len(q.path))
	r.passOffer(now, offer, back)
	if len(q.heads) > 0 && !q.target.Addr.IsValid() {
		r.sendToHead(now, message{kind: typeReply, reply: reply{r.self.ID, offer.Epoch, offer.Serial, q.heads}})
	}
}

func lastOf(ids []proto.NodeID) proto.NodeID {
	if len(ids) == 0 {
		return 0
	}
	return ids[len(ids)-1]
}

func (r *router) passOffer(now proto.Time, o demandroutes.Offer, rest []proto.NodeID) {
	if len(rest) > 0 {
		r.send(now, lastOf(rest), message{kind: typeOffer, offer: o, rest: rest[:len(rest)-1]})
	}
}

func (r *router) hearOffer(now proto.Time, from proto.NodeID, o demandroutes.Offer, rest []proto.NodeID) {
	if o, ok := r.routes.Accept(now, from, o, lastOf(rest)); ok {
		r.searches = slices.DeleteFunc(r.searches, func(s search) bool { return !s.forCache && s.target.Matches(o.Dest, o.Name, o.Prefixes) })
		r.passOffer(now, o, rest)
	}
}
