package messages

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"time"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// The stored format, which every later release must read: docs/messages.md.
const (
	storeVersion = 1
	storeMagic   = "hopdmsg"
	headerSize   = 1 + len(storeMagic) + 4 + 4
	frameHeader  = 12

	maxClock = 200 * MaxLifetime
)

const (
	recordHold = iota + 1
	recordRemove
	recordFinished
	recordBind
)

func appendHeader(w wire.Writer, salt uint32) wire.Writer {
	w = w.Uint8(storeVersion).Raw([]byte(storeMagic)).Uint32(salt)
	return w.Uint32(crc32.ChecksumIEEE(w))
}

// appendFrame adds records that count all together or not at all. The salt
// keeps a frame inside a message's body, or from an earlier file, from passing for one.
func appendFrame(w wire.Writer, salt uint32, clock time.Duration, records []byte) wire.Writer {
	stamp := appendDuration(nil, clock)
	w = w.Uint32(uint32(len(stamp) + len(records))).Uint32(crc32.Update(crc32.Update(salt, crc32.IEEETable, stamp), crc32.IEEETable, records))
	return w.Uint32(crc32.Update(salt, crc32.IEEETable, w[len(w)-8:])).Raw(stamp).Raw(records)
}

// frameAt returns the content of the frame that b starts with, or nil.
func frameAt(b []byte, salt uint32) []byte {
	r := wire.NewReader(b)
	size, sum, headerSum := r.Uint32(), r.Uint32(), r.Uint32()
	if size == 0 || uint64(size) > uint64(r.Len()) || headerSum != crc32.Update(salt, crc32.IEEETable, b[:8]) {
		return nil
	}
	if content := r.Take(int(size)); sum == crc32.Update(salt, crc32.IEEETable, content) {
		return content
	}
	return nil
}

func holdRecord(it *item) []byte {
	w := appendDuration(wire.Writer{}.Uint8(uint8(it.box)).Uint8(uint8(it.passage)), it.expires)
	return wire.Writer{}.Field(recordHold, w.Uint64(uint64(it.to.ID)).Raw(it.parcel))
}

func removeRecord(it *item) []byte {
	return wire.Writer{}.Field(recordRemove, it.ID.append(wire.Writer{uint8(it.box)}))
}

func bindRecord(it *item) []byte {
	return wire.Writer{}.Field(recordBind, it.ID.append(wire.Writer{uint8(it.box)}).Uint64(uint64(it.to.ID)))
}

func finishedRecord(a *finishedStream) []byte {
	return wire.Writer{}.Field(recordFinished, a.finished.append(wire.Writer{wire.Flag(a.ours)}.Uint64(a.stream)))
}

// contents are what a journal amounts to.
type contents struct {
	items    []*item
	finished finishedSet
	clock    time.Duration
	salt     uint32
	size     int // up to the end of the last sound frame
	// damaged counts the bytes before size that could not be read.
	damaged int
}

func readJournal(file []byte) (contents, error) {
	c := contents{finished: finishedSet{streams: map[uint64]*finishedStream{}}}
	if len(file) == 0 {
		return c, nil
	}
	r := wire.NewReader(file)
	version, magic := r.Uint8(), string(r.Take(len(storeMagic)))
	if magic == storeMagic && version > storeVersion {
		return c, fmt.Errorf("it is in format %d, from a later hopd; upgrade, or move it away and restart", version)
	}
	if c.salt = r.Uint32(); !bytes.HasPrefix(file, appendHeader(nil, c.salt)) {
		return c, errors.New("its header is damaged; move it away and restart")
	}
	c.size = headerSize
	for at := c.size; at < len(file); {
		content := frameAt(file[at:], c.salt)
		if content == nil {
			at++
			continue
		}
		c.damaged += at - c.size
		if c.replayFrame(content) != nil {
			c.damaged += len(content)
		}
		at += frameHeader + len(content)
		c.size = at
	}
	c.finished.trim()
	c.items = slices.DeleteFunc(c.items, func(it *item) bool { return it.box == Cargo && c.finished.has(it.ID) })
	return c, nil
}

func (c *contents) replayFrame(content []byte) error {
	r := wire.NewReader(content)
	c.clock = max(c.clock, readDuration(&r, maxClock))
	for r.More() {
		if err := c.replay(r.Field()); err != nil {
			return err
		}
	}
	return r.Err()
}

func (c *contents) replay(kind uint8, record []byte) error {
	r := wire.NewReader(record)
	switch kind {
	case recordHold:
		box, passage, expires, to := Box(r.Uint8()), readPassage(&r), readDuration(&r, maxClock), proto.NodeID(r.Uint64())
		it, err := newItem(box, bytes.Clone(r.Rest()), expires)
		if err != nil || box > Cargo {
			return wire.ErrMalformed
		}
		if it.passage = passage; to != 0 {
			it.to.ID = to
		}
		if find(c.items, box, it.ID) == nil {
			c.items = append(c.items, it)
		}
		c.finished.add(it.ID.Stream, it.proves(), box == Inbox)
	case recordRemove:
		gone := find(c.items, Box(r.Uint8()), readID(&r))
		c.items = slices.DeleteFunc(c.items, func(it *item) bool { return it == gone })
	case recordBind:
		if it, to := find(c.items, Box(r.Uint8()), readID(&r)), r.Uint64(); it != nil && to != 0 {
			it.to.ID = proto.NodeID(to)
		}
	case recordFinished:
		ours, stream := r.Uint8() != 0, r.Uint64()
		c.finished.add(stream, readSpans(&r), ours)
	default:
		r.Fail()
	}
	return r.Err()
}
