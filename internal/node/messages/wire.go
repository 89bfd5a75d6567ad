package messages

import (
	"time"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// A packet is the body of one datagram.
type packet interface{ append(wire.Writer) wire.Writer }

const (
	packetOffer = iota + 1
	packetChunk
	packetAnswer
	packetHello
	packetList
	packetListed
)

const (
	chunkSize = 336
	maxChunks = (maxParcel + chunkSize - 1) / chunkSize
)

func chunksOf(size int) int { return (size + chunkSize - 1) / chunkSize }

// A bitmap has a bit for each chunk of a parcel.
type bitmap [(maxChunks + 7) / 8]byte

func (b *bitmap) has(i int) bool { return b[i/8]&(1<<(i%8)) != 0 }
func (b *bitmap) set(i int)      { b[i/8] |= 1 << (i % 8) }

func (b *bitmap) count(chunks int) (n int) {
	for i := range chunks {
		n += int(wire.Flag(b.has(i)))
	}
	return n
}

// An offer opens a transfer, and asks how far it has come.
type offer struct {
	id ID
	// custody asks a ferry to carry the message; fromCargo says that one has.
	custody, fromCargo bool
	stamp              uint32 // for the answer to repeat
	to                 Address
	size, bodySize     int
	age, left          time.Duration
	parcel             []byte // if it fits
}

func (p offer) append(w wire.Writer) wire.Writer {
	w = p.id.append(w.Uint8(packetOffer)).Uint8(wire.Flag(p.custody) | wire.Flag(p.fromCargo)<<1).Uint32(p.stamp)
	w = p.to.append(w).Varint(uint64(p.size)).Varint(uint64(p.bodySize))
	if w = appendDuration(appendDuration(w, p.age), p.left); len(w)+len(p.parcel) <= proto.MaxPayload {
		w = w.Raw(p.parcel)
	}
	return w
}

func readOffer(r *wire.Reader) offer {
	id, flags := readID(r), r.Uint8()
	p := offer{id: id, custody: flags&1 != 0, fromCargo: flags&2 != 0, stamp: r.Uint32(), to: readAddress(r)}
	size, bodySize := r.Varint(), r.Varint()
	p.size, p.bodySize, p.age, p.left, p.parcel = int(size), int(bodySize), readDuration(r, MaxLifetime), readDuration(r, MaxLifetime), r.Rest()
	if size > maxParcel || bodySize >= size || len(p.parcel) != 0 && len(p.parcel) != p.size {
		r.Fail()
	}
	return p
}

type chunk struct {
	id    ID
	index uint8
	data  []byte
}

func (p chunk) append(w wire.Writer) wire.Writer {
	return p.id.append(w.Uint8(packetChunk)).Uint8(p.index).Raw(p.data)
}

type verdict uint8

const (
	wanted   verdict = iota + 1 // the chunks that are not in the bitmap
	pending                     // ask again soon
	carried                     // durably, by a ferry
	finished                    // durably
	noRoom
	noStore
	unwanted // not the destination, and no ferry
)

type answer struct {
	id      ID
	custody bool
	stamp   uint32
	verdict verdict
	passage Passage
	have    bitmap
}

func (p answer) append(w wire.Writer) wire.Writer {
	w = p.id.append(w.Uint8(packetAnswer)).Uint8(wire.Flag(p.custody)).Uint32(p.stamp).Uint8(uint8(p.verdict)).Uint8(uint8(p.passage))
	if p.verdict == wanted {
		w = w.Raw(p.have[:])
	}
	return w
}

func readAnswer(r *wire.Reader) answer {
	p := answer{id: readID(r), custody: r.Uint8()&1 != 0, stamp: r.Uint32(), verdict: verdict(r.Uint8()), passage: readPassage(r)}
	if p.verdict == wanted {
		copy(p.have[:], r.Take(len(p.have)))
	}
	return p
}

// A hello is a ferry's answer to a call, or the caller's reply to that.
type hello struct {
	ferry, reply bool
	session      uint64
}

func (p hello) append(w wire.Writer) wire.Writer {
	return w.Uint8(packetHello).Uint8(wire.Flag(p.ferry) | wire.Flag(p.reply)<<1).Uint64(p.session)
}

// A list is a page of a ferry's finished set, up to one of its changes.
type list struct {
	upTo    uint64
	streams []finishedStream
}

func (p list) append(w wire.Writer) wire.Writer {
	w = w.Uint8(packetList).Varint(p.upTo)
	for _, a := range p.streams {
		w = a.finished.append(w.Uint64(a.stream))
	}
	return w
}

type listed struct{ upTo uint64 }

func (p listed) append(w wire.Writer) wire.Writer { return w.Uint8(packetListed).Varint(p.upTo) }

// readPacket returns nil for a kind that it does not know. Slices point into b.
func readPacket(b []byte) (p packet, err error) {
	r := wire.NewReader(b)
	switch r.Uint8() {
	case packetOffer:
		p = readOffer(&r)
	case packetChunk:
		p = chunk{readID(&r), r.Uint8(), r.Rest()}
	case packetAnswer:
		p = readAnswer(&r)
	case packetHello:
		flags := r.Uint8()
		p = hello{flags&1 != 0, flags&2 != 0, r.Uint64()}
	case packetList:
		l := list{upTo: r.Varint()}
		for r.More() {
			l.streams = append(l.streams, finishedStream{stream: r.Uint64(), finished: readSpans(&r)})
		}
		p = l
	case packetListed:
		p = listed{r.Varint()}
	}
	return p, r.Err()
}
