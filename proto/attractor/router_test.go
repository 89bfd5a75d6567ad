package attractor

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"hopd/internal/testrig/prototest"
	"hopd/proto"
)

// newBench makes router 1, with the given neighbours.
func newBench(s settings, neighbors ...proto.NodeID) (*router, *prototest.Host) {
	b := prototest.NewHost()
	b.Measured = func(id proto.NodeID) proto.Neighbor {
		return proto.Neighbor{ID: id, Cost: 100, RTT: 2 * time.Millisecond}
	}
	return b.Start(s, proto.Self{ID: 1}, 100, neighbors...).(*router), b
}

func hear(t *testing.T, r *router, from proto.NodeID, n notice) {
	t.Helper()
	prototest.Deliver(t, r, 0, from, typeDiscovery, n.encode(nil))
}

func TestFeedbackIsRelayedInTheDocumentedBytes(t *testing.T) {
	id := func(n byte) []byte { return []byte{0, 0, 0, 0, 0, 0, 0, n} }
	head := slices.Concat(id(3), []byte{3}, id(2), id(1), id(3))
	r, b := newBench(defaults(), 2, 3)
	prototest.Deliver(t, r, 0, 3, typeFeedback, slices.Concat(head, []byte{0x82, 0, 0, 0, 7, 0, 0}))
	// Router 3 is now a cost of 100 and 1,000 µs away, and router 1 adds itself.
	want := slices.Concat(head, []byte{0x82, 0, 0, 0, 7, 100, 0xe8, 0x07}, []byte{0x81, 0, 0, 0, 1, 0, 0})
	if got := b.Last(); got.To != 2 || got.Type != 74 || !bytes.Equal(got.Body, want) {
		t.Errorf("got %v, want %v to router 2", got, want)
	}
}

func TestOnlyVouchedFeedbackMakesARoute(t *testing.T) {
	r, _ := newBench(defaults(), 2)
	hear(t, r, 2, notice{kind: noticeHint, dest: 9, seq: 5, cost: 100})
	for _, vouched := range []bool{false, true} {
		feedback := trail{9, []proto.NodeID{1, 2, 9}, []report{{index: 2, vouched: vouched, seq: 6, cost: 100}}}
		if prototest.Deliver(t, r, 0, 2, typeFeedback, feedback.encode(nil)); (r.table.nextHop(9) == 2) != vouched {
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
		m := b.Last()
		if m.Type != typeDetect {
			t.Fatalf("after trying %v it sent type %d", tried, m.Type)
		}
		tried = append(tried, m.To)
		back := trail{dest: 9, path: []proto.NodeID{1, m.To}}
		prototest.Deliver(t, r, 0, m.To, typeDetect, back.encode(nil))
	}
	a, err := decodeAvoidance(b.Last().Body)
	if tried[0] == tried[1] || b.Last().Type != typeAvoid || err != nil ||
		!slices.Equal(a.failed, []proto.NodeID{1}) || !slices.Equal(a.neighbors, []proto.NodeID{3, 4}) {
		t.Errorf("it tried %v, then sent %+v (%v)", tried, a, err)
	}
}

func TestAnAskedRouterSkipsTheAskerItsNextHopAndTheNList(t *testing.T) {
	r, b := newBench(defaults(), 2, 3, 4, 5)
	hear(t, r, 3, notice{kind: noticeFlood, dest: 9, seq: 1, cost: 100})
	prototest.Deliver(t, r, 0, 2, typeAvoid, avoidance{9, []proto.NodeID{2}, []proto.NodeID{1, 4}}.encode(nil))
	if m := b.Last(); m.Type != typeDetect || m.To != 5 {
		t.Fatalf("it sent %+v, want a detection to 5", m)
	}
	r.loopFound(0, r.table.byID[9], 5)
	if a, _ := decodeAvoidance(b.Last().Body); b.Last().To == 2 || !slices.Equal(a.failed, []proto.NodeID{2, 1}) {
		t.Errorf("it asked %d with %+v", b.Last().To, a)
	}
}

func TestLimitsAreCounted(t *testing.T) {
	r, b := newBench(defaults(), 2)
	long := trail{dest: 9}
	for id := range proto.NodeID(maxPath - 1) {
		long.path = append(long.path, 100+id)
	}
	long.path = append(long.path, 2)
	prototest.Deliver(t, r, 0, 2, typeControl, long.encode(nil))
	for id := range proto.NodeID(maxNeighbors + 2) {
		r.NeighborChanged(0, proto.Neighbor{ID: 2 + id, Cost: 100})
	}
	for id := range proto.NodeID(maxDestinations + 3) {
		hear(t, r, 2, notice{kind: noticeFlood, dest: 1000 + id, seq: 1})
	}
	for counter, want := range map[proto.Counter]int{"attractor_paths_too_long": 1, "attractor_neighbors_refused": 2, "attractor_destinations_refused": 3} {
		if b.Counts[counter] != want {
			t.Errorf("%s is %d, want %d", counter, b.Counts[counter], want)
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
			state, said := r.StateSize(), len(b.Sent)
			if r.Receive(now, from, m) != nil && (r.StateSize() != state || len(b.Sent) != said) {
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
		if slices.ContainsFunc(b.Sent, func(s prototest.Sent) bool { return len(s.Body) > proto.MaxBody }) {
			t.Error("it sent a body that is too long")
		}
	})
}

// spentHost has a radio whose budget is spent.
type spentHost struct{ *prototest.Host }

func (spentHost) Segment(proto.NodeID) (int, float64)  { return 0, 1 }
func (h spentHost) BroadcastOn(_ int, m proto.Message) { h.Broadcast(m) }
func (spentHost) Strain(int) float64                   { return 1 }
func (spentHost) Crowd(int) int                        { return 12 }

func TestASeekThatComesBackLateIsNotPassedOnAgain(t *testing.T) {
	r, b := newBench(defaults(), 2, 3)
	r.host = spentHost{b}
	now := proto.Time(0)
	passes := func(hops uint8) bool {
		prototest.Deliver(t, r, now, 2, typeDiscovery, notice{kind: noticeSeek, dest: 9, hops: hops}.encode(nil))
		queued := r.table.byID[9].pending[noticeSeek]
		now = prototest.Run(r, now, longestBatch+time.Second)
		return queued
	}
	if !passes(1) {
		t.Error("a first seek was not passed on")
	}
	if passes(3) {
		t.Error("its echo was passed on")
	}
	if !passes(1) {
		t.Error("the source's next seek was not passed on")
	}
}
