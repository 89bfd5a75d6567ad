package consensus

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hopd/internal/base/wire"
	"hopd/internal/routing/demandroutes"
	"hopd/internal/testrig/prototest"
	"hopd/proto"
)

// loneRouter has neighbours that never answer. All that it sends them is checked.
func loneRouter(t testing.TB) (*router, *prototest.Host) {
	h := prototest.NewHost()
	h.OnSend = func(to proto.NodeID, m proto.Message) {
		h.Sent = append(h.Sent, prototest.Sent{To: to})
		if _, err := decode(m); m.Type < typeCard && err != nil {
			t.Errorf("sent %d bytes of type %d (%v)", len(m.Body), m.Type, err)
		}
	}
	return h.Start(defaults(), proto.Self{ID: 1, Name: "me"}, 0, 2, 3).(*router), h
}

// drain runs the timers out, after which only the neighbours may be left.
func drain(t testing.TB, r *router, now proto.Time) {
	for ticks := 0; r.Deadline() != proto.Never; ticks++ {
		if now = max(now, r.Deadline()); ticks > 10_000 {
			t.Fatal("the timers never end")
		}
		r.Tick(now)
	}
	if r.StateSize() != len(r.neighbors) || len(r.polling)+len(r.opened) > 0 {
		t.Errorf("%d entries and %d polls remain", r.StateSize(), len(r.polling))
	}
}

// FuzzReceive reads a series of messages, each behind a byte that gives its type and sender.
func FuzzReceive(f *testing.F) {
	var series wire.Writer
	for i, kind := range []proto.MessageType{typeAsk, typeHandOver, typeBallot, typeAck, typeHandBack, typeOffer} {
		m := message{
			kind: kind, id: 7, target: proto.Target{Name: "far"}, standing: willing, visited: []proto.NodeID{2},
			acked: typeHandOver, offer: demandroutes.Offer{Dest: 9, Name: "far"},
		}
		series = series.Field(uint8(kind-typeAsk)|wire.Flag(i > 1)<<3, m.encode().Body)
		f.Add([]byte(slices.Clone(series)))
	}
	f.Add([]byte(series.Field(6, card{name: "far"}.append(wire.Writer{1})).Field(7|8, wire.Writer{}.Uint64(9))))
	f.Add([]byte{2, 1, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		r, h := loneRouter(t)
		var now proto.Time
		for in := wire.NewReader(data); in.More() && in.Err() == nil; {
			head, body := in.Field()
			sent, size := len(h.Sent), r.StateSize()
			err := r.Receive(now, 2+proto.NodeID(head>>3&1), proto.Message{Type: typeAsk + proto.MessageType(head&7), Body: body})
			if err != nil && (len(h.Sent) != sent || r.StateSize() != size) {
				t.Error("a malformed message had an effect")
			}
			if now = now.Add(time.Duration(head>>4) * 10 * time.Millisecond); now >= r.Deadline() {
				r.Tick(now)
			}
			r.Explain(now, proto.Target{})
		}
		drain(t, r, now)
	})
}

func TestStateIsBoundedAndRefusalsAreCounted(t *testing.T) {
	r, h := loneRouter(t)
	// The largest message: the longest name, distance and list.
	m := message{kind: typeHandOver, target: proto.Target{Name: strings.Repeat("x", proto.MaxName)}, distance: maxDistance}
	m.visited = slices.Repeat([]proto.NodeID{9}, proto.MaxTrail)
	for m.id = range 3 * maxVisits {
		if err := r.Receive(0, 2, m.encode()); err != nil {
			t.Fatal(err)
		}
	}
	for id := range proto.NodeID(maxRequests + 5) {
		r.Search(0, proto.Target{ID: 100 + id})
	}
	if len(r.visits) != maxVisits || h.Counts["search_visits_refused"] != 2*maxVisits || h.Counts["search_requests_refused"] != 5 {
		t.Errorf("%d visits; counted %v", len(r.visits), h.Counts)
	}
	if err := r.Receive(0, 3, m.encode()); err != nil || r.visits[m.id] == nil {
		t.Errorf("one neighbour's searches have kept out another's (%v)", err)
	}
	drain(t, r, 0)
}

func TestCardCoversEveryPrefixInOneMessage(t *testing.T) {
	r, _ := loneRouter(t)
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		self := proto.Self{ID: 1, Name: strings.Repeat("x", proto.MaxName)}
		for range rapid.IntRange(0, 60).Draw(t, "prefixes") {
			raw := wire.Writer{}.Uint64(random.Uint64()).Uint64(random.Uint64())
			addr, _ := netip.AddrFromSlice(raw[:4+12*random.IntN(2)])
			self.Prefixes = append(self.Prefixes, proto.Announcement{Prefix: netip.PrefixFrom(addr, addr.BitLen()-random.IntN(2)*random.IntN(32)).Masked()})
		}
		r.SelfChanged(0, self)
		for _, a := range self.Prefixes {
			if !(&neighbor{card: r.card}).mayBe(proto.Target{Addr: a.Prefix.Addr()}) {
				t.Errorf("%s is not in %v", a.Prefix, r.card.prefixes)
			}
		}
	})
}
