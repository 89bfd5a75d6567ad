package messages

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"hopd/internal/base/wire"
	"hopd/proto"
)

const (
	maxStreams = 2048
	maxSpans   = 16384
)

// The ledger lists the messages that are finished: durably in their inbox, or given up by their sender.
type ledger struct {
	accounts map[uint64]*account
	spans    int
	changes  uint64
}

type account struct {
	stream   uint64
	finished spans
	// ours means that the inbox has taken from this stream, so forgetting it could let a duplicate in.
	ours    bool
	changed uint64 // the ledger's count of changes, at this account's last
}

func (l *ledger) has(id ID) bool {
	a := l.accounts[id.Stream]
	return a != nil && a.finished.has(id.Number)
}

// add reports whether it learned anything.
func (l *ledger) add(stream uint64, finished spans, ours bool) bool {
	a := l.accounts[stream]
	if a == nil {
		a = &account{stream: stream}
	}
	a.ours = a.ours || ours
	merged := a.finished.union(finished)
	if slices.Equal(merged, a.finished) {
		return false
	}
	l.changes++
	l.spans += len(merged) - len(a.finished)
	a.finished, a.changed, l.accounts[stream] = merged, l.changes, a
	return true
}

// since lists the accounts that have changed after a given change, in that order.
func (l *ledger) since(change uint64) []*account {
	list := slices.DeleteFunc(slices.Collect(maps.Values(l.accounts)), func(a *account) bool { return a.changed <= change })
	slices.SortFunc(list, func(a, b *account) int { return cmp.Compare(a.changed, b.changed) })
	return list
}

// trim forgets the stalest accounts beyond the limits, hearsay first, and says how many of them were ours.
func (l *ledger) trim() (ours int) {
	for len(l.accounts) > maxStreams || l.spans > maxSpans {
		var stalest *account
		for _, a := range l.accounts {
			if stalest == nil || cmp.Or(cmp.Compare(wire.Flag(a.ours), wire.Flag(stalest.ours)), cmp.Compare(a.changed, stalest.changed)) < 0 {
				stalest = a
			}
		}
		delete(l.accounts, stalest.stream)
		l.spans -= len(stalest.finished)
		ours += int(wire.Flag(stalest.ours))
	}
	return ours
}

// learn enters finished messages in the ledger, and lets go of any copies.
func (o *Office) learn(stream uint64, finished spans, ours bool, way Way) (news bool) {
	news = o.ledger.add(stream, finished, ours)
	for range o.ledger.trim() {
		o.note(proto.Warning, "messages_senders_forgotten", fmt.Sprintf(
			"the list of delivered messages is full at %d senders' runs; a late copy from the stalest could now arrive twice", maxStreams))
	}
	for _, it := range slices.Clone(o.items) {
		if it.box != Inbox && it.ID.Stream == stream && finished.has(it.ID.Number) && !it.saving {
			o.finish(it, way)
		}
	}
	return news
}

// hear takes another router's word that messages are finished.
func (o *Office) hear(stream uint64, finished spans, way Way) {
	if o.learn(stream, finished, false, way) {
		o.recordSoon(finishedRecord(&account{stream: stream, finished: finished}))
	}
}
