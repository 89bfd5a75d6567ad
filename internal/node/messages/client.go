package messages

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"hopd/proto"
)

// ErrFull is wrapped by the error for a message that the outbox has no room for.
var ErrFull = errors.New("the outbox is full")

// Draft is a message to be sent.
type Draft struct {
	To       string // a name, an ID or an address
	Body     []byte
	Line     bool
	Lifetime time.Duration // zero for the configured one
}

// Receipt says that a message is accepted.
type Receipt struct {
	ID ID
	To Address
	// Found is false if the destination is not within reach at present.
	Found bool
}

func (d Draft) check() error {
	switch {
	case len(d.Body) > MaxSize:
		return fmt.Errorf("a message holds at most %d bytes (64 KiB); split it", MaxSize)
	case d.To == "" || len(d.To) > proto.MaxName:
		return fmt.Errorf("a router's name has 1 to %d bytes", proto.MaxName)
	case d.Lifetime != 0 && (d.Lifetime < time.Second || d.Lifetime > MaxLifetime):
		return errors.New("a lifetime must be between a second and a year")
	}
	return nil
}

// Send calls done once: when the message is durable, or with the reason why it is refused.
func (o *Office) Send(d Draft, done func(Receipt, error)) {
	refuse := func(err error) {
		o.host.Count("messages_refused")
		done(Receipt{}, err)
	}
	if err := cmp.Or(d.check(), o.unusable); err != nil {
		refuse(err)
		return
	}
	o.host.Find(d.To, func(to Address, findErr error) {
		s, l := o.host.Settings(), o.load(Outbox)
		if findErr != nil && !errors.Is(findErr, ErrUnknown) {
			refuse(findErr)
			return
		}
		if !l.plus(len(d.Body)).within(s) {
			refuse(fmt.Errorf("%w, with %d of %d messages and %d of %d bytes; wait for deliveries (hopd show messages), or raise max_messages or max_bytes",
				ErrFull, l.messages, s.MaxMessages, l.bytes, s.MaxBytes))
			return
		}
		it, err := o.compose(d, to)
		if err != nil {
			refuse(err)
			return
		}
		o.hold(it, func(err error) {
			if err != nil {
				refuse(err)
				return
			}
			it.strandsAt = o.host.Now().Add(strandAfter)
			o.host.Count("messages_accepted")
			done(Receipt{it.ID, to, findErr == nil}, nil)
		})
	})
}

func (o *Office) compose(d Draft, to Address) (*item, error) {
	if o.nextNumber == maxNumber {
		o.stream, o.nextNumber = 0, 0
	}
	o.nextNumber++
	m := Message{
		ID: ID{o.session(), o.nextNumber}, From: o.host.Self(), To: to,
		Lifetime: cmp.Or(d.Lifetime, o.host.Settings().Lifetime), Line: d.Line, Body: d.Body,
	}
	var open []uint32
	for _, it := range o.items {
		if it.box == Outbox && it.ID.Stream == m.ID.Stream {
			open = append(open, it.ID.Number)
		}
	}
	m.settled = allBelow(m.ID.Number, open)
	return newItem(Outbox, m.parcel(), o.clock()+m.Lifetime)
}

// Arrival is a message in the inbox. Its body must not be changed.
type Arrival struct {
	Message
	Way Way
	Age time.Duration
}

// Lease returns all in the inbox that no other reader has. They stay there
// until Remove; Release offers them to the next reader.
func (o *Office) Lease() (arrivals []Arrival, err error) {
	for _, it := range o.items {
		if it.box == Inbox && !it.saving && !it.leased {
			it.leased = true
			arrivals = append(arrivals, Arrival{it.Message, it.way, o.clock() - it.born()})
		}
	}
	return arrivals, o.unusable
}

// Release ends the lease of those that have not been removed.
func (o *Office) Release(arrivals []Arrival) {
	for _, a := range arrivals {
		if it := find(o.items, Inbox, a.ID); it != nil {
			it.leased = false
			o.wake()
		}
	}
}

// Remove takes messages out of the inbox, and calls done once that is durable.
// After an error they are gone for now, but a restart may bring them back.
func (o *Office) Remove(chosen func(ID) bool, done func(error)) {
	var records []byte
	for _, it := range slices.Clone(o.items) {
		if it.box == Inbox && !it.saving && chosen(it.ID) {
			o.forget(it)
			records = append(records, removeRecord(it)...)
		}
	}
	if records == nil {
		done(nil)
		return
	}
	o.record(entry{record: records, done: done})
}

// Cancel gives up messages of the outbox or the cargo, and calls done once that is durable. It changes nothing unless it knows them all.
func (o *Office) Cancel(ids []string, done func(error)) {
	var chosen []*item
	for _, id := range ids {
		at := slices.IndexFunc(o.items, func(it *item) bool { return it.travelling() && it.ID.String() == id })
		if at < 0 {
			done(fmt.Errorf("no message %q waits to be delivered; see hopd show messages", id))
			return
		}
		chosen = append(chosen, o.items[at])
	}
	var records []byte
	for _, it := range chosen {
		if !it.gone {
			o.forget(it)
			o.remember(it, Cancelled)
			o.host.Count("messages_cancelled")
			records = append(records, removeRecord(it)...)
		}
	}
	if records == nil {
		done(nil)
		return
	}
	o.record(entry{record: records, done: func(err error) {
		if err != nil {
			err = fmt.Errorf("cancelled, but a restart may undo that: %w", err)
		}
		done(err)
	}})
}
