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
	platform Platform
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

// Open gives the service its disk, and the file's content or the reason why it cannot be read.
func (svc *Service) Open(platform Platform, file []byte, readErr error) {
	c, err := readJournal(file)
	if err = errors.Join(readErr, err); err != nil {
		svc.unusable = fmt.Errorf("the message store cannot be used: %w", err)
		svc.note(proto.Warning, "messages_store_errors", svc.unusable.Error())
		return
	}
	now := svc.host.Now()
	svc.store = store{platform: platform, salt: c.salt, size: c.size, writeAt: proto.Never, clockBase: c.clock, openedAt: now, checkpointedAt: now}
	svc.items, svc.finished = c.items, c.finished
	if c.damaged > 0 {
		svc.note(proto.Warning, "messages_store_damaged", fmt.Sprintf(
			"%d bytes of the message store are damaged; the rest is in use, but messages may be lost or repeated", c.damaged))
	}
	if torn := len(file) - c.size; torn > 0 {
		svc.note(proto.Info, "messages_store_torn", fmt.Sprintf("the message store ends in %d bytes of an unfinished write, which are ignored", torn))
	}
	if len(svc.items) > 0 {
		svc.wake()
	}
}

func (svc *Service) clock() time.Duration { return svc.clockBase + svc.host.Now().Sub(svc.openedAt) }

func (svc *Service) record(e entry) {
	svc.waiting, svc.writeAt = append(svc.waiting, e), 0
	svc.wake()
}

func (svc *Service) recordSoon(record []byte) {
	if svc.unusable != nil {
		return
	}
	// While the disk fails, these would pile up without end; a rewrite says the same.
	if len(svc.waiting) > 4*MaxQueue {
		svc.waiting, svc.behind = slices.DeleteFunc(svc.waiting, func(e entry) bool { return e.done == nil }), true
	}
	svc.waiting, svc.writeAt = append(svc.waiting, entry{record: record}), min(svc.writeAt, svc.host.Now().Add(lazyDelay))
	svc.wake()
}

// Flush starts saving what is unsaved, as before a stop, and reports whether a write is under way.
func (svc *Service) Flush() bool {
	if svc.write == nil && svc.unusable == nil && (len(svc.waiting) > 0 || svc.ageing() && svc.host.Now().Sub(svc.checkpointedAt) > time.Second) {
		svc.startWrite()
	}
	return svc.write != nil
}

func (svc *Service) ageing() bool {
	return slices.ContainsFunc(svc.items, func(it *item) bool { return it.box != Inbox })
}

func (svc *Service) tickStore() proto.Time {
	if svc.write != nil {
		return proto.Never
	}
	due := svc.writeAt
	if svc.ageing() {
		due = min(due, svc.checkpointedAt.Add(min(max(svc.checkpointedAt.Sub(svc.openedAt), firstCheckpoint), longestCheckpoint)))
	}
	if svc.host.Now() < due {
		return due
	}
	svc.startWrite()
	return proto.Never
}

func (svc *Service) startWrite() {
	if svc.rescue == rescueDue {
		svc.writeSalt = svc.host.Rand().Uint32()
		svc.write = &Write{Data: svc.snapshot(svc.writeSalt, svc.savedItems())}
		svc.platform.Save(*svc.write)
		return
	}
	svc.writing, svc.waiting, svc.writeAt, svc.checkpointedAt = svc.waiting, nil, proto.Never, svc.host.Now()
	if svc.behind {
		svc.size, svc.behind = 0, false
	}
	if svc.size == 0 || svc.rescue == noRescue && svc.size > max(2*svc.liveSize(svc.items)+slack, svc.rewriteAt) {
		svc.writeSalt = svc.host.Rand().Uint32()
		svc.write = &Write{Data: svc.snapshot(svc.writeSalt, svc.items)}
	} else {
		var records []byte
		for _, e := range svc.writing {
			records = append(records, e.record...)
		}
		svc.write, svc.writeSalt = &Write{Offset: svc.size, Data: appendFrame(nil, svc.salt, svc.clock(), records)}, svc.salt
	}
	// A new message must leave room for a copy of the store, and for the records that end its messages, or the file could never shrink.
	if slices.ContainsFunc(svc.writing, func(e entry) bool { return e.holds != nil }) {
		svc.write.Spare = svc.liveSize(svc.items) + 32*len(svc.items) + margin
	}
	svc.platform.Save(*svc.write)
}

// savedItems leaves out those that wait for their first write.
func (svc *Service) savedItems() []*item {
	return slices.DeleteFunc(slices.Clone(svc.items), func(it *item) bool {
		return it.saving && slices.ContainsFunc(svc.waiting, func(e entry) bool { return e.holds == it })
	})
}

// hasDeadWeight reports whether a rewrite would gain enough to be worth the wear.
func (svc *Service) hasDeadWeight() bool {
	live := svc.liveSize(svc.savedItems())
	return svc.size > live+live/16+256
}

// Trouble says why the store cannot be used, or why its last write failed.
func (svc *Service) Trouble() error { return cmp.Or(svc.unusable, svc.failure) }

// liveSize is about the size of a snapshot.
func (svc *Service) liveSize(items []*item) int {
	size := 32*len(svc.finished.streams) + 4*svc.finished.spans
	for _, it := range items {
		size += 40 + len(it.parcel)
	}
	return size
}

// snapshot has a frame for each record, so that damage to one spares the others.
func (svc *Service) snapshot(salt uint32, items []*item) []byte {
	w := appendFrame(appendHeader(make(wire.Writer, 0, svc.liveSize(items)+64), salt), salt, svc.clock(), nil)
	for _, a := range svc.finished.since(0) {
		w = appendFrame(w, salt, 0, finishedRecord(a))
	}
	for _, it := range items {
		w = appendFrame(w, salt, 0, holdRecord(it))
	}
	return w
}

// Saved reports the end of the write that Platform.Save started.
func (svc *Service) Saved(err error) {
	w, entries := svc.write, svc.writing
	svc.write, svc.writing = nil, nil
	svc.wake()
	rescue := svc.rescue
	if svc.rescue = noRescue; rescue == rescueDue {
		svc.rescue = rescueTried
	}
	switch {
	case err == nil:
		svc.host.Count("messages_store_writes")
		if svc.salt, svc.size = svc.writeSalt, w.Offset+len(w.Data); w.Offset == 0 {
			svc.rewriteAt = 0
		}
		if rescue != rescueDue {
			svc.failure = nil
		}
	case errors.Is(err, ErrUncertain):
		if svc.size = 0; w.Offset > 0 {
			svc.waiting, svc.writeAt = append(entries, svc.waiting...), 0
			return
		}
	case w.Offset == 0 && svc.size > 0: // there may be room to append, if not for a second copy
		svc.waiting, svc.writeAt, svc.rewriteAt = append(entries, svc.waiting...), 0, svc.size+slack
		return
	case w.Offset > 0 && rescue == noRescue:
		later := svc.waiting
		if svc.waiting = append(slices.Clip(entries), later...); svc.hasDeadWeight() {
			svc.rescue, svc.writeAt = rescueDue, 0
			return
		}
		svc.waiting = later
	}
	if err != nil {
		err = svc.failed(err, entries)
	}
	for _, e := range entries {
		if e.done != nil {
			e.done(err)
		}
	}
}

func (svc *Service) failed(cause error, entries []entry) error {
	err := fmt.Errorf("%w: %w; make room, or point state_dir at a writable disk", ErrStore, cause)
	if svc.failure == nil {
		svc.note(proto.Warning, "messages_store_errors", err.Error())
	} else {
		svc.host.Count("messages_store_errors")
	}
	var again []entry
	for _, e := range entries {
		if e.holds == nil {
			again = append(again, entry{record: e.record})
		}
	}
	svc.writeAt = min(svc.writeAt, svc.host.Now().Add(retryDelay)) // even with nothing to say, to learn when the trouble is over
	svc.waiting, svc.failure = append(again, svc.waiting...), err
	return err
}
