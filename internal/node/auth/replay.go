package auth

import (
	"bytes"
	"maps"
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/base/wire"
	"hopd/proto"
)

// Verdict is what Check makes of a frame.
type Verdict uint8

const (
	// Genuine frames are signed with a key of ours, and fresh.
	Genuine Verdict = iota
	// Unsigned frames carry no signature.
	Unsigned
	// Forged frames have been altered, or are signed with other keys.
	Forged
	// Replayed frames have been seen before.
	Replayed
	// Unproven frames are well signed, but may be a recording. Their sender is being challenged.
	Unproven
)

const (
	maxPeers  = 2048
	nonceSize = 16
	// A response must come within nonceLife, and a silent neighbour must prove
	// itself again after peerLife. That bounds how long a frame can be held back.
	nonceLife = 30 * time.Second
	peerLife  = 5 * time.Minute
	// exchangeGap limits the frames that a recording can draw from us.
	exchangeGap = 50 * time.Millisecond
)

// Origin is where a frame came from.
type Origin struct {
	Port int
	Addr proto.LinkAddr
}

type peer struct {
	proven  bool
	index   uint64
	heardAt proto.Time
	// Wi-Fi delays broadcasts past later unicasts (RFC 9467), so each has its own window.
	unicast, group window

	nonce      []byte
	nonceAt    proto.Time
	challenges pace.Bucket
	responses  pace.Bucket
}

// A window remembers which of the latest 64 counters have been seen.
type window struct {
	top  uint32
	seen uint64
}

func (w *window) admit(counter uint32) bool {
	if counter > w.top {
		w.top, w.seen = counter, w.seen<<(counter-w.top)|1
		return true
	}
	bit := uint64(1) << (w.top - counter)
	fresh := bit != 0 && w.seen&bit == 0
	w.seen |= bit
	return fresh
}

// Check judges a frame, given also as raw without padding. Any messages that
// it returns must go to the frame's sender at once.
func (g *Guard) Check(now proto.Time, from Origin, self proto.NodeID, raw []byte, f *proto.Frame) (Verdict, []proto.Message) {
	s, verdict := g.open(raw, f, from.Addr.MAC, self)
	if verdict != Genuine {
		return verdict, nil
	}
	p := g.peer(now, from)
	if p == nil {
		return Unproven, nil
	}
	switch {
	case p.proven && p.index == s.index && now.Sub(p.heardAt) < peerLife:
		w := &p.unicast
		if s.group {
			w = &p.group
		}
		if !w.admit(s.counter) {
			return Replayed, nil
		}
	case p.answeredBy(now, f):
		all := window{s.counter, ^uint64(0)}
		p.proven, p.index, p.nonce, p.unicast, p.group = true, s.index, nil, all, all
	default:
		verdict = Unproven
	}
	var replies []proto.Message
	if nonce := find(f, typeChallenge); nonce != nil && p.responses.Allow(now) {
		replies = append(replies, proto.Message{Type: typeResponse, Body: nonce})
	}
	if verdict == Genuine {
		p.heardAt = now
	} else if p.challenges.Allow(now) {
		replies = append(replies, g.challenge(now, p))
	}
	return verdict, replies
}

// find returns the nonce in a frame's challenge or response, or nil.
func find(f *proto.Frame, kind proto.MessageType) []byte {
	for _, m := range f.Messages {
		if m.Type == kind && len(m.Body) >= nonceSize {
			return m.Body[:nonceSize]
		}
	}
	return nil
}

func (p *peer) answeredBy(now proto.Time, f *proto.Frame) bool {
	return p.nonce != nil && now.Sub(p.nonceAt) < nonceLife && bytes.Equal(find(f, typeResponse), p.nonce)
}

// challenge repeats a nonce while it is young, so that recordings cannot make
// us discard the one that the real neighbour is answering.
func (g *Guard) challenge(now proto.Time, p *peer) proto.Message {
	if p.nonce == nil || now.Sub(p.nonceAt) > nonceLife/2 {
		p.nonce, p.nonceAt = wire.Writer{}.Uint64(g.rand.Uint64()).Uint64(g.rand.Uint64()), now
	}
	return proto.Message{Type: typeChallenge, Body: p.nonce}
}

func (g *Guard) peer(now proto.Time, from Origin) *peer {
	if p := g.peers[from]; p != nil {
		return p
	}
	if len(g.peers) >= maxPeers {
		maps.DeleteFunc(g.peers, func(_ Origin, p *peer) bool { return !p.proven || now.Sub(p.heardAt) > peerLife })
		if len(g.peers) >= maxPeers {
			return nil
		}
	}
	limit := pace.Bucket{Every: exchangeGap, Burst: 3}
	p := &peer{challenges: limit, responses: limit}
	g.peers[from] = p
	return p
}
