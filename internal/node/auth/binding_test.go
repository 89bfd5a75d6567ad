package auth

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"hopd/proto"
)

// An end is one router's side of a UDP link.
type end struct {
	*Guard
	id     proto.NodeID
	at     netip.AddrPort
	sender Sender
}

func newEnd(id proto.NodeID, at string) *end {
	e := &end{Guard: New(rand.New(rand.NewPCG(uint64(id), 0))), id: id, at: netip.MustParseAddrPort(at)}
	e.SetKeys([][]byte{[]byte("secret")})
	return e
}

func (e *end) frameTo(to *end, messages ...proto.Message) []byte {
	frame := proto.Frame{Sender: e.id, Messages: messages}.Append(nil)
	return e.Seal(Bind(frame, e.at, to.at), &e.sender, to.id)
}

func (e *end) check(t *testing.T, now proto.Time, from, to netip.AddrPort, raw []byte) (Verdict, []proto.Message) {
	t.Helper()
	var f proto.Frame
	if _, err := f.Decode(raw); err != nil {
		t.Fatal(err)
	}
	return e.Check(now, Origin{Addr: proto.LinkAddr{UDP: from}}, to, e.id, raw, &f)
}

// prove has b challenge a, and returns its verdict on the response.
func prove(t *testing.T, now proto.Time, a, b *end) Verdict {
	t.Helper()
	_, challenge := b.check(t, now, a.at, b.at, a.frameTo(b))
	_, response := a.check(t, now, b.at, a.at, b.frameTo(a, challenge...))
	verdict, _ := b.check(t, now, a.at, b.at, a.frameTo(b, response...))
	return verdict
}

func TestFramesAreBoundToTheirAddressesAndPorts(t *testing.T) {
	for _, at := range [][3]string{{"192.0.2.1:6771", "192.0.2.2:6771", "192.0.2.3"}, {"[fe80::1]:6771", "[fe80::2]:6771", "fe80::3"}} {
		a, b, relay := newEnd(1, at[0]), newEnd(2, at[1]), netip.AddrPortFrom(netip.MustParseAddr(at[2]), 6771)
		if got := prove(t, 0, a, b); got != Genuine {
			t.Fatalf("the real neighbour is judged %d", got)
		}
		frame := a.frameTo(b)
		for _, ends := range [][2]netip.AddrPort{
			{relay, b.at}, {a.at, relay}, {netip.AddrPortFrom(a.at.Addr(), 9), b.at}, {a.at, netip.AddrPortFrom(b.at.Addr(), 9)}, {b.at, a.at},
		} {
			if got, replies := b.check(t, 0, ends[0], ends[1], frame); got != Misaddressed || len(replies) > 0 {
				t.Errorf("from and to %v: verdict %d, and replies %v", ends, got, replies)
			}
		}
		const header = 1 + 8
		if got, _ := b.check(t, 0, relay, b.at, slices.Delete(slices.Clone(frame), header, header+BindingSize)); got != Forged {
			t.Errorf("without its binding the frame is judged %d", got)
		}
		if got, _ := b.check(t, 0, a.at, b.at, frame); got != Genuine {
			t.Errorf("the frame itself is judged %d", got)
		}
	}
}

// Such a frame would be valid from any address, so a relay without the key could become the next hop.
func TestUDPFrameWithoutABindingIsRefused(t *testing.T) {
	a, b := newEnd(1, "192.0.2.1:6771"), newEnd(2, "192.0.2.2:6771")
	relay := netip.MustParseAddrPort("192.0.2.3:6771")
	challenge := proto.Message{Type: typeChallenge, Body: make([]byte, nonceSize)}
	refuses := func(when string) {
		t.Helper()
		for _, from := range []netip.AddrPort{a.at, relay} {
			for _, messages := range [][]proto.Message{nil, {challenge}} {
				unbound := a.Seal(proto.Frame{Sender: a.id, Messages: messages}.Append(nil), &a.sender, b.id)
				if got, replies := b.check(t, 0, from, b.at, unbound); got != Misaddressed || len(replies) > 0 {
					t.Errorf("%s, from %s: verdict %d, and replies %v", when, from, got, replies)
				}
			}
		}
	}
	refuses("before the proof")
	if got := prove(t, 0, a, b); got != Genuine {
		t.Fatalf("with bindings the neighbour is judged %d", got)
	}
	refuses("after the proof")
}

func TestARecordingDrawsFewRepliesFromAnyNumberOfPorts(t *testing.T) {
	const second, most = 5000, 20 + 3
	a, b := newEnd(1, "192.0.2.1:6771"), newEnd(2, "192.0.2.2:6771")
	recording := a.frameTo(b, proto.Message{Type: typeChallenge, Body: make([]byte, nonceSize)})
	drawn := map[proto.MessageType]int{}
	var now proto.Time
	for port := range uint16(second) {
		now = now.Add(time.Second / second)
		for _, from := range []netip.AddrPort{a.at, netip.AddrPortFrom(a.at.Addr(), 10000+port)} {
			_, replies := b.check(t, now, from, b.at, recording)
			for _, m := range replies {
				drawn[m.Type]++
			}
		}
	}
	if drawn[typeChallenge] > most || drawn[typeResponse] > most || len(b.peers) > 1 {
		t.Errorf("it drew %v, and %d peers are remembered", drawn, len(b.peers))
	}
	if got := prove(t, now, newEnd(3, "192.0.2.3:6771"), b); got != Genuine {
		t.Errorf("meanwhile another neighbour is judged %d", got)
	}
}
