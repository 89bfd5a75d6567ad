package messages

import (
	"errors"
	"math/rand/v2"
	"strings"
	"time"

	"hopd/internal/base/pace"
	"hopd/proto"
)

// Host is the router, as its service sees it. Its methods never call back.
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

// Service holds one router's messages, and moves them on.
type Service struct {
	host  Host
	dueAt proto.Time

	items    []*item // in the order of their coming
	history  []Entry
	finished finishedSet
	store

	stream     uint64 // zero until it is needed
	nextNumber uint32

	queues     []*sendQueue
	assemblies []*assembly
	calling
	greetings []*greeting
	busyUntil proto.Time // Never unless the vehicle has been told of a transfer
	busyWith  proto.NodeID

	watchers []*watcher
}

// New makes a service that refuses all messages until it is opened.
func New(host Host) *Service {
	return &Service{
		host: host, dueAt: proto.Never, busyUntil: proto.Never,
		finished: finishedSet{streams: map[uint64]*finishedStream{}},
		store:    store{unusable: errors.New("this router has no message store"), writeAt: proto.Never},
		calling:  calling{callAt: proto.Never, relays: pace.Bucket{Every: 20 * time.Millisecond, Burst: maxCalls}},
	}
}

// Deadline is when Tick is due. It is Never while the service has nothing to do.
func (svc *Service) Deadline() proto.Time { return svc.dueAt }

func (svc *Service) wake() { svc.dueAt = 0 }

// Tick does what is due.
func (svc *Service) Tick() {
	svc.dueAt = proto.Never
	next := min(svc.expire(), svc.tickQueues(), svc.tickCalls(), svc.tickGreetings(), svc.tickAssemblies(), svc.tickVehicle(), svc.tickStore())
	svc.tellWatchers()
	svc.dueAt = min(svc.dueAt, next)
}

// session tells this run of the agent from others.
func (svc *Service) session() uint64 {
	for svc.stream == 0 {
		svc.stream = svc.host.Rand().Uint64()
	}
	return svc.stream
}

// note counts an event and logs it.
func (svc *Service) note(level proto.Level, counter proto.Counter, text string) {
	svc.host.Count(counter)
	svc.host.Report(proto.Event{Level: level, Kind: strings.ReplaceAll(string(counter), "_", "-"), Text: text})
}

// Receive handles a datagram.
func (svc *Service) Receive(d proto.Datagram) {
	p, err := readPacket(d.Body)
	if err != nil {
		svc.host.Count("messages_malformed")
		return
	}
	switch p := p.(type) {
	case offer:
		svc.offered(d.From, p, passageOf(d))
	case chunk:
		svc.chunkCame(d.From, p)
	case answer:
		svc.answered(d.From, p)
	case hello:
		svc.greeted(d.From, p)
	case list:
		svc.listCame(d.From, p)
	case listed:
		svc.listTaken(d.From, p)
	}
}

func (svc *Service) send(to proto.NodeID, p packet) bool {
	return svc.host.SendDatagram(to, p.append(nil))
}

type watcher struct{ satisfied func() bool }

// Watch calls satisfied now and after every change, until it returns true or cancel is called.
func (svc *Service) Watch(satisfied func() bool) (cancel func()) {
	w := &watcher{satisfied}
	svc.watchers = append(svc.watchers, w)
	svc.tellWatchers()
	return func() {
		w.satisfied = nil
		svc.wake()
	}
}

func (svc *Service) tellWatchers() {
	watchers := svc.watchers
	svc.watchers = nil
	for _, w := range watchers {
		if w.satisfied != nil && !w.satisfied() {
			svc.watchers = append(svc.watchers, w)
		}
	}
}
