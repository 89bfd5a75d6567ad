package messages

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"hopd/proto"
)

const (
	maxContacts = 32
	// A ferry greets a caller for long enough that any algorithm has found a route.
	greetFor = 20 * time.Second
	// greetGap covers the copies of one call.
	greetGap = time.Second
	// contactLost is the silence after which a ferry is taken to have left.
	contactLost = 10 * time.Second
	// pageSpans of one stream fit any page. Offers bring out what is beyond them.
	pageSpans = 32
)

// A greeting is a ferry's attempt to reach a caller.
type greeting struct {
	caller       proto.NodeID
	since, dueAt proto.Time
	answered     bool
}

// contact is what a sendQueue to a ferry knows besides.
type contact struct {
	open    bool
	session uint64
	offered map[ID]bool // in this pass over the stranded messages
	again   bool        // another pass is to follow
	told    uint64      // the finishedSet's changes that the ferry has
}

func (svc *Service) greet(caller proto.NodeID) {
	now := svc.host.Now()
	at := slices.IndexFunc(svc.greetings, func(g *greeting) bool { return g.caller == caller })
	switch {
	case at < 0 && len(svc.greetings) < maxCalls:
		svc.greetings = append(svc.greetings, &greeting{caller: caller, since: now, dueAt: now})
	case at >= 0 && !svc.greetings[at].answered && now.Sub(svc.greetings[at].since) > greetGap:
		svc.greetings[at].since, svc.greetings[at].dueAt = now, now
	default:
		return
	}
	svc.wake()
}

func (svc *Service) tickGreetings() proto.Time {
	now, next := svc.host.Now(), proto.Never
	svc.greetings = slices.DeleteFunc(svc.greetings, func(g *greeting) bool {
		return now >= g.dueAt && (g.answered || now.Sub(g.since) > greetFor)
	})
	for _, g := range svc.greetings {
		if now >= g.dueAt {
			svc.send(g.caller, hello{ferry: svc.host.Settings().Ferry, session: svc.session()})
			g.dueAt = now.Add(max(firstPause, now.Sub(g.since)/4))
		}
		next = min(next, g.dueAt)
	}
	return next
}

func (svc *Service) greeted(from proto.NodeID, p hello) {
	now := svc.host.Now()
	if !p.reply {
		svc.send(from, hello{svc.host.Settings().Ferry, true, svc.session()})
	}
	for _, g := range svc.greetings {
		if g.caller == from && p.reply {
			g.answered, g.dueAt = true, now.Add(greetGap)
		}
	}
	if !p.ferry {
		return
	}
	q := svc.queueTo(Address{ID: from}, true)
	if q == nil {
		svc.limitContacts()
		q = svc.addQueue(Address{ID: from}, true)
	}
	if q.session != p.session {
		q.session, q.told = p.session, 0
	}
	if q.again = q.open; !q.open {
		q.open, q.offered = true, map[ID]bool{}
	}
	q.silentSince, q.dueAt, q.triedAt = proto.Never, now, now
	svc.wake()
}

func (svc *Service) limitContacts() {
	contacts := slices.DeleteFunc(slices.Clone(svc.queues), func(q *sendQueue) bool { return !q.custody })
	if len(contacts) == maxContacts {
		stalest := slices.MinFunc(contacts, func(a, b *sendQueue) int { return cmp.Compare(a.triedAt, b.triedAt) })
		svc.queues = slices.DeleteFunc(svc.queues, func(q *sendQueue) bool { return q == stalest })
	}
}

// tickContact gives a ferry our list if we are one too, and then each stranded message.
func (svc *Service) tickContact(q *sendQueue, stranded []*item) proto.Time {
	now := svc.host.Now()
	if q.open && now >= q.silentSince.Add(contactLost) {
		q.open, q.transfer, q.offered = false, transfer{}, nil
		if svc.callAt != proto.Never { // in case it is still there
			svc.callAt, svc.callPause = now, firstCall
		}
	}
	if !q.open {
		return proto.Never
	}
	if q.item != nil && q.item.gone {
		q.begin(nil)
	}
	listing := q.item == nil && svc.host.Settings().Ferry && q.told < svc.finished.changes
	if q.item == nil && !listing {
		if q.begin(q.choose(stranded)); q.item == nil {
			return proto.Never
		}
	}
	switch {
	case now < q.dueAt:
	case listing:
		svc.asked(q, svc.send(q.to.ID, svc.page(q.told)))
	default:
		svc.push(q)
	}
	return q.dueAt
}

// choose puts first what no ferry has yet. The rest is offered to learn whether it has been delivered.
func (q *sendQueue) choose(stranded []*item) (chosen *item) {
	for _, it := range stranded {
		if !q.offered[it.ID] && it.to.ID != q.to.ID && (chosen == nil || chosen.ferried && !it.ferried) {
			chosen = it
		}
	}
	if chosen == nil && q.again {
		q.again, q.offered = false, map[ID]bool{}
		return q.choose(stranded)
	}
	return chosen
}

func (svc *Service) ferryAnswered(q *sendQueue, v verdict) {
	it := q.item
	q.offered[it.ID], q.transfer = true, transfer{}
	if v != carried {
		svc.host.Count("messages_refused_by_ferry")
	} else if !it.ferried {
		it.ferried = true
		svc.transferring(q.to.ID)
		svc.note(proto.Info, "messages_handed_to_ferry", fmt.Sprintf("%s is with ferry %s", it, q.to))
	}
}

func (svc *Service) page(after uint64) list {
	p := list{upTo: svc.finished.changes}
	for _, a := range svc.finished.since(after) {
		p.streams = append(p.streams, finishedStream{stream: a.stream, finished: a.finished[:min(len(a.finished), pageSpans)]})
		if len(p.append(nil)) > proto.MaxPayload {
			return list{after, p.streams[:len(p.streams)-1]}
		}
		after = a.changed
	}
	return p
}

func (svc *Service) listCame(from proto.NodeID, p list) {
	if svc.host.Settings().Ferry {
		for _, a := range p.streams {
			svc.hear(a.stream, a.finished, ByFerry)
		}
	}
	svc.send(from, listed{p.upTo})
}

func (svc *Service) listTaken(from proto.NodeID, p listed) {
	if q := svc.queueTo(Address{ID: from}, true); q != nil && q.told < p.upTo && p.upTo <= svc.finished.changes {
		q.told, q.silentSince, q.dueAt = p.upTo, proto.Never, svc.host.Now()
		svc.wake()
	}
}
