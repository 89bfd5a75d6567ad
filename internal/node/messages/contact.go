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
	// A ferry greets a caller for long enough that any algorithm has found the way.
	greetFor = 20 * time.Second
	// greetGap covers the copies of one call.
	greetGap = time.Second
	// contactLost is the silence after which a ferry is taken to have left.
	contactLost = 10 * time.Second
	// pageSpans of one account fit any page. Offers bring out what is beyond them.
	pageSpans = 32
)

// A greeting is a ferry's attempt to reach a caller.
type greeting struct {
	caller       proto.NodeID
	since, dueAt proto.Time
	answered     bool
}

// contact is what a lane to a ferry knows besides.
type contact struct {
	open    bool
	session uint64
	offered map[ID]bool // in this pass over the stranded messages
	again   bool        // another pass is to follow
	told    uint64      // the ledger's changes that the ferry has
}

func (o *Office) greet(caller proto.NodeID) {
	now := o.host.Now()
	at := slices.IndexFunc(o.greetings, func(g *greeting) bool { return g.caller == caller })
	switch {
	case at < 0 && len(o.greetings) < maxCalls:
		o.greetings = append(o.greetings, &greeting{caller: caller, since: now, dueAt: now})
	case at >= 0 && !o.greetings[at].answered && now.Sub(o.greetings[at].since) > greetGap:
		o.greetings[at].since, o.greetings[at].dueAt = now, now
	default:
		return
	}
	o.wake()
}

func (o *Office) tickGreetings() proto.Time {
	now, next := o.host.Now(), proto.Never
	o.greetings = slices.DeleteFunc(o.greetings, func(g *greeting) bool {
		return now >= g.dueAt && (g.answered || now.Sub(g.since) > greetFor)
	})
	for _, g := range o.greetings {
		if now >= g.dueAt {
			o.send(g.caller, hello{ferry: o.host.Settings().Ferry, session: o.session()})
			g.dueAt = now.Add(max(firstPause, now.Sub(g.since)/4))
		}
		next = min(next, g.dueAt)
	}
	return next
}

func (o *Office) greeted(from proto.NodeID, p hello) {
	now := o.host.Now()
	if !p.reply {
		o.send(from, hello{o.host.Settings().Ferry, true, o.session()})
	}
	for _, g := range o.greetings {
		if g.caller == from && p.reply {
			g.answered, g.dueAt = true, now.Add(greetGap)
		}
	}
	if !p.ferry {
		return
	}
	l := o.laneTo(Address{ID: from}, true)
	if l == nil {
		o.limitContacts()
		l = o.addLane(Address{ID: from}, true)
	}
	if l.session != p.session {
		l.session, l.told = p.session, 0
	}
	if l.again = l.open; !l.open {
		l.open, l.offered = true, map[ID]bool{}
	}
	l.silentSince, l.dueAt, l.triedAt = proto.Never, now, now
	o.wake()
}

func (o *Office) limitContacts() {
	contacts := slices.DeleteFunc(slices.Clone(o.lanes), func(l *lane) bool { return !l.custody })
	if len(contacts) == maxContacts {
		stalest := slices.MinFunc(contacts, func(a, b *lane) int { return cmp.Compare(a.triedAt, b.triedAt) })
		o.lanes = slices.DeleteFunc(o.lanes, func(l *lane) bool { return l == stalest })
	}
}

// tickContact gives a ferry our list if we are one too, and then each stranded message.
func (o *Office) tickContact(l *lane, stranded []*item) proto.Time {
	now := o.host.Now()
	if l.open && now >= l.silentSince.Add(contactLost) {
		l.open, l.transfer, l.offered = false, transfer{}, nil
		if o.callAt != proto.Never { // in case it is still there
			o.callAt, o.callPause = now, firstCall
		}
	}
	if !l.open {
		return proto.Never
	}
	if l.item != nil && l.item.gone {
		l.begin(nil)
	}
	listing := l.item == nil && o.host.Settings().Ferry && l.told < o.ledger.changes
	if l.item == nil && !listing {
		if l.begin(l.choose(stranded)); l.item == nil {
			return proto.Never
		}
	}
	switch {
	case now < l.dueAt:
	case listing:
		o.asked(l, o.send(l.to.ID, o.page(l.told)))
	default:
		o.push(l)
	}
	return l.dueAt
}

// choose puts first what no ferry has yet. The rest is offered to learn whether it has been delivered.
func (l *lane) choose(stranded []*item) (chosen *item) {
	for _, it := range stranded {
		if !l.offered[it.ID] && it.to.ID != l.to.ID && (chosen == nil || chosen.ferried && !it.ferried) {
			chosen = it
		}
	}
	if chosen == nil && l.again {
		l.again, l.offered = false, map[ID]bool{}
		return l.choose(stranded)
	}
	return chosen
}

func (o *Office) ferryAnswered(l *lane, v verdict) {
	it := l.item
	l.offered[it.ID], l.transfer = true, transfer{}
	if v != carried {
		o.host.Count("messages_refused_by_ferry")
	} else if !it.ferried {
		it.ferried = true
		o.transferring(l.to.ID)
		o.note(proto.Info, "messages_handed_to_ferry", fmt.Sprintf("%s is with ferry %s", it, l.to))
	}
}

func (o *Office) page(after uint64) list {
	p := list{upTo: o.ledger.changes}
	for _, a := range o.ledger.since(after) {
		p.accounts = append(p.accounts, account{stream: a.stream, finished: a.finished[:min(len(a.finished), pageSpans)]})
		if len(p.append(nil)) > proto.MaxPayload {
			return list{after, p.accounts[:len(p.accounts)-1]}
		}
		after = a.changed
	}
	return p
}

func (o *Office) listCame(from proto.NodeID, p list) {
	if o.host.Settings().Ferry {
		for _, a := range p.accounts {
			o.hear(a.stream, a.finished, ByFerry)
		}
	}
	o.send(from, listed{p.upTo})
}

func (o *Office) listTaken(from proto.NodeID, p listed) {
	if l := o.laneTo(Address{ID: from}, true); l != nil && l.told < p.upTo && p.upTo <= o.ledger.changes {
		l.told, l.silentSince, l.dueAt = p.upTo, proto.Never, o.host.Now()
		o.wake()
	}
}
