package flooding

import (
	"net/netip"
	"testing"

	"hopd/internal/base/wire"
	"hopd/internal/routing/datagram"
	"hopd/internal/routing/ippacket"
	"hopd/internal/testrig/prototest"
	"hopd/proto"
)

func FuzzReceive(f *testing.F) {
	head := func() wire.Writer { return wire.Writer{}.Uint64(7).Uint8(1).Uint8(64) }
	addr := netip.MustParseAddr("10.77.0.9")
	f.Add(uint8(0), []byte(head().Raw(ippacket.New(addr, addr, 17, nil))))
	f.Add(uint8(1), []byte(datagram.Append(head(), proto.Datagram{From: 2, To: 9, Hops: 1, Limit: 9, Traced: true})))
	f.Add(uint8(2), []byte(datagram.AppendTarget(head().Uint64(2), proto.Target{Name: "me"})))
	f.Add(uint8(3), []byte(datagram.AppendTarget(head().Uint64(1), proto.Target{ID: 9}).Uint64(9)))
	f.Add(uint8(3), []byte(head()))
	f.Fuzz(func(t *testing.T, kind uint8, body []byte) {
		host := prototest.NewHost()
		r := host.Start(settings{ttl: 64}, proto.Self{ID: 1, Name: "me"}, 0, 2, 3)
		m := proto.Message{Type: typePacket + proto.MessageType(kind%5), Body: body}
		if err := r.Receive(0, 2, m); err != nil && r.StateSize()+len(host.Sent) > 0 {
			t.Error("a malformed message had an effect")
		}
		if m.Type != typeQuery && len(host.SentTo(2)) > 0 {
			t.Error("the message was echoed")
		}
		host.Sent = nil
		if _ = r.Receive(1, 3, m); len(host.Sent) > 0 {
			t.Error("a duplicate was passed on")
		}
	})
}
