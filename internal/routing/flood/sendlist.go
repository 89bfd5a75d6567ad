package flood

import (
	"slices"

	"hopd/proto"
)

type sendState uint8

const (
	unlisted  sendState = iota
	withdrawn           // unlisted too, but it still has a place in the queue
	queued
	sent
)

// A sendList is the records that one neighbour has yet to acknowledge. A hub has
// hundreds of lists, and a storm puts every record on each, so a record takes one byte and no search.
type sendList struct {
	states   []sendState // by slot
	queue    []slot
	flight   []sending // oldest first; may hold records since acknowledged or replaced
	size     int
	inFlight int
}

type sending struct {
	part
	at proto.Time
}

func (l *sendList) state(s slot) sendState {
	if int(s) >= len(l.states) {
		return unlisted
	}
	return l.states[s]
}

func (l *sendList) holds(s slot) bool { return l.state(s) >= queued }

// add queues a record, again if it has been sent. It reports whether it was not queued before.
func (l *sendList) add(s slot) bool {
	was := l.state(s)
	if was == queued {
		return false
	}
	if missing := int(s) + 1 - len(l.states); missing > 0 {
		l.states = append(l.states, make([]sendState, missing)...)
	}
	if was != withdrawn {
		l.queue = append(l.queue, s)
	}
	if l.states[s] = queued; was == sent {
		l.inFlight--
	} else {
		l.size++
	}
	return true
}

// remove reports whether the record was listed.
func (l *sendList) remove(s slot) bool {
	switch l.state(s) {
	case queued:
		l.states[s] = withdrawn
	case sent:
		l.states[s] = unlisted
		l.inFlight--
	default:
		return false
	}
	if l.size--; l.size == 0 {
		for _, s := range l.queue {
			l.states[s] = unlisted
		}
		l.queue, l.flight = l.queue[:0], slices.Delete(l.flight, 0, len(l.flight))
	}
	return true
}

// take unlists up to n queued records, oldest first, and gives each to send.
func (l *sendList) take(n int, send func(slot)) {
	done := 0
	for ; done < len(l.queue) && n > 0; done++ {
		s := l.queue[done]
		was := l.states[s]
		if l.states[s] = unlisted; was == queued {
			l.size, n = l.size-1, n-1
			send(s)
		}
	}
	l.queue = slices.Delete(l.queue, 0, done)
}

// await lists a record that has been taken, until it is acknowledged.
func (l *sendList) await(now proto.Time, r part) {
	l.states[r.slot], l.flight = sent, append(l.flight, sending{r, now})
	l.size++
	l.inFlight++
}

// shrink gives back the memory of a list that is empty.
func (l *sendList) shrink() {
	if l.size == 0 {
		*l = sendList{}
	}
}
