package auth

import (
	"bytes"
	"maps"
	"net/netip"
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/base/seen"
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
	// Misaddressed frames are well signed, but not bound to the UDP addresses and ports that they came with.
	Misaddressed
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
	unicast, group seen.Window

	nonce   []byte
	nonceAt proto.Time

	// These bound the frames that the peer, or a recording of it, draws from us.
	challenges, responses pace.Bucket
}

func newPeer() *peer {
	limit := pace.Bucket{Every: exchangeGap, Burst: 3}
	return &peer{challenges: limit, responses: limit}
}

// Check judges a frame, given also as raw without padding. Over UDP, to is where it was sent.
// Any messages that it returns must go to the frame's sender at once.
func (g *Guard) Check(now proto.Time, from Origin, to netip.AddrPort, self proto.NodeID, raw []byte, f *proto.Frame) (Verdict, []proto.Message) {
	s, verdict := g.open(raw, f, from.Addr.MAC, self)
	if verdict != Genuine {
		return verdict, nil
	}
	if !wellAddressed(f, from.Addr.UDP, to) {
		return Misaddressed, nil
	}
	p, known := g.peers[from]
	if !known {
		p = newPeer()
	}
	verdict = p.judge(now, s, f)
	if verdict == Replayed {
		return verdict, nil
	}
	challenged := verdict == Unproven && p.challenges.Allow(now)
	if !known && (!challenged || !g.remember(now, from, p)) {
		return Unproven, nil
	}
	var replies []proto.Message
	if nonce := find(f, typeChallenge); nonce != nil && p.responses.Allow(now) {
		replies = append(replies, proto.Message{Type: typeResponse, Body: nonce})
	}
	if challenged {
		replies = append(replies, g.challenge(now, p))
	}
	return verdict, replies
}

// judge decides whether a well-signed frame is fresh.
func (p *peer) judge(now proto.Time, s seal, f *proto.Frame) Verdict {
	switch {
	case p.proven && p.index == s.index && now.Sub(p.heardAt) < peerLife:
		w := &p.unicast
		if s.group {
			w = &p.group
		}
		if !w.Admit(s.counter) {
			return Replayed
		}
	case p.answeredBy(now, f):
		all := seen.Window{Top: s.counter, Seen: ^uint64(0)}
		p.proven, p.index, p.nonce, p.unicast, p.group = true, s.index, nil, all, all
	default:
		return Unproven
	}
	p.heardAt = now
	return Genuine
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

// remember reports whether there is room for another peer.
func (g *Guard) remember(now proto.Time, from Origin, p *peer) bool {
	if len(g.peers) >= maxPeers {
		maps.DeleteFunc(g.peers, func(_ Origin, p *peer) bool { return !p.proven || now.Sub(p.heardAt) > peerLife })
		if len(g.peers) >= maxPeers {
			return false
		}
	}
	g.peers[from] = p
	return true
}
