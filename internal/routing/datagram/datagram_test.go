package datagram_test

import (
	"bytes"
	"net/netip"
	"testing"

	"hopd/internal/base/wire"
	"hopd/internal/routing/datagram"
	"hopd/proto"
)

func TestFormat(t *testing.T) {
	d := proto.Datagram{From: 1, To: 2, Service: 3, Passage: proto.Flooded, Hops: 5, Limit: 6, Traced: true, Trail: []proto.NodeID{7}, Body: []byte("x")}
	const id = "\x00\x00\x00\x00\x00\x00\x00"
	if got, want := string(datagram.Append(nil, d)), id+"\x01"+id+"\x02\x03\x05\x06\x84\x01"+id+"\x07x"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzDatagram(f *testing.F) {
	f.Add([]byte(datagram.Append(nil, proto.Datagram{From: 1, To: 2, Body: []byte("body")})))
	f.Add([]byte(datagram.Append(nil, proto.Datagram{From: 1, To: 2, Hops: 1, Limit: 9, Traced: true, Body: make([]byte, proto.MaxPayload)})))
	f.Fuzz(func(t *testing.T, raw []byte) {
		r := wire.NewReader(raw)
		d := datagram.Read(&r)
		if r.Err() != nil {
			return
		}
		if again := datagram.Append(nil, d); !bytes.Equal(again, raw) {
			t.Errorf("%x came back as %x", raw, again)
		}
		d.Step(3)
		r = wire.NewReader(datagram.Append(nil, d))
		if datagram.Read(&r); r.Err() != nil {
			t.Errorf("the next router would refuse %+v", d)
		}
	})
}

func FuzzTarget(f *testing.F) {
	for _, t := range []proto.Target{{ID: 1}, {Name: "roof"}, {Addr: netip.MustParseAddr("fd77::1")}} {
		f.Add([]byte(datagram.AppendTarget(nil, t)))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		r := wire.NewReader(raw)
		target := datagram.ReadTarget(&r)
		if r.Err() != nil {
			return
		}
		r = wire.NewReader(datagram.AppendTarget(nil, target))
		if again := datagram.ReadTarget(&r); again != target || r.Err() != nil {
			t.Errorf("%v came back as %v", target, again)
		}
	})
}
