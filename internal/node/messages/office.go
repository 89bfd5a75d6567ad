package messages

import (
	"errors"
	"math/rand/v2"
	"strings"
	"time"

	"hopd/internal/base/pace"
	"hopd/proto"
)

// Host is the router, as its office sees it. Its methods never call back.
type Host interface {
	Now() proto.Time
	Self() Address
	Settings() Settings
	// SendDatagram reports false if there is no route.
	SendDatagram(to proto.NodeID, body []byte) bool
	// SendCall sends to one neighbour, or to all if to is zero.
	SendCall(to proto.NodeID, body []byte)
	// Find looks for a router by name or ID, and calls done later. An error wraps ErrUnknown if there is none.
	Find(nameOrID string, done func(Address, error))
	Rand() *rand.Rand
	proto.Reporter
}

// ErrUnknown means that no router within reach has a name.
var ErrUnknown = errors.New("unknown router")

// Office holds one router's messages, and moves them on.
type Office struct {
	host  Host
	dueAt proto.Time

	items   []*item // in the order of their coming
	history []Entry
	ledger  ledger
	store

	stream     uint64 // zero until it is needed
	nextNumber uint32

	lanes      []*lane
	assemblies []*assembly
	calling
	greetings []*greeting
	busyUntil proto.Time // Never unless the vehicle has been told of a transfer
	busyWith  proto.NodeID

	watchers []*watcher
}

// New makes an office that refuses all messages until it is opened.
func New(host Host) *Office {
	return &Office{
		host: host, dueAt: proto.Never, busyUntil: proto.Never,
		ledger:  ledger{accounts: map[uint64]*account{}},
		store:   store{unusable: errors.New("this router has no message store"), writeAt: proto.Never},
		calling: calling{callAt: proto.Never, relays: pace.Bucket{Every: 20 * time.Millisecond, Burst: maxCalls}},
	}
}

// Deadline is when Tick is due. It is Never while the office has nothing to do.
func (o *Office) Deadline() proto.Time { return o.dueAt }

func (o *Office) wake() { o.dueAt = 0 }

// Tick does what is due.
func (o *Office) Tick() {
	o.dueAt = proto.Never
	next := min(o.expire(), o.tickLanes(), o.tickCalls(), o.tickGreetings(), o.tickAssemblies(), o.tickVehicle(), o.tickStore())
	o.tellWatchers()
	o.dueAt = min(o.dueAt, next)
}

// session tells this run of the agent from others.
func (o *Office) session() uint64 {
	for o.stream == 0 {
		o.stream = o.host.Rand().Uint64()
	}
	return o.stream
}

// note counts an event and logs it.
func (o *Office) note(level proto.Level, counter proto.Counter, text string) {
	o.host.Count(counter)
	o.host.Report(proto.Event{Level: level, Kind: strings.ReplaceAll(string(counter), "_", "-"), Text: text})
}

// Receive handles a datagram.
func (o *Office) Receive(d proto.Datagram) {
	p, err := readPacket(d.Body)
	if err != nil {
		o.host.Count("messages_malformed")
		return
	}
	switch p := p.(type) {
	case offer:
		o.offered(d.From, p, wayOf(d))
	case chunk:
		o.chunkCame(d.From, p)
	case answer:
		o.answered(d.From, p)
	case hello:
		o.greeted(d.From, p)
	case list:
		o.listCame(d.From, p)
	case listed:
		o.listTaken(d.From, p)
	}
}

func (o *Office) send(to proto.NodeID, p packet) bool { return o.host.SendDatagram(to, p.append(nil)) }

type watcher struct{ satisfied func() bool }

// Watch calls satisfied now and after every change, until it returns true or cancel is called.
func (o *Office) Watch(satisfied func() bool) (cancel func()) {
	w := &watcher{satisfied}
	o.watchers = append(o.watchers, w)
	o.tellWatchers()
	return func() {
		w.satisfied = nil
		o.wake()
	}
}

func (o *Office) tellWatchers() {
	watchers := o.watchers
	o.watchers = nil
	for _, w := range watchers {
		if w.satisfied != nil && !w.satisfied() {
			o.watchers = append(o.watchers, w)
		}
	}
}
