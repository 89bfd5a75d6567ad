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

// A sendQueue moves messages to one router, one at a time and in order: to their destination, or to a ferry.
type sendQueue struct {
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

func (q *sendQueue) strandsAt() proto.Time { return q.silentSince.Add(strandAfter) }

func (svc *Service) queueTo(to Address, custody bool) *sendQueue {
	for _, q := range svc.queues {
		if q.to == to && q.custody == custody {
			return q
		}
	}
	return nil
}

func (svc *Service) addQueue(to Address, custody bool) *sendQueue {
	q := &sendQueue{to: to, custody: custody, silentSince: proto.Never, burst: firstBurst}
	svc.queues = append(svc.queues, q)
	return q
}

// travelling reports whether an item is ready to be passed on.
func (it *item) travelling() bool { return it.box != Inbox && !it.saving }

func (svc *Service) tickQueues() proto.Time {
	first := map[Address]*item{}
	for _, it := range svc.items {
		if to := it.to.key(); it.travelling() && first[to] == nil {
			if first[to] = it; svc.queueTo(to, false) == nil {
				svc.addQueue(to, false)
			}
		}
	}
	svc.queues = slices.DeleteFunc(svc.queues, func(q *sendQueue) bool { return !q.custody && first[q.to] == nil })
	next := proto.Never
	for _, q := range svc.queues {
		if !q.custody {
			next = min(next, svc.tickQueue(q, first[q.to]))
		}
	}
	stranded, strandsAt := svc.stranded()
	svc.setCalling(len(stranded) > 0)
	for _, q := range svc.queues {
		if q.custody {
			next = min(next, svc.tickContact(q, stranded))
		}
	}
	return min(next, strandsAt)
}

func (svc *Service) tickQueue(q *sendQueue, it *item) proto.Time {
	q.begin(it)
	switch {
	case q.finding:
		return proto.Never
	case svc.host.Now() < q.dueAt:
	case q.to.ID == 0:
		svc.resolve(q)
	default:
		svc.push(q)
	}
	return q.dueAt
}

// asked sets when to ask again. Pauses are a share of the silence so far, and
// grow gently, since on a radio silence means loss more often than congestion.
func (svc *Service) asked(q *sendQueue, routed bool) {
	now := svc.host.Now()
	if q.silentSince == proto.Never {
		q.silentSince, q.eagerSince = now, now
	}
	if q.noRoute && routed {
		q.eagerSince = now
	}
	pause := firstPause
	if q.rtt > 0 {
		pause = 2*q.rtt + 30*time.Millisecond
	}
	q.noRoute, q.triedAt = !routed, now
	q.dueAt = now.Add(min(max(pause, now.Sub(q.eagerSince)/8), longestPause))
	if now >= q.strandsAt() && q.to.ID != 0 {
		q.problem = ""
	}
}

// resolve ties messages for a name to the first router that is found to have it.
func (svc *Service) resolve(q *sendQueue) {
	q.finding = true
	svc.asked(q, false)
	svc.host.Find(q.to.Name, func(found Address, err error) {
		q.finding = false
		svc.wake()
		if errors.Is(err, ErrUnknown) {
			q.problem = ""
			return
		}
		if err != nil {
			svc.block(q, err.Error())
			return
		}
		for _, it := range svc.items {
			if it.travelling() && it.to == q.to {
				it.to.ID, it.saving = found.ID, true
				// Delivery goes ahead even if the disk fails.
				svc.record(entry{record: bindRecord(it), done: func(error) { it.saving = false }})
			}
		}
	})
}

func (svc *Service) block(q *sendQueue, problem string) {
	if q.problem != problem {
		svc.note(proto.Warning, "messages_blocked", fmt.Sprintf("messages for %s must wait: %s", cmp.Or(q.name(), q.to.String()), problem))
	}
	q.problem = problem
}

func (q *sendQueue) name() string {
	if q.item == nil {
		return ""
	}
	return q.item.to.Name
}

// stranded lists the messages that a ferry should take, and says when the next will join them.
func (svc *Service) stranded() (items []*item, next proto.Time) {
	strandsAt := map[Address]proto.Time{}
	for _, q := range svc.queues {
		if !q.custody && q.problem == "" {
			strandsAt[q.to] = q.strandsAt()
		}
	}
	next = proto.Never
	for _, it := range svc.items {
		at, unblocked := strandsAt[it.to.key()]
		switch at = max(at, it.strandsAt); {
		case !unblocked || !it.travelling():
		case svc.host.Now() >= at:
			items = append(items, it)
		default:
			next = min(next, at)
		}
	}
	return items, next
}

// RoutesChanged hastens whatever lacked a route.
func (svc *Service) RoutesChanged() {
	for _, q := range svc.queues {
		if q.noRoute && (!q.custody || q.open) {
			q.dueAt = min(q.dueAt, q.triedAt.Add(routeGap))
			svc.dueAt = min(svc.dueAt, q.dueAt)
		}
	}
}

// NeighborFound reports a neighbour that is new, has restarted, or is heard again.
func (svc *Service) NeighborFound(id proto.NodeID) {
	for _, q := range svc.queues {
		if !q.custody && q.silentSince != proto.Never {
			q.eagerSince, q.dueAt = svc.host.Now(), min(q.dueAt, q.triedAt.Add(routeGap))
			svc.wake()
		}
	}
	svc.welcome(id)
}
