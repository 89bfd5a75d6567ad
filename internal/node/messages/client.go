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
func (svc *Service) Send(d Draft, done func(Receipt, error)) {
	refuse := func(err error) {
		svc.host.Count("messages_refused")
		done(Receipt{}, err)
	}
	if err := cmp.Or(d.check(), svc.unusable); err != nil {
		refuse(err)
		return
	}
	svc.host.Find(d.To, func(to Address, findErr error) {
		s, l := svc.host.Settings(), svc.load(Outbox)
		if findErr != nil && !errors.Is(findErr, ErrUnknown) {
			refuse(findErr)
			return
		}
		if !l.plus(len(d.Body)).within(s) {
			refuse(fmt.Errorf("%w, with %d of %d messages and %d of %d bytes; wait for deliveries (hopd show messages), or raise max_messages or max_bytes",
				ErrFull, l.messages, s.MaxMessages, l.bytes, s.MaxBytes))
			return
		}
		it, err := svc.compose(d, to)
		if err != nil {
			refuse(err)
			return
		}
		svc.hold(it, func(err error) {
			if err != nil {
				refuse(err)
				return
			}
			it.strandsAt = svc.host.Now().Add(strandAfter)
			svc.host.Count("messages_accepted")
			done(Receipt{it.ID, to, findErr == nil}, nil)
		})
	})
}

func (svc *Service) compose(d Draft, to Address) (*item, error) {
	if svc.nextNumber == maxNumber {
		svc.stream, svc.nextNumber = 0, 0
	}
	svc.nextNumber++
	m := Message{
		ID: ID{svc.session(), svc.nextNumber}, From: svc.host.Self(), To: to,
		Lifetime: cmp.Or(d.Lifetime, svc.host.Settings().Lifetime), Line: d.Line, Body: d.Body,
	}
	var open []uint32
	for _, it := range svc.items {
		if it.box == Outbox && it.ID.Stream == m.ID.Stream {
			open = append(open, it.ID.Number)
		}
	}
	m.finishedBefore = allBelow(m.ID.Number, open)
	return newItem(Outbox, m.parcel(), svc.clock()+m.Lifetime)
}

// Arrival is a message in the inbox. Its body must not be changed.
type Arrival struct {
	Message
	Passage Passage
	Age     time.Duration
}

// Lease returns all in the inbox that no other reader has. They stay there
// until Remove; Release offers them to the next reader.
func (svc *Service) Lease() (arrivals []Arrival, err error) {
	for _, it := range svc.items {
		if it.box == Inbox && !it.saving && !it.leased {
			it.leased = true
			arrivals = append(arrivals, Arrival{it.Message, it.passage, svc.clock() - it.born()})
		}
	}
	return arrivals, svc.unusable
}

// Release ends the lease of those that have not been removed.
func (svc *Service) Release(arrivals []Arrival) {
	for _, a := range arrivals {
		if it := find(svc.items, Inbox, a.ID); it != nil {
			it.leased = false
			svc.wake()
		}
	}
}

// Remove takes messages out of the inbox, and calls done once that is durable.
// After an error they are gone for now, but a restart may bring them back.
func (svc *Service) Remove(chosen func(ID) bool, done func(error)) {
	var records []byte
	for _, it := range slices.Clone(svc.items) {
		if it.box == Inbox && !it.saving && chosen(it.ID) {
			svc.forget(it)
			records = append(records, removeRecord(it)...)
		}
	}
	if records == nil {
		done(nil)
		return
	}
	svc.record(entry{record: records, done: done})
}

// Cancel gives up messages of the outbox or the cargo, and calls done once that is durable. It changes nothing unless it knows them all.
func (svc *Service) Cancel(ids []string, done func(error)) {
	var chosen []*item
	for _, id := range ids {
		at := slices.IndexFunc(svc.items, func(it *item) bool { return it.travelling() && it.ID.String() == id })
		if at < 0 {
			done(fmt.Errorf("no message %q waits to be delivered; see hopd show messages", id))
			return
		}
		chosen = append(chosen, svc.items[at])
	}
	var records []byte
	for _, it := range chosen {
		if !it.gone {
			svc.forget(it)
			svc.remember(it, Cancelled)
			svc.host.Count("messages_cancelled")
			records = append(records, removeRecord(it)...)
		}
	}
	if records == nil {
		done(nil)
		return
	}
	svc.record(entry{record: records, done: func(err error) {
		if err != nil {
			err = fmt.Errorf("cancelled, but a restart may undo that: %w", err)
		}
		done(err)
	}})
}
