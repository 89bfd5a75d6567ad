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
	Problem   string // why it is blocked
	Way       Way    // if it is unread or delivered
	Age, Left time.Duration

	born time.Duration
}

func (it *item) entry(state State) Entry {
	return Entry{ID: it.ID, Box: it.box, From: it.From, To: it.to, Size: len(it.Body), State: state, Way: it.way, born: it.born()}
}

func (o *Office) remember(it *item, state State) {
	if len(o.history) == maxHistory {
		o.history = slices.Delete(o.history, 0, 1)
	}
	o.history = append(o.history, it.entry(state))
}

// Entries lists the messages that have lately left, and then all that are held.
func (o *Office) Entries() ([]Entry, error) {
	entries := slices.Clone(o.history)
	for _, it := range o.items {
		e, l := it.entry(Sending), o.laneTo(it.to.key(), false)
		switch {
		case it.saving:
			e.State = Saving
		case it.box == Inbox:
			e.State = Unread
		case l == nil:
		case l.problem != "":
			e.State, e.Problem = Blocked, l.problem
		case it.ferried && it.box == Outbox:
			e.State = Ferried
		case l.noRoute || o.host.Now() >= l.strandsAt():
			e.State = Waiting
		}
		if it.box != Inbox {
			e.Left = max(it.expires-o.clock(), 0)
		}
		entries = append(entries, e)
	}
	for i := range entries {
		entries[i].Age = o.clock() - entries[i].born
	}
	return entries, o.unusable
}

// Outcome is how a message left the outbox, or empty if it has not, or long ago.
func (o *Office) Outcome(id ID) State {
	for _, e := range o.history {
		if e.ID == id && e.Box == Outbox {
			return e.State
		}
	}
	return ""
}
