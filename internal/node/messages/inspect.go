package messages

import (
	"slices"
	"time"
)

// State is how far a message has come.
type State string

// The states, which docs/messages.md explains.
const (
	Saving    State = "saving"
	Sending   State = "sending"
	Waiting   State = "waiting"
	Ferried   State = "with-ferry"
	Blocked   State = "blocked"
	Unread    State = "unread"
	Delivered State = "delivered"
	Finished  State = "finished"
	Expired   State = "expired"
	Dropped   State = "dropped"
	Cancelled State = "cancelled"
)

// maxHistory messages are still shown after they have left their box.
const maxHistory = 64

// Entry describes a message, without its body.
type Entry struct {
	ID        ID
	Box       Box
	From, To  Address
	Size      int
	State     State
	Problem   string  // why it is blocked
	Passage   Passage // if it is unread or delivered
	Age, Left time.Duration

	born time.Duration
}

func (it *item) entry(state State) Entry {
	return Entry{ID: it.ID, Box: it.box, From: it.From, To: it.to, Size: len(it.Body), State: state, Passage: it.passage, born: it.born()}
}

func (svc *Service) remember(it *item, state State) {
	if len(svc.history) == maxHistory {
		svc.history = slices.Delete(svc.history, 0, 1)
	}
	svc.history = append(svc.history, it.entry(state))
}

// Entries lists the messages that have lately left, and then all that are held.
func (svc *Service) Entries() ([]Entry, error) {
	entries := slices.Clone(svc.history)
	for _, it := range svc.items {
		e, q := it.entry(Sending), svc.queueTo(it.to.key(), false)
		switch {
		case it.saving:
			e.State = Saving
		case it.box == Inbox:
			e.State = Unread
		case q == nil:
		case q.problem != "":
			e.State, e.Problem = Blocked, q.problem
		case it.ferried && it.box == Outbox:
			e.State = Ferried
		case q.noRoute || svc.host.Now() >= q.strandsAt():
			e.State = Waiting
		}
		if it.box != Inbox {
			e.Left = max(it.expires-svc.clock(), 0)
		}
		entries = append(entries, e)
	}
	for i := range entries {
		entries[i].Age = svc.clock() - entries[i].born
	}
	return entries, svc.unusable
}

// Outcome is how a message left the outbox, or empty if it has not, or long ago.
func (svc *Service) Outcome(id ID) State {
	for _, e := range svc.history {
		if e.ID == id && e.Box == Outbox {
			return e.State
		}
	}
	return ""
}
