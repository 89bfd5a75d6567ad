package messages

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"hopd/internal/base/wire"
	"hopd/proto"
)

const (
	// lazyDelay gathers records whose loss would only repeat some work.
	lazyDelay = 5 * time.Second
	// The clock is saved at doubling intervals, so a power cut loses at most half of a long run.
	firstCheckpoint, longestCheckpoint = time.Minute, time.Hour
	retryDelay                         = time.Minute
	// slack is how much dead weight the journal may have before it is worth rewriting.
	slack = 64 << 10
	// margin is kept free besides the room for a rewrite, since disks count in blocks.
	margin = 8 << 10
)

type entry struct {
	record []byte
	// holds is the message that the record accepts. Unlike other records, it is not tried again.
	holds *item
	done  func(error)
}

// A rescue follows an append that has failed: a rewrite of only what is on disk already, which may make room, and then the append again.
type rescue uint8

const (
	noRescue rescue = iota
	rescueDue
	rescueTried
)

type store struct {
	depot    Depot
	unusable error // why the file must be left alone
	failure  error // of the last write

	salt      uint32
	size      int
	rewriteAt int  // the size below which a rewrite is not tried again
	behind    bool // records have been left out, so only a rewrite will do
	rescue    rescue

	waiting, writing []entry
	write            *Write // under way
	writeSalt        uint32
	writeAt          proto.Time

	// The store's clock runs only while the agent does.
	clockBase      time.Duration
	openedAt       proto.Time
	checkpointedAt proto.Time
}

// Open gives the office its disk, and the file's content or the reason why it cannot be read.
func (o *Office) Open(depot Depot, file []byte, readErr error) {
	c, err := readJournal(file)
	if err = errors.Join(readErr, err); err != nil {
		o.unusable = fmt.Errorf("the message store cannot be used: %w", err)
		o.note(proto.Warning, "messages_store_errors", o.unusable.Error())
		return
	}
	now := o.host.Now()
	o.store = store{depot: depot, salt: c.salt, size: c.size, writeAt: proto.Never, clockBase: c.clock, openedAt: now, checkpointedAt: now}
	o.items, o.ledger = c.items, c.ledger
	if c.damaged > 0 {
		o.note(proto.Warning, "messages_store_damaged", fmt.Sprintf(
			"%d bytes of the message store are damaged; the rest is in use, but messages may be lost or repeated", c.damaged))
	}
	if torn := len(file) - c.size; torn > 0 {
		o.note(proto.Info, "messages_store_torn", fmt.Sprintf("the message store ends in %d bytes of an unfinished write, which are ignored", torn))
	}
	if len(o.items) > 0 {
		o.wake()
	}
}

func (o *Office) clock() time.Duration { return o.clockBase + o.host.Now().Sub(o.openedAt) }

func (o *Office) record(e entry) {
	o.waiting, o.writeAt = append(o.waiting, e), 0
	o.wake()
}

func (o *Office) recordSoon(record []byte) {
	if o.unusable != nil {
		return
	}
	// While the disk fails, these would pile up without end; a rewrite says the same.
	if len(o.waiting) > 4*MaxQueue {
		o.waiting, o.behind = slices.DeleteFunc(o.waiting, func(e entry) bool { return e.done == nil }), true
	}
	o.waiting, o.writeAt = append(o.waiting, entry{record: record}), min(o.writeAt, o.host.Now().Add(lazyDelay))
	o.wake()
}

// Flush starts saving what is unsaved, as before a stop, and reports whether a write is under way.
func (o *Office) Flush() bool {
	if o.write == nil && o.unusable == nil && (len(o.waiting) > 0 || o.ageing() && o.host.Now().Sub(o.checkpointedAt) > time.Second) {
		o.startWrite()
	}
	return o.write != nil
}

func (o *Office) ageing() bool {
	return slices.ContainsFunc(o.items, func(it *item) bool { return it.box != Inbox })
}

func (o *Office) tickStore() proto.Time {
	if o.write != nil {
		return proto.Never
	}
	due := o.writeAt
	if o.ageing() {
		due = min(due, o.checkpointedAt.Add(min(max(o.checkpointedAt.Sub(o.openedAt), firstCheckpoint), longestCheckpoint)))
	}
	if o.host.Now() < due {
		return due
	}
	o.startWrite()
	return proto.Never
}

func (o *Office) startWrite() {
	if o.rescue == rescueDue {
		o.writeSalt = o.host.Rand().Uint32()
		o.write = &Write{Data: o.snapshot(o.writeSalt, o.savedItems())}
		o.depot.Save(*o.write)
		return
	}
	o.writing, o.waiting, o.writeAt, o.checkpointedAt = o.waiting, nil, proto.Never, o.host.Now()
	if o.behind {
		o.size, o.behind = 0, false
	}
	if o.size == 0 || o.rescue == noRescue && o.size > max(2*o.liveSize(o.items)+slack, o.rewriteAt) {
		o.writeSalt = o.host.Rand().Uint32()
		o.write = &Write{Data: o.snapshot(o.writeSalt, o.items)}
	} else {
		var records []byte
		for _, e := range o.writing {
			records = append(records, e.record...)
		}
		o.write, o.writeSalt = &Write{Offset: o.size, Data: appendFrame(nil, o.salt, o.clock(), records)}, o.salt
	}
	// A new message must leave room for a copy of the store, and for the records that end its messages, or the file could never shrink.
	if slices.ContainsFunc(o.writing, func(e entry) bool { return e.holds != nil }) {
		o.write.Spare = o.liveSize(o.items) + 32*len(o.items) + margin
	}
	o.depot.Save(*o.write)
}

// savedItems leaves out those that wait for their first write.
func (o *Office) savedItems() []*item {
	return slices.DeleteFunc(slices.Clone(o.items), func(it *item) bool {
		return it.saving && slices.ContainsFunc(o.waiting, func(e entry) bool { return e.holds == it })
	})
}

// hasDeadWeight reports whether a rewrite would gain enough to be worth the wear.
func (o *Office) hasDeadWeight() bool {
	live := o.liveSize(o.savedItems())
	return o.size > live+live/16+256
}

// Trouble says why the store cannot be used, or why its last write failed.
func (o *Office) Trouble() error { return cmp.Or(o.unusable, o.failure) }

// liveSize is about the size of a snapshot.
func (o *Office) liveSize(items []*item) int {
	size := 32*len(o.ledger.accounts) + 4*o.ledger.spans
	for _, it := range items {
		size += 40 + len(it.parcel)
	}
	return size
}

// snapshot has a frame for each record, so that damage to one spares the others.
func (o *Office) snapshot(salt uint32, items []*item) []byte {
	w := appendFrame(appendHeader(make(wire.Writer, 0, o.liveSize(items)+64), salt), salt, o.clock(), nil)
	for _, a := range o.ledger.since(0) {
		w = appendFrame(w, salt, 0, finishedRecord(a))
	}
	for _, it := range items {
		w = appendFrame(w, salt, 0, holdRecord(it))
	}
	return w
}

// Saved reports the end of the write that Depot.Save started.
func (o *Office) Saved(err error) {
	w, entries := o.write, o.writing
	o.write, o.writing = nil, nil
	o.wake()
	rescue := o.rescue
	if o.rescue = noRescue; rescue == rescueDue {
		o.rescue = rescueTried
	}
	switch {
	case err == nil:
		o.host.Count("messages_store_writes")
		if o.salt, o.size = o.writeSalt, w.Offset+len(w.Data); w.Offset == 0 {
			o.rewriteAt = 0
		}
		if rescue != rescueDue {
			o.failure = nil
		}
	case errors.Is(err, ErrUncertain):
		if o.size = 0; w.Offset > 0 {
			o.waiting, o.writeAt = append(entries, o.waiting...), 0
			return
		}
	case w.Offset == 0 && o.size > 0: // there may be room to append, if not for a second copy
		o.waiting, o.writeAt, o.rewriteAt = append(entries, o.waiting...), 0, o.size+slack
		return
	case w.Offset > 0 && rescue == noRescue:
		later := o.waiting
		if o.waiting = append(slices.Clip(entries), later...); o.hasDeadWeight() {
			o.rescue, o.writeAt = rescueDue, 0
			return
		}
		o.waiting = later
	}
	if err != nil {
		err = o.failed(err, entries)
	}
	for _, e := range entries {
		if e.done != nil {
			e.done(err)
		}
	}
}

func (o *Office) failed(cause error, entries []entry) error {
	err := fmt.Errorf("%w: %w; make room, or point state_dir at a writable disk", ErrStore, cause)
	if o.failure == nil {
		o.note(proto.Warning, "messages_store_errors", err.Error())
	} else {
		o.host.Count("messages_store_errors")
	}
	var again []entry
	for _, e := range entries {
		if e.holds == nil {
			again = append(again, entry{record: e.record})
		}
	}
	o.writeAt = min(o.writeAt, o.host.Now().Add(retryDelay)) // even with nothing to say, to learn when the trouble is over
	o.waiting, o.failure = append(again, o.waiting...), err
	return err
}
