package distancevector

import (
	"slices"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// Two neighbours with one ID count as one peer, so their offers never conflict.
// Their hellos give them away: a restarted router never returns to an earlier Boot.
type bootHistory struct {
	recent  [maxIncarnations]uint32 // the latest first
	returns int
}

// record takes the Boot in a hello, and returns the one before it if the two have alternated for long enough.
func (h *bootHistory) record(boot uint32) (other uint32, duplicate bool) {
	if other = h.recent[0]; boot == other {
		return 0, false
	}
	if slices.Contains(h.recent[:], boot) {
		h.returns++
	}
	copy(h.recent[1:], h.recent[:])
	h.recent[0] = boot
	if h.returns < proofRounds {
		return 0, false
	}
	h.returns = 0
	return other, true
}

// Digest is the Boot. The streams are acknowledged, so there is no state to compare.
func (r *router) Digest() uint32 { return r.boot }

func (r *router) DigestHeard(_ proto.Time, from proto.NodeID, boot uint32) {
	p := r.peer(from)
	if p == nil {
		return
	}
	if other, duplicate := p.boots.record(boot); duplicate {
		// Send would reach only one of them.
		r.host.Broadcast(proto.Message{Type: typeDuplicateID, Body: about(from).Uint32(boot).Uint32(other)})
	}
}

func (r *router) receiveDuplicateID(body []byte) error {
	in := wire.NewReader(body)
	id, a, b := proto.NodeID(in.Uint64()), in.Uint32(), in.Uint32()
	if in.Err() != nil || id != r.own.id || a == b {
		return in.Err()
	}
	switch r.boot {
	case a:
		r.host.TwinFound(b)
	case b:
		r.host.TwinFound(a)
	}
	return nil
}
