// Package prototest hosts a bare algorithm, for tests that play its neighbours
// or read its state. Package simtest runs one in whole routers; it is apart
// because an algorithm's internal tests cannot import the node.
package prototest

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"hopd/proto"
)

// Everyone stands for the recipient of a broadcast.
const Everyone proto.NodeID = 0

// Sent is one message that an algorithm sent.
type Sent struct {
	To proto.NodeID
	proto.Message
}

// Host is a proto.DemandHost that records what the algorithm does.
type Host struct {
	Sent      []Sent
	Delivered []proto.Datagram
	Counts    map[proto.Counter]int

	// OnSend, if set, gets each message in place of Sent. The body is only lent.
	OnSend func(to proto.NodeID, m proto.Message)
	// Measured, if set, gives the measurements of the link to a neighbour.
	Measured func(proto.NodeID) proto.Neighbor
	Random   *rand.Rand
}

// NewHost makes a host whose randomness is the same in every run.
func NewHost() *Host {
	return &Host{Counts: map[proto.Counter]int{}, Random: rand.New(rand.NewPCG(1, 2))}
}

// Start makes an algorithm, whose neighbours all have the given cost.
func (h *Host) Start(s proto.Settings, self proto.Self, cost proto.Cost, neighbors ...proto.NodeID) proto.Algorithm {
	a := s.New(h)
	a.SelfChanged(0, self)
	for _, id := range neighbors {
		a.NeighborChanged(0, proto.Neighbor{ID: id, Cost: cost})
	}
	return a
}

// Run serves an algorithm's timers for d, and returns the time then.
func Run(a proto.Algorithm, now proto.Time, d time.Duration) proto.Time {
	until := now.Add(d)
	for a.Deadline() <= until {
		now = max(now, a.Deadline())
		a.Tick(now)
	}
	return until
}

// Deliver hands an algorithm a message that it must accept.
func Deliver(t testing.TB, a proto.Algorithm, now proto.Time, from proto.NodeID, kind proto.MessageType, body []byte) {
	t.Helper()
	if err := a.Receive(now, from, proto.Message{Type: kind, Body: body}); err != nil {
		t.Fatal(err)
	}
}

// Last returns the latest message in Sent.
func (h *Host) Last() Sent { return h.Sent[len(h.Sent)-1] }

// SentTo returns the messages in Sent for one neighbour.
func (h *Host) SentTo(id proto.NodeID) (messages []proto.Message) {
	for _, s := range h.Sent {
		if s.To == id {
			messages = append(messages, s.Message)
		}
	}
	return messages
}

// Send panics at a body that no frame could hold.
func (h *Host) Send(to proto.NodeID, m proto.Message) {
	switch {
	case len(m.Body) > proto.MaxBody:
		panic("a body exceeds MaxBody")
	case h.OnSend != nil:
		h.OnSend(to, m)
	default:
		h.Sent = append(h.Sent, Sent{to, proto.Message{Type: m.Type, Body: bytes.Clone(m.Body)}})
	}
}

// Broadcast is a Send to Everyone.
func (h *Host) Broadcast(m proto.Message) { h.Send(Everyone, m) }

// Neighbor knows every ID.
func (h *Host) Neighbor(id proto.NodeID) (proto.Neighbor, bool) {
	if h.Measured == nil {
		return proto.Neighbor{ID: id}, true
	}
	return h.Measured(id), true
}

// Deliver adds to Delivered.
func (h *Host) Deliver(d proto.Datagram) { h.Delivered = append(h.Delivered, d.Clone()) }

// Count adds to Counts.
func (h *Host) Count(c proto.Counter) { h.Counts[c]++ }

// Rand returns Random.
func (h *Host) Rand() *rand.Rand { return h.Random }

// Room is never short.
func (*Host) Room(proto.NodeID) int { return 1 << 30 }

// RoutesChanged does nothing: tests read Routes when they please.
func (*Host) RoutesChanged() {}

// TwinFound does nothing: only a whole node can change its ID.
func (*Host) TwinFound(uint32) {}

// Report does nothing.
func (*Host) Report(proto.Event) {}

// SearchFailed does nothing.
func (*Host) SearchFailed(proto.Target) {}

// DeliverPacket does nothing.
func (*Host) DeliverPacket([]byte, int) {}
