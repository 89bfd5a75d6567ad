package flooding

import (
	"math/rand/v2"
	"net/netip"
	"testing"

	"hopd/internal/base/wire"
	"hopd/internal/routing/datagram"
	"hopd/internal/routing/ippacket"
	"hopd/proto"
)

// relayHost counts what is sent to each neighbour.
type relayHost struct {
	proto.DemandHost
	sent map[proto.NodeID]int
}

func (h relayHost) Send(to proto.NodeID, _ proto.Message) { h.sent[to]++ }
func (relayHost) Room(proto.NodeID) int                   { return 1 << 30 }
func (relayHost) Rand() *rand.Rand                        { return rand.New(rand.NewPCG(1, 2)) }
func (relayHost) Count(proto.Counter)                     {}
func (relayHost) RoutesChanged()                          {}
func (relayHost) Deliver(proto.Datagram)                  {}

func FuzzReceive(f *testing.F) {
	head := func() wire.Writer { return wire.Writer{}.Uint64(7).Uint8(1).Uint8(64) }
	addr := netip.MustParseAddr("10.77.0.9")
	f.Add(uint8(0), []byte(head().Raw(ippacket.New(addr, addr, 17, nil))))
	f.Add(uint8(1), []byte(datagram.Append(head(), proto.Datagram{From: 2, To: 9, Hops: 1, Limit: 9, Traced: true})))
	f.Add(uint8(2), []byte(datagram.AppendTarget(head().Uint64(2), proto.Target{Name: "me"})))
	f.Add(uint8(3), []byte(datagram.AppendTarget(head().Uint64(1), proto.Target{ID: 9}).Uint64(9)))
	f.Add(uint8(3), []byte(head()))
	f.Fuzz(func(t *testing.T, kind uint8, body []byte) {
		host := relayHost{sent: map[proto.NodeID]int{}}
		r := settings{ttl: 64}.New(host)
		r.SelfChanged(0, proto.Self{ID: 1, Name: "me"})
		r.NeighborChanged(0, proto.Neighbor{ID: 2})
		r.NeighborChanged(0, proto.Neighbor{ID: 3})
		m := proto.Message{Type: typePacket + proto.MessageType(kind%5), Body: body}
		if err := r.Receive(0, 2, m); err != nil && r.StateSize()+len(host.sent) > 0 {
			t.Error("a malformed message had an effect")
		}
		if m.Type != typeQuery && host.sent[2] > 0 {
			t.Error("the message was echoed")
		}
		clear(host.sent)
		if _ = r.Receive(1, 3, m); len(host.sent) > 0 {
			t.Error("a duplicate was passed on")
		}
	})
}
