// Package auth signs frames and refuses forged or replayed ones, after the
// design of RFC 8967. It needs no clock and stores nothing: a sender numbers
// its frames under a random index, and a receiver that does not know the index
// asks for a fresh proof. It is a pure state machine.
package auth

import (
	"crypto/hmac"
	"crypto/sha256"
	"hash"
	"math"
	"math/rand/v2"

	"hopd/internal/base/wire"
	"hopd/proto"
)

const (
	typeChallenge proto.MessageType = 13
	typeResponse  proto.MessageType = 14
	typeSeal      proto.MessageType = 15

	sealHeader = 1 + 8 + 4 // flags, index and counter
	tagSize    = 16
	maxTags    = 4
	flagGroup  = 1
)

// Guard holds one router's keys, and what it knows of each neighbour's counter.
type Guard struct {
	keys   []hash.Hash
	rand   *rand.Rand
	peers  map[Origin]*peer
	sum    [sha256.Size]byte
	prefix [6 + 8]byte
}

// New makes a guard without keys. The randomness must be unpredictable.
func New(random *rand.Rand) *Guard {
	return &Guard{rand: random, peers: map[Origin]*peer{}}
}

// SetKeys replaces the secrets. Frames are signed with all, and pass with any.
func (g *Guard) SetKeys(secrets [][]byte) {
	g.keys = nil
	for _, secret := range secrets {
		g.keys = append(g.keys, hmac.New(sha256.New, secret))
	}
}

// Enabled reports whether there is a key.
func (g *Guard) Enabled() bool { return len(g.keys) > 0 }

// Overhead is what Seal adds to a frame.
func (g *Guard) Overhead() int {
	if !g.Enabled() {
		return 0
	}
	return 2 + sealHeader + tagSize*len(g.keys)
}

// Sender numbers the frames of one interface, so that none is valid on another.
type Sender struct {
	MAC     [6]byte // zero over UDP
	index   uint64
	counter uint32
}

// Seal signs a frame for one router, or for all if recipient is zero.
func (g *Guard) Seal(frame []byte, from *Sender, recipient proto.NodeID) []byte {
	if !g.Enabled() {
		return frame
	}
	if from.counter == 0 || from.counter == math.MaxUint32 {
		from.index, from.counter = g.rand.Uint64(), 0
	}
	from.counter++
	var flags uint8
	if recipient == 0 {
		flags = flagGroup
	}
	w := wire.Writer(frame).Uint8(uint8(typeSeal)).Uint8(uint8(g.Overhead() - 2)).
		Uint8(flags).Uint64(from.index).Uint32(from.counter)
	signed := len(w)
	for _, key := range g.keys {
		w = w.Raw(g.tag(key, from.MAC, recipient, w[:signed]))
	}
	return w
}

// tag is valid until the next call.
func (g *Guard) tag(key hash.Hash, source [6]byte, recipient proto.NodeID, signed []byte) []byte {
	key.Reset()
	key.Write(wire.Writer(g.prefix[:0]).Raw(source[:]).Uint64(uint64(recipient)))
	key.Write(signed)
	return key.Sum(g.sum[:0])[:tagSize]
}

type seal struct {
	group   bool
	index   uint64
	counter uint32
}

// open checks the signature of a frame, given also as raw without padding.
func (g *Guard) open(raw []byte, f *proto.Frame, source [6]byte, self proto.NodeID) (seal, Verdict) {
	if !Signed(f) {
		return seal{}, Unsigned
	}
	r := wire.NewReader(f.Messages[len(f.Messages)-1].Body)
	s := seal{group: r.Uint8()&flagGroup != 0, index: r.Uint64(), counter: r.Uint32()}
	tags := r.Rest()
	if r.Err() != nil || len(tags)%tagSize != 0 || len(tags) > maxTags*tagSize {
		return seal{}, Forged
	}
	if s.group {
		self = 0
	}
	for _, key := range g.keys {
		want := g.tag(key, source, self, raw[:len(raw)-len(tags)])
		for at := 0; at < len(tags); at += tagSize {
			if hmac.Equal(want, tags[at:at+tagSize]) {
				return s, Genuine
			}
		}
	}
	return seal{}, Forged
}
