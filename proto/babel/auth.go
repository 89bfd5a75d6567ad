package babel

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"hopd/internal/base/seen"
	"hopd/internal/routing/babelwire"
	"hopd/proto"
)

// This file is RFC 8967, with both relaxations of RFC 9467.

const (
	indexSize = 8
	// challengeGap limits challenges and replies, which a replayed packet could otherwise multiply.
	challengeGap  = 300 * time.Millisecond
	challengeLife = 30 * time.Second
)

type signer struct {
	keys    []babelwire.Key
	index   []byte
	counter uint32
}

func (s *signer) overhead() (size int) {
	for _, k := range s.keys {
		size += k.Overhead()
	}
	if size > 0 {
		size += 2 + 4 + indexSize
	}
	return size
}

func (s *signer) seal(w *babelwire.Writer, from, to netip.Addr, random *rand.Rand) []byte {
	if len(s.keys) == 0 {
		return w.Finish()
	}
	if s.index == nil || s.counter == math.MaxUint32 {
		s.index, s.counter = binary.BigEndian.AppendUint64(nil, random.Uint64()), 0
	}
	s.counter++
	w.Add(babelwire.Message{Type: babelwire.PacketCounter, Counter: s.counter, Bytes: s.index}, math.MaxUint16)
	return babelwire.Sign(w.Finish(), s.keys, from, to)
}

type replayGuard struct {
	proven bool // it has answered a challenge under index
	index  []byte
	// windows are for multicast and unicast, since Wi-Fi delays the first far more.
	windows [2]seen.Window

	nonce                      []byte
	nonceUntil                 proto.Time
	nextChallenge, nextReplyAt proto.Time
}

// fresh reports whether a packet with a good MAC is no replay. It answers and makes challenges.
func (r *router) fresh(n *neighbor, messages []babelwire.Message, unicast bool) bool {
	answered := false
	for i := range messages {
		switch m := &messages[i]; {
		case m.Type == babelwire.ChallengeRequest && unicast && r.now >= n.nextReplyAt:
			n.nextReplyAt = r.now.Add(challengeGap / 2)
			r.unicast(n, babelwire.Message{Type: babelwire.ChallengeReply, Bytes: m.Bytes})
			r.greet(n.port) // it has dropped all that we have said
			n.introductions = 0
		case m.Type == babelwire.ChallengeReply && r.now < n.nonceUntil && bytes.Equal(m.Bytes, n.nonce):
			answered = true
		}
	}
	at := slices.IndexFunc(messages, func(m babelwire.Message) bool { return m.Type == babelwire.PacketCounter })
	if at < 0 {
		r.host.Count("frames_malformed")
		return false
	}
	pc, w := &messages[at], &n.windows[0]
	if unicast {
		w = &n.windows[1]
	}
	switch {
	case answered:
		closed := seen.Window{Top: pc.Counter, Seen: math.MaxUint64}
		n.proven, n.index, n.windows, n.nonceUntil = true, bytes.Clone(pc.Bytes), [2]seen.Window{closed, closed}, 0
		r.requestDump(n) // for the updates that we have dropped
	case !n.proven || !bytes.Equal(pc.Bytes, n.index):
		r.host.Count("frames_challenged")
		r.challenge(n)
		return false
	case !w.Admit(pc.Counter):
		r.host.Count("frames_replayed")
		return false
	}
	return true
}

// challenge repeats a nonce that is still open, or a slow link's replies would always be one behind.
func (r *router) challenge(n *neighbor) {
	if r.now < n.nextChallenge {
		return
	}
	if random := r.host.Rand(); r.now >= n.nonceUntil {
		n.nonce = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, random.Uint64()), random.Uint64())
		n.nonceUntil = r.now.Add(challengeLife)
	}
	n.nextChallenge = r.now.Add(challengeGap)
	r.unicast(n, babelwire.Message{Type: babelwire.ChallengeRequest, Bytes: n.nonce})
}
