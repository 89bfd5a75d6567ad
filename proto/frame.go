// Package proto holds what all routers agree on: the frame format, which
// docs/frames.md specifies, and the contract that an algorithm implements.
package proto

import (
	"errors"

	"hopd/internal/base/wire"
)

const (
	// EtherType is the first of IEEE 802's local experimental types.
	EtherType = 0x88b5

	version = 1

	// MaxBody is the largest message body that crosses every link. With the
	// header and the signatures of four keys it makes a frame of under 512
	// bytes, which survives tunnels whose MTU is smaller than they claim.
	MaxBody = 400
)

// ErrVersion means that a frame is in a format that this release cannot read.
var ErrVersion = errors.New("unknown frame version")

var errNoSender = errors.New("frame without a sender")

// MessageType says what a message's body holds. Zero ends a frame.
type MessageType uint8

// FirstAlgorithmType starts the types that each algorithm defines for itself.
// They pass only between neighbours that run the same algorithm.
const FirstAlgorithmType MessageType = 64

// Message is one item of a frame.
type Message struct {
	Type MessageType
	Body []byte
}

// Append adds the encoded message to a frame.
func (m Message) Append(frame []byte) []byte {
	return wire.Writer(frame).Field(uint8(m.Type), m.Body)
}

// Frame is what one router sends across one link.
type Frame struct {
	Sender   NodeID
	Messages []Message
}

// Append adds the encoded frame to b. More messages may be appended after it.
func (f Frame) Append(b []byte) []byte {
	b = wire.Writer(b).Uint8(version).Uint64(uint64(f.Sender))
	for _, m := range f.Messages {
		b = m.Append(b)
	}
	return b
}

// Decode replaces f with the frame in b and returns its length without
// Ethernet's padding. The bodies point into b.
func (f *Frame) Decode(b []byte) (int, error) {
	f.Messages = f.Messages[:0]
	r := wire.NewReader(b)
	if v := r.Uint8(); r.Err() == nil && v != version {
		return 0, ErrVersion
	}
	f.Sender = NodeID(r.Uint64())
	if r.Err() == nil && f.Sender == 0 {
		return 0, errNoSender
	}
	size := len(b) - r.Len()
	for r.More() {
		kind := MessageType(r.Uint8())
		if kind == 0 {
			break
		}
		f.Messages = append(f.Messages, Message{kind, r.Bytes()})
		size = len(b) - r.Len()
	}
	return size, r.Err()
}
