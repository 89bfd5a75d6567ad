package messages

import (
	"fmt"
	"slices"
	"time"

	"hopd/internal/base/units"
	"hopd/proto"
)

// Box is one of a router's three queues.
type Box uint8

// The boxes. Their numbers are stored.
const (
	Outbox Box = iota
	Inbox
	Cargo // what a ferry carries for others
)

func (b Box) String() string { return [...]string{"outbox", "inbox", "cargo"}[b] }

// An item is a message in a box.
type item struct {
	Message
	parcel  []byte
	box     Box
	to      Address       // with the ID that its name has turned out to mean
	expires time.Duration // by the store's clock
	passage Passage       // in the inbox

	saving  bool // so nobody may hear of it yet
	gone    bool
	leased  bool
	ferried bool // a ferry has taken a copy
	// strandsAt is the earliest that it may go to a ferry.
	strandsAt proto.Time
}

func newItem(box Box, parcel []byte, expires time.Duration) (*item, error) {
	m, err := openParcel(parcel)
	return &item{Message: m, parcel: parcel, box: box, to: m.To, expires: expires}, err
}

func (it *item) String() string {
	return fmt.Sprintf("message %s from %s to %s", it.ID, it.From, it.To)
}

func (it *item) born() time.Duration { return it.expires - it.Lifetime }

// proves is what belongs in the finished set once the item is durable.
func (it *item) proves() spans {
	switch it.box {
	case Inbox:
		return it.finishedBefore.union(only(it.ID.Number))
	case Cargo:
		return it.finishedBefore
	default:
		return nil
	}
}

func find(items []*item, box Box, id ID) *item {
	for _, it := range items {
		if it.ID == id && it.box == box {
			return it
		}
	}
	return nil
}

type load struct{ messages, bytes int }

func (l load) plus(size int) load  { return load{l.messages + 1, l.bytes + size} }
func (l load) minus(size int) load { return load{l.messages - 1, l.bytes - size} }

func (l load) within(s Settings) bool { return l.messages <= s.MaxMessages && l.bytes <= s.MaxBytes }

func (svc *Service) load(box Box) (l load) {
	for _, it := range svc.items {
		if it.box == box {
			l = l.plus(len(it.Body))
		}
	}
	return l
}

// hold puts an item in its box, and calls done once that is durable or has failed.
func (svc *Service) hold(it *item, done func(error)) {
	it.saving = true
	svc.items = append(svc.items, it)
	svc.record(entry{record: holdRecord(it), holds: it, done: func(err error) {
		if it.saving = false; err != nil {
			svc.forget(it)
		} else if it.box != Outbox {
			svc.learn(it.ID.Stream, it.proves(), it.box == Inbox, it.passage)
		}
		done(err)
	}})
}

func (svc *Service) forget(it *item) {
	it.gone = true
	svc.items = slices.DeleteFunc(svc.items, func(other *item) bool { return other == it })
	svc.wake()
}

// retire removes an item for good. If a crash undoes that, it is only done again.
func (svc *Service) retire(it *item, state State) {
	svc.forget(it)
	svc.recordSoon(removeRecord(it))
	svc.remember(it, state)
}

// finish lets go of a message that needs no more carrying.
func (svc *Service) finish(it *item, passage Passage) {
	if it.box == Cargo {
		svc.retire(it, Finished)
		svc.note(proto.Info, "messages_cargo_finished", fmt.Sprintf("%s is delivered, or given up by its sender, and leaves the cargo", it))
		return
	}
	it.passage = passage
	svc.retire(it, Delivered)
	svc.host.Count(proto.Counter("messages_delivered_" + passage.String()))
	svc.note(proto.Debug, "messages_delivered", fmt.Sprintf("%s is delivered", it))
}

func (svc *Service) expire() proto.Time {
	next, clock := proto.Never, svc.clock()
	for _, it := range slices.Clone(svc.items) {
		switch {
		case it.box == Inbox || it.saving:
		case clock < it.expires:
			next = min(next, svc.host.Now().Add(it.expires-clock))
		default:
			svc.retire(it, Expired)
			svc.note(proto.Warning, "messages_expired", fmt.Sprintf(
				"%s is dropped from the %s: no acknowledgement came within its lifetime of %s", it, it.box, units.FormatDuration(it.Lifetime)))
		}
	}
	return next
}
