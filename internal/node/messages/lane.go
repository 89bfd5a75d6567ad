package messages

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"hopd/proto"
)

const (
	// strandAfter is how long a destination may be silent before its messages look for a ferry.
	strandAfter = 2 * time.Second

	firstPause, longestPause = 200 * time.Millisecond, 30 * time.Second
	// routeGap spaces the attempts that changing routes prompt.
	routeGap = 200 * time.Millisecond
)

// A lane moves messages to one router, one at a time and in order: to their destination, or to a ferry.
type lane struct {
	to      Address
	custody bool
	transfer

	dueAt, triedAt proto.Time
	silentSince    proto.Time // of the first question that is unanswered, or Never
	eagerSince     proto.Time // pauses grow from here
	rtt            time.Duration
	burst          int // chunks in a round
	noRoute        bool
	finding        bool
	problem        string

	contact // with a ferry
}

func (l *lane) strandsAt() proto.Time { return l.silentSince.Add(strandAfter) }

func (o *Office) laneTo(to Address, custody bool) *lane {
	for _, l := range o.lanes {
		if l.to == to && l.custody == custody {
			return l
		}
	}
	return nil
}

func (o *Office) addLane(to Address, custody bool) *lane {
	l := &lane{to: to, custody: custody, silentSince: proto.Never, burst: firstBurst}
	o.lanes = append(o.lanes, l)
	return l
}

// travelling reports whether an item is ready to be passed on.
func (it *item) travelling() bool { return it.box != Inbox && !it.saving }

func (o *Office) tickLanes() proto.Time {
	first := map[Address]*item{}
	for _, it := range o.items {
		if to := it.to.key(); it.travelling() && first[to] == nil {
			if first[to] = it; o.laneTo(to, false) == nil {
				o.addLane(to, false)
			}
		}
	}
	o.lanes = slices.DeleteFunc(o.lanes, func(l *lane) bool { return !l.custody && first[l.to] == nil })
	next := proto.Never
	for _, l := range o.lanes {
		if !l.custody {
			next = min(next, o.tickLane(l, first[l.to]))
		}
	}
	stranded, strandsAt := o.stranded()
	o.setCalling(len(stranded) > 0)
	for _, l := range o.lanes {
		if l.custody {
			next = min(next, o.tickContact(l, stranded))
		}
	}
	return min(next, strandsAt)
}

func (o *Office) tickLane(l *lane, it *item) proto.Time {
	l.begin(it)
	switch {
	case l.finding:
		return proto.Never
	case o.host.Now() < l.dueAt:
	case l.to.ID == 0:
		o.resolve(l)
	default:
		o.push(l)
	}
	return l.dueAt
}

// asked sets when to ask again. Pauses are a share of the silence so far, and
// grow gently, since on a radio silence means loss more often than congestion.
func (o *Office) asked(l *lane, routed bool) {
	now := o.host.Now()
	if l.silentSince == proto.Never {
		l.silentSince, l.eagerSince = now, now
	}
	if l.noRoute && routed {
		l.eagerSince = now
	}
	pause := firstPause
	if l.rtt > 0 {
		pause = 2*l.rtt + 30*time.Millisecond
	}
	l.noRoute, l.triedAt = !routed, now
	l.dueAt = now.Add(min(max(pause, now.Sub(l.eagerSince)/8), longestPause))
	if now >= l.strandsAt() && l.to.ID != 0 {
		l.problem = ""
	}
}

// resolve ties messages for a name to the first router that is found to have it.
func (o *Office) resolve(l *lane) {
	l.finding = true
	o.asked(l, false)
	o.host.Find(l.to.Name, func(found Address, err error) {
		l.finding = false
		o.wake()
		if errors.Is(err, ErrUnknown) {
			l.problem = ""
			return
		}
		if err != nil {
			o.block(l, err.Error())
			return
		}
		for _, it := range o.items {
			if it.travelling() && it.to == l.to {
				it.to.ID, it.saving = found.ID, true
				// Delivery goes ahead even if the disk fails.
				o.record(entry{record: bindRecord(it), done: func(error) { it.saving = false }})
			}
		}
	})
}

func (o *Office) block(l *lane, problem string) {
	if l.problem != problem {
		o.note(proto.Warning, "messages_blocked", fmt.Sprintf("messages for %s must wait: %s", cmp.Or(l.name(), l.to.String()), problem))
	}
	l.problem = problem
}

func (l *lane) name() string {
	if l.item == nil {
		return ""
	}
	return l.item.to.Name
}

// stranded lists the messages that a ferry should take, and says when the next will join them.
func (o *Office) stranded() (items []*item, next proto.Time) {
	strandsAt := map[Address]proto.Time{}
	for _, l := range o.lanes {
		if !l.custody && l.problem == "" {
			strandsAt[l.to] = l.strandsAt()
		}
	}
	next = proto.Never
	for _, it := range o.items {
		at, unblocked := strandsAt[it.to.key()]
		switch at = max(at, it.strandsAt); {
		case !unblocked || !it.travelling():
		case o.host.Now() >= at:
			items = append(items, it)
		default:
			next = min(next, at)
		}
	}
	return items, next
}

// RoutesChanged hastens whatever lacked a route.
func (o *Office) RoutesChanged() {
	for _, l := range o.lanes {
		if l.noRoute && (!l.custody || l.open) {
			l.dueAt = min(l.dueAt, l.triedAt.Add(routeGap))
			o.dueAt = min(o.dueAt, l.dueAt)
		}
	}
}

// NeighborFound reports a neighbour that is new, has restarted, or is heard again.
func (o *Office) NeighborFound(id proto.NodeID) {
	for _, l := range o.lanes {
		if !l.custody && l.silentSince != proto.Never {
			l.eagerSince, l.dueAt = o.host.Now(), min(l.dueAt, l.triedAt.Add(routeGap))
			o.wake()
		}
	}
	o.welcome(id)
}
