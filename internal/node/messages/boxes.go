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
	way     Way           // in the inbox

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

// proves is what belongs in the ledger once the item is durable.
func (it *item) proves() spans {
	switch it.box {
	case Inbox:
		return it.settled.union(only(it.ID.Number))
	case Cargo:
		return it.settled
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

func (o *Office) load(box Box) (l load) {
	for _, it := range o.items {
		if it.box == box {
			l = l.plus(len(it.Body))
		}
	}
	return l
}

// hold puts an item in its box, and calls done once that is durable or has failed.
func (o *Office) hold(it *item, done func(error)) {
	it.saving = true
	o.items = append(o.items, it)
	o.record(entry{record: holdRecord(it), holds: it, done: func(err error) {
		if it.saving = false; err != nil {
			o.forget(it)
		} else if it.box != Outbox {
			o.learn(it.ID.Stream, it.proves(), it.box == Inbox, it.way)
		}
		done(err)
	}})
}

func (o *Office) forget(it *item) {
	it.gone = true
	o.items = slices.DeleteFunc(o.items, func(other *item) bool { return other == it })
	o.wake()
}

// retire removes an item for good. If a crash undoes that, it is only done again.
func (o *Office) retire(it *item, state State) {
	o.forget(it)
	o.recordSoon(removeRecord(it))
	o.remember(it, state)
}

// finish lets go of a message that needs no more carrying.
func (o *Office) finish(it *item, way Way) {
	if it.box == Cargo {
		o.retire(it, Finished)
		o.note(proto.Info, "messages_cargo_finished", fmt.Sprintf("%s is delivered, or given up by its sender, and leaves the cargo", it))
		return
	}
	it.way = way
	o.retire(it, Delivered)
	o.host.Count(proto.Counter("messages_delivered_" + way.String()))
	o.note(proto.Debug, "messages_delivered", fmt.Sprintf("%s is delivered", it))
}

func (o *Office) expire() proto.Time {
	next, clock := proto.Never, o.clock()
	for _, it := range slices.Clone(o.items) {
		switch {
		case it.box == Inbox || it.saving:
		case clock < it.expires:
			next = min(next, o.host.Now().Add(it.expires-clock))
		default:
			o.retire(it, Expired)
			o.note(proto.Warning, "messages_expired", fmt.Sprintf(
				"%s is dropped from the %s: no acknowledgement came within its lifetime of %s", it, it.box, units.FormatDuration(it.Lifetime)))
		}
	}
	return next
}
