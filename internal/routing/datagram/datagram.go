// Package datagram encodes datagrams and search targets, for the node and for
// algorithms that carry them. docs/datagrams.md has the formats.
package datagram

import (
	"net/netip"

	"hopd/internal/base/wire"
	"hopd/proto"
)

const traced = 0x80

// Append adds a datagram, which must be the last field of its message.
func Append(w wire.Writer, d proto.Datagram) wire.Writer {
	w = w.Uint64(uint64(d.From)).Uint64(uint64(d.To)).Uint8(uint8(d.Service)).Uint8(d.Hops).Uint8(d.Limit)
	if !d.Traced {
		return w.Uint8(uint8(d.Passage)).Raw(d.Body)
	}
	return AppendTrail(w.Uint8(uint8(d.Passage)|traced), d.Trail).Raw(d.Body)
}

// Read takes all that remains as a datagram, whose body points into the input.
func Read(r *wire.Reader) proto.Datagram {
	d := proto.Datagram{From: proto.NodeID(r.Uint64()), To: proto.NodeID(r.Uint64())}
	d.Service, d.Hops, d.Limit = proto.Service(r.Uint8()), r.Uint8(), r.Uint8()
	flags := r.Uint8()
	if d.Passage, d.Traced = proto.Passage(flags&^traced), flags&traced != 0; d.Traced {
		d.Trail = ReadTrail(r)
	}
	d.Body = r.Rest()
	if d.From == 0 || d.To == 0 || len(d.Body)+8*len(d.Trail) > proto.MaxPayload {
		r.Fail()
	}
	return d
}

// AppendTrail adds a list of at most 255 routers.
func AppendTrail(w wire.Writer, trail []proto.NodeID) wire.Writer {
	w = w.Uint8(uint8(len(trail)))
	for _, id := range trail {
		w = w.Uint64(uint64(id))
	}
	return w
}

// ReadTrail reads what AppendTrail wrote, and refuses more than proto.MaxTrail.
func ReadTrail(r *wire.Reader) (trail []proto.NodeID) {
	count := r.Uint8()
	if count > proto.MaxTrail {
		r.Fail()
		return nil
	}
	for range count {
		trail = append(trail, proto.NodeID(r.Uint64()))
	}
	return trail
}

const (
	byID = iota + 1
	byName
	byAddr
)

// AppendTarget adds a target, in at most 2 + proto.MaxName bytes.
func AppendTarget(w wire.Writer, t proto.Target) wire.Writer {
	switch {
	case t.ID != 0:
		return w.Uint8(byID).Uint64(uint64(t.ID))
	case t.Name != "":
		return w.Field(byName, []byte(t.Name))
	}
	return w.Field(byAddr, t.Addr.AsSlice())
}

// ReadTarget reads what AppendTarget wrote.
func ReadTarget(r *wire.Reader) (t proto.Target) {
	switch r.Uint8() {
	case byID:
		t.ID = proto.NodeID(r.Uint64())
	case byName:
		t.Name = string(r.Bytes())
	case byAddr:
		t.Addr, _ = netip.AddrFromSlice(r.Bytes()) // a bad length leaves the target empty
	}
	if t == (proto.Target{}) || len(t.Name) > proto.MaxName {
		r.Fail()
	}
	return t
}
