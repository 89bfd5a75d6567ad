// Package wire reads and writes the fields that messages are made of.
package wire

import (
	"encoding/binary"
	"errors"
	"math"
)

// ErrMalformed means that a field was cut short or out of range.
var ErrMalformed = errors.New("malformed message")

// Reader takes fields from the front of a buffer. After one bad field every
// read gives zero, so a decoder can read everything and check Err once.
type Reader struct {
	buf []byte
	at  int // moving an index is much cheaper than slicing through a pointer
	bad bool
}

// NewReader reads from b, which it does not copy.
func NewReader(b []byte) Reader { return Reader{buf: b} }

// Err reports whether any read failed.
func (r *Reader) Err() error {
	if r.bad {
		return ErrMalformed
	}
	return nil
}

// Fail marks the input as malformed.
func (r *Reader) Fail() { r.at, r.bad = len(r.buf), true }

// More reports whether unread bytes remain.
func (r *Reader) More() bool { return r.at < len(r.buf) }

// Len is the number of unread bytes.
func (r *Reader) Len() int { return len(r.buf) - r.at }

// Take reads n bytes.
func (r *Reader) Take(n int) []byte {
	if n > r.Len() {
		r.Fail()
		return nil
	}
	r.at += n
	return r.buf[r.at-n : r.at : r.at]
}

// Rest reads all that remains.
func (r *Reader) Rest() []byte { return r.Take(r.Len()) }

// Uint8 reads one byte.
func (r *Reader) Uint8() uint8 {
	if !r.More() {
		r.bad = true
		return 0
	}
	r.at++
	return r.buf[r.at-1]
}

// Uint16 reads two bytes, big-endian.
func (r *Reader) Uint16() uint16 {
	if b := r.Take(2); b != nil {
		return binary.BigEndian.Uint16(b)
	}
	return 0
}

// Uint32 reads four bytes, big-endian.
func (r *Reader) Uint32() uint32 {
	if b := r.Take(4); b != nil {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

// Uint64 reads eight bytes, big-endian.
func (r *Reader) Uint64() uint64 {
	if b := r.Take(8); b != nil {
		return binary.BigEndian.Uint64(b)
	}
	return 0
}

// Varint reads an unsigned LEB128 number.
func (r *Reader) Varint() uint64 {
	if r.More() && r.buf[r.at] < 0x80 {
		r.at++
		return uint64(r.buf[r.at-1])
	}
	v, n := binary.Uvarint(r.buf[r.at:])
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.at += n
	return v
}

// Varint32 reads a varint that must fit in 32 bits.
func (r *Reader) Varint32() uint32 {
	v := r.Varint()
	if v > math.MaxUint32 {
		r.Fail()
		return 0
	}
	return uint32(v)
}

// Bytes reads a varint length and that many bytes.
func (r *Reader) Bytes() []byte {
	n := r.Varint()
	if n > uint64(r.Len()) {
		r.Fail()
		return nil
	}
	return r.Take(int(n))
}

// Field reads a type byte and a length-prefixed value.
func (r *Reader) Field() (kind uint8, value []byte) {
	// Nearly all are short, and a large mesh has tens of thousands to read at each change.
	if rest := r.buf[r.at:]; len(rest) >= 2 && rest[1] < 0x80 {
		if end := 2 + int(rest[1]); end <= len(rest) {
			r.at += end
			return rest[0], rest[2:end:end]
		}
	}
	return r.Uint8(), r.Bytes()
}

// Writer appends the fields that Reader reads.
type Writer []byte

// Uint8 appends one byte.
func (w Writer) Uint8(v uint8) Writer { return append(w, v) }

// Uint16 appends two bytes, big-endian.
func (w Writer) Uint16(v uint16) Writer { return binary.BigEndian.AppendUint16(w, v) }

// Uint32 appends four bytes, big-endian.
func (w Writer) Uint32(v uint32) Writer { return binary.BigEndian.AppendUint32(w, v) }

// Uint64 appends eight bytes, big-endian.
func (w Writer) Uint64(v uint64) Writer { return binary.BigEndian.AppendUint64(w, v) }

// Varint appends an unsigned LEB128 number.
func (w Writer) Varint(v uint64) Writer { return binary.AppendUvarint(w, v) }

// Raw appends b as it is.
func (w Writer) Raw(b []byte) Writer { return append(w, b...) }

// Bytes appends b behind its length.
func (w Writer) Bytes(b []byte) Writer { return w.Varint(uint64(len(b))).Raw(b) }

// Field appends a type byte and a length-prefixed value.
func (w Writer) Field(kind uint8, value []byte) Writer { return w.Uint8(kind).Bytes(value) }

// Flag is 1 if set and otherwise 0, to be shifted into a byte of flags.
func Flag(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}
