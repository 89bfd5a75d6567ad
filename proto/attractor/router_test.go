package attractor

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"hopd/proto"
)

type sent struct {
	to proto.NodeID
	proto.Message
}

// A bench is a host that only records.
type bench struct {
	sent   []sent
	counts map[proto.Counter]int
	rand   *rand.Rand
}

func (b *bench) Send(to proto.NodeID, m proto.Message) {
	b.sent = append(b.sent, sent{to, proto.Message{Type: m.Type, Body: bytes.Clone(m.Body)}})
}
func (b *bench) Broadcast(m proto.Message) { b.Send(0, m) }
func (b *bench) Neighbor(id proto.NodeID) (proto.Neighbor, bool) {
	return proto.Neighbor{ID: id, Cost: 100, RTT: 2 * time.Millisecond}, true
}
func (b *bench) RoutesChanged()        {}
func (b *bench) TwinFound(uint32)      {}
func (b *bench) Rand() *rand.Rand      { return b.rand }
func (b *bench) Report(proto.Event)    {}
func (b *bench) Count(c proto.Counter) { b.counts[c]++ }
func (b *bench) last() sent            { return b.sent[len(b.sent)-1] }

// newBench makes router 1, with the given neighbours.
func newBench(s settings, neighbors ...proto.NodeID) (*router, *bench) {
	b := &bench{counts: map[proto.Counter]int{}, rand: rand.New(rand.NewPCG(1, 2))}
	r := s.New(b).(*router)
	r.SelfChanged(0, proto.Self{ID: 1})
	for _, id := range neighbors {
		r.NeighborChanged(0, proto.Neighbor{ID: id, Cost: 100})
	}
	return r, b
}

func deliver(t *testing.T, r *router, from proto.NodeID, kind proto.MessageType, body []byte) {
	t.Helper()
	if err := r.Receive(0, from, proto.Message{Type: kind, Body: body}); err != nil {
		t.Fatal(err)
	}
}

func hear(t *testing.T, r *router, from proto.NodeID, n notice) {
	t.Helper()
	deliver(t, r, from, typeDiscovery, n.encode(nil))
}

func TestFeedbackIsRelayedInTheDocumentedBytes(t *testing.T) {
	id := func(n byte) []byte { return []byte{0, 0, 0, 0, 0, 0, 0, n} }
	head := slices.Concat(id(3), []byte{3}, id(2), id(1), id(3))
	r, b := newBench(defaults(), 2, 3)
	deliver(t, r, 3, typeFeedback, slices.Concat(head, []byte{0x82, 0, 0, 0, 7, 0, 0}))
	// Router 3 is now a cost of 100 and 1,000 µs away, and router 1 adds itself.
	want := slices.Concat(head, []byte{0x82, 0, 0, 0, 7, 100, 0xe8, 0x07}, []byte{0x81, 0, 0, 0, 1, 0, 0})
	if got := b.last(); got.to != 2 || got.Type != 74 || !bytes.Equal(got.Body, want) {
		t.Errorf("got %v, want %v to router 2", got, want)
	}
}

func TestOnlyVouchedFeedbackMakesARoute(t *testing.T) {
	r, _ := newBench(defaults(), 2)
	hear(t, r, 2, notice{kind: noticeHint, dest: 9, seq: 5, cost: 100})
	for _, vouched := range []bool{false, true} {
		feedback := trail{9, []proto.NodeID{1, 2, 9}, []report{{index: 2, vouched: vouched, seq: 6, cost: 100}}}
		if deliver(t, r, 2, typeFeedback, feedback.encode(nil)); (r.table.nextHop(9) == 2) != vouched {
			t.Errorf("vouched %v: the next hop is %d", vouched, r.table.nextHop(9))
		}
	}
}

func TestLoopDetectionTriesEveryNeighbourAndThenAsksOne(t *testing.T) {
	r, b := newBench(defaults(), 2, 3, 4)
	hear(t, r, 2, notice{kind: noticeFlood, dest: 9, seq: 1, cost: 100})
	r.NeighborLost(0, 2)
	var tried []proto.NodeID
	for range 2 {
		m := b.last()
		if m.Type != typeDetect {
			t.Fatalf("after trying %v it sent type %d", tried, m.Type)
		}
		tried = append(tried, m.to)
		back := trail{dest: 9, path: []proto.NodeID{1, m.to}}
		deliver(t, r, m.to, typeDetect, back.encode(nil))
	}
	a, err := decodeAvoidance(b.last().Body)
	if tried[0] == tried[1] || b.last().Type != typeAvoid || err != nil ||
		!slices.Equal(a.failed, []proto.NodeID{1}) || !slices.Equal(a.neighbors, []proto.NodeID{3, 4}) {
		t.Errorf("it tried %v, then sent %+v (%v)", tried, a, err)
	}
}

func TestAnAskedRouterSkipsTheAskerItsNextHopAndTheNList(t *testing.T) {
	r, b := newBench(defaults(), 2, 3, 4, 5)
	hear(t, r, 3, notice{kind: noticeFlood, dest: 9, seq: 1, cost: 100})
	deliver(t, r, 2, typeAvoid, avoidance{9, []proto.NodeID{2}, []proto.NodeID{1, 4}}.encode(nil))
	if m := b.last(); m.Type != typeDetect || m.to != 5 {
		t.Fatalf("it sent %+v, want a detection to 5", m)
	}
	r.loopFound(0, r.table.byID[9], 5)
	if a, _ := decodeAvoidance(b.last().Body); b.last().to == 2 || !slices.Equal(a.failed, []proto.NodeID{2, 1}) {
		t.Errorf("it asked %d with %+v", b.last().to, a)
	}
}

func TestLimitsAreCounted(t *testing.T) {
	r, b := newBench(defaults(), 2)
	long := trail{dest: 9}
	for id := range proto.NodeID(maxPath - 1) {
		long.path = append(long.path, 100+id)
	}
	long.path = append(long.path, 2)
	deliver(t, r, 2, typeControl, long.encode(nil))
	for id := range proto.NodeID(maxNeighbors + 2) {
		r.NeighborChanged(0, proto.Neighbor{ID: 2 + id, Cost: 100})
	}
	for id := range proto.NodeID(maxDestinations + 3) {
		hear(t, r, 2, notice{kind: noticeFlood, dest: 1000 + id, seq: 1})
	}
	for counter, want := range map[proto.Counter]int{"attractor_paths_too_long": 1, "attractor_neighbors_refused": 2, "attractor_destinations_refused": 3} {
		if b.counts[counter] != want {
			t.Errorf("%s is %d, want %d", counter, b.counts[counter], want)
		}
	}
}

// FuzzMessages reads its input as a script: messages, each after a byte that
// picks its type, its sender and a link event, and a byte of length.
func FuzzMessages(f *testing.F) {
	item := func(kind proto.MessageType, body []byte) []byte {
		return append([]byte{byte(kind - typeDiscovery), byte(len(body))}, body...)
	}
	outbound := trail{9, []proto.NodeID{7, 2}, []report{{0, true, 4, 100, time.Millisecond}}}
	feedback := trail{9, []proto.NodeID{3, 1, 2, 9}, []report{{3, true, 4, 100, time.Millisecond}}}
	for mode := range uint8(16) {
		var script []byte
		for kind := range noticeKinds {
			script = append(script, item(typeDiscovery, notice{kind, 9, 2, 1, 100}.encode(nil))...)
		}
		f.Add(mode, slices.Concat(script, item(typeControl, outbound.encode(nil)), item(typeFeedback, feedback.encode(nil)),
			item(typeDetect, outbound.encode(nil)), item(typeAvoid, avoidance{9, []proto.NodeID{2}, nil}.encode(nil))))
	}
	f.Fuzz(func(t *testing.T, mode uint8, script []byte) {
		s := defaults()
		s.noisy, s.reduction, s.fastRecovery, s.rediscovery = mode&1 != 0, mode&2 != 0, mode&4 != 0, mode&8 != 0
		r, b := newBench(s, 2, 3, 4)
		hear(t, r, 2, notice{kind: noticeFlood, dest: 9, seq: 1, cost: 100})
		var now proto.Time
		for len(script) >= 2 {
			head, size := script[0], min(int(script[1]), len(script)-2)
			from, m := proto.NodeID(2+head>>3&1), proto.Message{Type: typeDiscovery + proto.MessageType(head&7), Body: script[2 : 2+size]}
			script = script[2+size:]
			state, said := r.StateSize(), len(b.sent)
			if r.Receive(now, from, m) != nil && (r.StateSize() != state || len(b.sent) != said) {
				t.Fatalf("the refused message %+v had an effect", m)
			}
			switch head >> 4 & 3 {
			case 1:
				r.NeighborLost(now, from)
			case 2:
				r.NeighborChanged(now, proto.Neighbor{ID: from, Cost: 100})
			case 3:
				r.NeighborChanged(now, proto.Neighbor{ID: from, Cost: 100 + proto.SuspectPenalty})
			}
			now = now.Add(time.Millisecond << (5 * (head >> 6)))
			r.Tick(now)
		}
		for _, d := range r.table.agenda {
			if d.via != 0 && r.neighborIndex(d.via) < 0 {
				t.Errorf("the route to %d is through %d, which is no neighbour", d.id, d.via)
			}
		}
		if slices.ContainsFunc(b.sent, func(s sent) bool { return len(s.Body) > proto.MaxBody }) {
			t.Error("it sent a body that is too long")
		}
	})
}
