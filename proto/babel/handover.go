package babel

import (
	"bytes"
	"errors"
	"net/netip"
	"time"

	"hopd/internal/base/seen"
	"hopd/internal/base/wire"
	"hopd/internal/routing/babelwire"
	"hopd/internal/routing/speaker"
	"hopd/proto"
)

// A handover carries the tables across a restart. Without the sequence numbers
// the neighbours would drop the links, and without the sources routes could loop.
//
// After its version come the router's ID and sequence number, and then fields:
// each port followed by its neighbours, and each destination by its sources and routes.
const handoverVersion = 1

const (
	fieldPort = iota + 1
	fieldNeighbor
	fieldDestination
	fieldSource
	fieldRoute
)

var errHandover = errors.New("it is damaged, or from a later release")

func appendAdvert(w wire.Writer, a advert) wire.Writer {
	return w.Uint64(uint64(a.origin)).Uint16(uint16(a.seqno)).Uint16(a.metric)
}

func readAdvert(r *wire.Reader) advert {
	return advert{babelwire.RouterID(r.Uint64()), babelwire.Seqno(r.Uint16()), r.Uint16()}
}

func readAddr(r *wire.Reader) netip.Addr {
	addr, _ := netip.AddrFromSlice(r.Bytes())
	return addr
}

func appendPrefix(w wire.Writer, p netip.Prefix) wire.Writer {
	return w.Bytes(p.Addr().AsSlice()).Uint8(uint8(p.Bits()))
}

func readPrefix(r *wire.Reader) netip.Prefix {
	return netip.PrefixFrom(readAddr(r), int(r.Uint8())).Masked()
}

func (r *router) Handover() []byte {
	w := wire.Writer{handoverVersion}.Uint64(uint64(r.id)).Uint16(uint16(r.seqno))
	for _, p := range r.ports {
		w = w.Field(fieldPort, wire.Writer{}.Bytes([]byte(p.Name)).Uint16(uint16(p.helloSeqno)).Bytes(p.index).Uint32(p.counter))
		for _, n := range p.neighbors {
			body := wire.Writer{}.Bytes(n.addr.AsSlice()).Uint64(uint64(n.id)).Uint16(n.txcost).Varint(uint64(n.rtt))
			for i, h := range n.hellos {
				body = body.Uint16(h.bits).Uint8(uint8(h.length)).Varint(uint64(h.interval)).Uint32(n.windows[i].Top)
			}
			w = w.Field(fieldNeighbor, body.Uint8(wire.Flag(n.answers)).Uint8(wire.Flag(n.proven)).Bytes(n.index))
		}
	}
	for _, d := range r.destinations {
		w = w.Field(fieldDestination, appendPrefix(appendPrefix(nil, d.Prefix), d.From))
		for _, s := range d.sources {
			w = w.Field(fieldSource, appendAdvert(nil, s.advert))
		}
		for _, c := range d.routes {
			w = w.Field(fieldRoute, appendAdvert(nil, c.advert).Uint64(uint64(c.via.id)).Bytes(c.nextHop.AsSlice()).Uint8(wire.Flag(c == d.selected)))
		}
	}
	return w
}

// resumption is the place that Resume has reached.
type resumption struct {
	*router
	port      *port
	current   *destination
	neighbors map[uint64]*neighbor
}

func (r *router) Resume(now proto.Time, state []byte) error {
	in := wire.NewReader(state)
	version, id, seqno := in.Uint8(), babelwire.RouterID(in.Uint64()), babelwire.Seqno(in.Uint16())
	whole := in
	for whole.More() {
		whole.Field()
	}
	if version != handoverVersion || !id.Valid() || whole.Err() != nil {
		return errHandover
	}
	if r.now = now; !r.fixed || r.id == id {
		r.id, r.seqno, r.amnesiaUntil = id, seqno, 0
	}
	at := resumption{router: r, neighbors: map[uint64]*neighbor{}}
	for in.More() {
		kind, body := in.Uint8(), wire.NewReader(in.Bytes())
		at.read(kind, &body)
	}
	r.originate()
	return nil
}

func (at *resumption) read(kind uint8, in *wire.Reader) {
	switch {
	case kind == fieldPort:
		name := string(in.Bytes())
		at.port = nil
		for _, p := range at.ports {
			if p.Name == name {
				p.started, p.helloSeqno, at.port = true, babelwire.Seqno(in.Uint16()), p
				p.index, p.counter = append([]byte(nil), in.Bytes()...), in.Uint32()
			}
		}
	case kind == fieldNeighbor && at.port != nil:
		at.readNeighbor(in)
	case kind == fieldDestination:
		at.current = nil
		if key := (speaker.Key{Prefix: readPrefix(in), From: readPrefix(in)}); key.Prefix.IsValid() {
			at.current = at.destination(key)
		}
	case kind == fieldSource && at.current != nil:
		at.current.bind(readAdvert(in), at.now.Add(sourceLife))
	case kind == fieldRoute && at.current != nil:
		heard, n, d := readAdvert(in), at.neighbors[in.Uint64()], at.current
		if n == nil {
			return
		}
		c := &route{via: n}
		d.routes = append(d.routes, c)
		at.routeCount++
		// It may have been retracted meanwhile, so it lasts only until the dump that we ask for is overdue.
		if at.learn(d, c, heard, readAddr(in), n.port.link.update/2); in.Uint8() != 0 {
			d.selected = c
		}
	}
}

func (at *resumption) readNeighbor(in *wire.Reader) {
	addr := readAddr(in)
	if !addr.Is6() {
		return
	}
	n := at.meet(at.port, addr)
	if n == nil {
		return
	}
	at.neighbors[in.Uint64()] = n
	n.txcost, n.rtt = in.Uint16(), time.Duration(in.Varint())
	longest := at.port.link.hello
	for i := range n.hellos {
		h := &n.hellos[i]
		h.bits, h.length, h.interval, h.resumed = in.Uint16(), int(in.Uint8()), time.Duration(in.Varint()), true
		if n.windows[i] = (seen.Window{Top: in.Uint32(), Seen: ^uint64(0)}); h.bits != 0 && h.interval > 0 {
			h.dueAt, longest = at.now.Add(h.interval*3/2), max(longest, h.interval)
		}
	}
	n.answers, n.answeredAt = in.Uint8() != 0, at.now
	n.proven, n.index, n.ihuUntil = in.Uint8() != 0, bytes.Clone(in.Bytes()), at.now.Add(holdTime(hellosPerIHU*longest))
	at.review(n)
}
