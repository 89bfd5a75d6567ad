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

// A finishedSet lists the messages that are finished: durably in their inbox, or given up by their sender.
type finishedSet struct {
	streams map[uint64]*finishedStream
	spans   int
	changes uint64
}

type finishedStream struct {
	stream   uint64
	finished spans
	// ours means that the inbox has taken from this stream, so forgetting it could let a duplicate in.
	ours    bool
	changed uint64 // the set's count of changes, at this stream's last
}

func (f *finishedSet) has(id ID) bool {
	a := f.streams[id.Stream]
	return a != nil && a.finished.has(id.Number)
}

// add reports whether it learned anything.
func (f *finishedSet) add(stream uint64, finished spans, ours bool) bool {
	a := f.streams[stream]
	if a == nil {
		a = &finishedStream{stream: stream}
	}
	a.ours = a.ours || ours
	merged := a.finished.union(finished)
	if slices.Equal(merged, a.finished) {
		return false
	}
	f.changes++
	f.spans += len(merged) - len(a.finished)
	a.finished, a.changed, f.streams[stream] = merged, f.changes, a
	return true
}

// since lists the streams that have changed after a given change, in that order.
func (f *finishedSet) since(change uint64) []*finishedStream {
	list := slices.DeleteFunc(slices.Collect(maps.Values(f.streams)), func(a *finishedStream) bool { return a.changed <= change })
	slices.SortFunc(list, func(a, b *finishedStream) int { return cmp.Compare(a.changed, b.changed) })
	return list
}

// trim forgets the stalest streams beyond the limits, hearsay first, and says how many of them were ours.
func (f *finishedSet) trim() (ours int) {
	for len(f.streams) > maxStreams || f.spans > maxSpans {
		var stalest *finishedStream
		for _, a := range f.streams {
			if stalest == nil || cmp.Or(cmp.Compare(wire.Flag(a.ours), wire.Flag(stalest.ours)), cmp.Compare(a.changed, stalest.changed)) < 0 {
				stalest = a
			}
		}
		delete(f.streams, stalest.stream)
		f.spans -= len(stalest.finished)
		ours += int(wire.Flag(stalest.ours))
	}
	return ours
}

// learn enters finished messages in the finished set, and lets go of any copies.
func (svc *Service) learn(stream uint64, finished spans, ours bool, passage Passage) (news bool) {
	news = svc.finished.add(stream, finished, ours)
	for range svc.finished.trim() {
		svc.note(proto.Warning, "messages_senders_forgotten", fmt.Sprintf(
			"the list of delivered messages is full at %d senders' runs; a late copy from the stalest could now arrive twice", maxStreams))
	}
	for _, it := range slices.Clone(svc.items) {
		if it.box != Inbox && it.ID.Stream == stream && finished.has(it.ID.Number) && !it.saving {
			svc.finish(it, passage)
		}
	}
	return news
}

// hear takes another router's word that messages are finished.
func (svc *Service) hear(stream uint64, finished spans, passage Passage) {
	if svc.learn(stream, finished, false, passage) {
		svc.recordSoon(finishedRecord(&finishedStream{stream: stream, finished: finished}))
	}
}
