package distancevector

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"hopd/internal/base/wire"
	"hopd/internal/routing/advert"
	"hopd/internal/testrig/prototest"
	"hopd/proto"
)

const (
	selfID, senderID, listenerID proto.NodeID = 1, 2, 3

	sessionNumber = 0xffffffff // wins against any other proposal
)

// rig is one router between a neighbour that talks and one that listens.
type rig struct {
	*router
	t     *testing.T
	now   proto.Time
	index uint16
	host  *prototest.Host
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, host: prototest.NewHost()}
	r.host.OnSend = func(_ proto.NodeID, m proto.Message) {
		if _, err := readHeader(m); err != nil {
			t.Fatalf("the router sent what it would refuse: %x", m.Body)
		}
	}
	r.router = r.host.Start(settings{}, proto.Self{ID: selfID, Name: "self"}, 100, senderID, listenerID).(*router)
	for _, id := range []proto.NodeID{senderID, listenerID} {
		prototest.Deliver(t, r, 0, id, typeOpen, wire.Writer{}.Uint32(sessionNumber))
	}
	r.pass(startupLimit)
	return r
}

func (r *rig) pass(d time.Duration) {
	r.now = r.now.Add(d)
	if r.Tick(r.now); r.Deadline() <= r.now {
		r.t.Fatal("the router wants to run again at once")
	}
}

func updateOf(index uint16, fields ...[]byte) []byte {
	return wire.Writer{}.Uint32(sessionNumber).Uint16(index).Raw(slices.Concat(fields...))
}

func (r *rig) hear(fields ...[]byte) {
	prototest.Deliver(r.t, r, r.now, senderID, typeUpdate, updateOf(r.index, fields...))
	r.index++
}

func offerOf(id proto.NodeID) []byte {
	return routeField(id, route{&description{boot: 9}, distance{200, 5}, 300, 2, 0}, true)
}

func partOf(prefixes int) []byte {
	announced := slices.Repeat([]proto.Announcement{{Prefix: netip.MustParsePrefix("fd00::1/128")}}, prefixes)
	return wire.Writer{}.Field(fieldPart, advert.Advert{Name: "far", Prefixes: announced}.Split(maxPart)[0])
}

func (r *rig) routeCount() int { return len(slices.Collect(r.Routes())) }

func TestRouteOnTheWire(t *testing.T) {
	want := []byte{3, 18, 0, 0, 0, 0, 0, 0, 0, 7, 5, 0xac, 2, 100, 2, 1, 0, 0, 0, 9}
	if got := offerOf(7); !slices.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
}

func TestRoutersBeyondTheLimitAreCountedAndLostOnesMakeRoom(t *testing.T) {
	r := newRig(t)
	for i := range proto.NodeID(maxRouters + 10) {
		r.hear(offerOf(100 + i))
	}
	if r.pass(time.Second); r.routeCount() != maxRouters || r.host.Counts["routes_refused"] != 10 {
		t.Fatalf("%d routes, and the counters are %v", r.routeCount(), r.host.Counts)
	}
	r.hear(retractField(100))
	r.pass(time.Second)
	if r.pass(holdTime); len(r.list) != maxRouters-1 || r.peer(senderID).agreed {
		t.Errorf("%d routers are held, or the neighbour was not asked for its table again", len(r.list))
	}
}

func TestDescriptionsAreBoundedAndFreed(t *testing.T) {
	r, part := newRig(t), partOf(19)
	for i := range proto.NodeID(40) {
		for range 200 {
			r.hear(part)
		}
		r.hear(offerOf(100 + i))
	}
	if r.pass(time.Second); r.bytes > maxBytes || r.routeCount() < 20 || r.routeCount()+r.host.Counts["routes_refused"] != 40 {
		t.Errorf("%d bytes for %d routes, and the counters are %v", r.bytes, r.routeCount(), r.host.Counts)
	}
	if r.NeighborLost(r.now, senderID); r.bytes != 0 {
		t.Errorf("%d bytes remain", r.bytes)
	}
}

func FuzzReceive(f *testing.F) {
	f.Add(uint8(typeOpen), []byte{0, 0, 0, 1})
	f.Add(uint8(typeAck), []byte{255, 255, 255, 255, 0, 1, 0, 0, 0, 6})
	f.Add(uint8(typeDuplicateID), []byte(about(selfID).Uint32(0).Uint32(1)))
	f.Add(uint8(typeUpdate), updateOf(1, partOf(2), offerOf(8), requestField(8, 9), recallField(7, distance{1, 8})))
	f.Add(uint8(typeUpdate), updateOf(1, conflictField(7, conflictNotice{9, 1, 2, 3}), retractField(7), []byte{fieldState, 1, 6, fieldEnd, 0}))
	f.Add(uint8(typeUpdate), updateOf(1, offerOf(8), offerOf(9)[:12]))
	f.Fuzz(func(t *testing.T, kind uint8, body []byte) {
		r := newRig(t)
		r.hear(partOf(1), offerOf(7))
		r.pass(time.Second)
		size, bytes := r.StateSize(), r.bytes
		err := r.Receive(r.now, senderID, proto.Message{Type: proto.MessageType(kind), Body: body})
		if err != nil && (r.StateSize() != size || r.bytes != bytes || len(r.pending) > 0) {
			t.Errorf("a malformed message changed the state")
		}
		r.pass(time.Second)
		r.pass(time.Second)
		for route := range r.Routes() {
			if route.Dest == selfID || route.Via[0].Neighbor != senderID || route.Cost < 100 {
				t.Errorf("a bad route: %+v", route)
			}
		}
		if r.NeighborLost(r.now, senderID); r.bytes != 0 {
			t.Errorf("%d bytes remain", r.bytes)
		}
	})
}

func TestRecalledBoundKeepsARestartedRouterFromItsOwnUpstream(t *testing.T) {
	r := newRig(t)
	r.hear(recallField(7, distance{200, 5}), offerOf(7))
	if r.pass(time.Second); r.routeCount() != 0 || r.host.Counts["sequence_requests"] != 1 {
		t.Fatalf("an offer no nearer than our old bound gave %d routes, and the counters are %v", r.routeCount(), r.host.Counts)
	}
	r.hear(routeField(7, route{bound: distance{300, 6}, cost: 300, hops: 2}, false))
	if r.pass(time.Second); r.routeCount() != 1 {
		t.Error("a later sequence number did not make the offer feasible")
	}
}

func TestNeighbourThatAcknowledgesNothingHoldsNoForgottenRouters(t *testing.T) {
	const each = 2000 // more than a window of updates holds
	r := newRig(t)
	for round := range proto.NodeID(3) {
		for _, field := range []func(proto.NodeID) []byte{offerOf, retractField} {
			for i := range proto.NodeID(each) {
				r.hear(field(100 + round*each + i))
			}
			r.pass(time.Second)
			r.pass(time.Second)
		}
		r.pass(holdTime)
	}
	if queued := len(r.peer(listenerID).queue); len(r.list) != 0 || queued > each {
		t.Errorf("%d routers are known, and %d queued", len(r.list), queued)
	}
}
