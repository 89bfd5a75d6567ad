package babel

import (
	"net/netip"

	"hopd/internal/routing/babelwire"
	"hopd/internal/routing/speaker"
	"hopd/proto"
)

func (r *router) ReceivePacket(now, arrived proto.Time, port int, from, to netip.Addr, packet []byte) {
	r.now = now
	r.lag.note(now, now.Sub(arrived), lagHalfLife)
	p := r.port(port)
	if p == nil || !from.Is6() || !from.IsLinkLocalUnicast() || from == r.host.LocalAddr(port) {
		return
	}
	if n := r.admit(p, from, to, packet); n != nil {
		r.act(n, r.inbound, arrived)
		r.review(n)
	}
}

// admit decodes a packet that may be acted on, and returns its sender. Without a good MAC it leaves no state.
func (r *router) admit(p *port, from, to netip.Addr, packet []byte) *neighbor {
	signed, genuine := babelwire.Verify(packet, p.keys, from, to)
	switch {
	case genuine:
	case len(p.keys) == 0 && signed:
		r.host.Refused(p.ID, from, speaker.Signed)
	case len(p.keys) == 0:
	case r.options.AcceptUnsigned:
		r.host.Count("frames_accepted_unsigned")
	case signed:
		r.host.Refused(p.ID, from, speaker.WrongKey)
		return nil
	default:
		r.host.Refused(p.ID, from, speaker.Unsigned)
		return nil
	}
	var err error
	if r.inbound, err = babelwire.Decode(r.inbound[:0], packet); err != nil {
		r.host.Refused(p.ID, from, speaker.Malformed)
		return nil
	}
	n := r.meet(p, from)
	if n != nil && genuine && !r.fresh(n, r.inbound, !to.IsMulticast()) && !r.options.AcceptUnsigned {
		return nil
	}
	return n
}

func (r *router) act(n *neighbor, messages []babelwire.Message, arrived proto.Time) {
	var hello, ihu *babelwire.Message
	for i := range messages {
		switch m := &messages[i]; m.Type {
		case babelwire.AckRequest:
			n.watcherUntil = r.now.Add(watcherMemory)
			r.unicast(n, babelwire.Message{Type: babelwire.Ack, Seqno: m.Seqno})
		case babelwire.Ack:
			r.hearAck(n, m.Seqno, arrived)
		case babelwire.Hello:
			hello = m
			r.hearHello(n, m, arrived)
		case babelwire.IHU:
			if r.hearIHU(n, m) {
				ihu = m
			}
		case babelwire.Update:
			r.hearUpdate(n, m)
		case babelwire.RouteRequest:
			r.hearRouteRequest(n, m)
		case babelwire.SeqnoRequest:
			r.hearSeqnoRequest(n, m)
		default: // admit has dealt with counters and challenges
		}
	}
	if hello != nil && ihu != nil && hello.Stamped && ihu.Stamped && n.port.link.stamps() {
		n.sampleRTT(hello, ihu, arrived)
	}
}
