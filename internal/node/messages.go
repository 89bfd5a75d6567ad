package node

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"hopd/internal/node/messages"
	"hopd/proto"
)

const typeFerryCall proto.MessageType = 32

// mail joins the service that holds the router's messages to the node.
type mail struct {
	node    *Node
	service *messages.Service
	heard   map[proto.NodeID]uint32 // the Boot of each neighbour that is not suspect
}

func newMail(n *Node) service {
	m := &mail{node: n, heard: map[proto.NodeID]uint32{}}
	m.service = messages.New(m)
	n.handleDatagrams(ServiceMessages, m.service.Receive)
	n.handleMessages(typeFerryCall, typeFerryCall, func(_ proto.NodeID, call proto.Message) error {
		return m.service.ReceiveCall(call.Body)
	})
	return m
}

// Messages returns the router's message service, for use at the time now. Its driver opens it once, before the first Run.
func (n *Node) Messages(now proto.Time) *messages.Service {
	n.now = now
	return serviceOf[*mail](n).service
}

func (m *mail) deadline() proto.Time { return m.service.Deadline() }
func (m *mail) tick()                { m.service.Tick() }

func (m *mail) neighborChanged(id proto.NodeID) {
	nb := m.node.neighbors[id]
	if nb == nil || nb.best.Cost().Suspect() {
		delete(m.heard, id)
	} else if boot, known := m.heard[id]; !known || boot != nb.told.boot {
		m.heard[id] = nb.told.boot
		m.service.NeighborFound(id)
	}
}

func (m *mail) Now() proto.Time             { return m.node.now }
func (m *mail) Settings() messages.Settings { return m.node.config.Messages.Settings }
func (m *mail) Rand() *rand.Rand            { return m.node.rand }
func (m *mail) Report(e proto.Event)        { m.node.driver.Report(e) }
func (m *mail) Count(c proto.Counter)       { m.node.counters[c]++ }

func (m *mail) Self() messages.Address {
	return messages.Address{ID: m.node.self.ID, Name: m.node.self.Name}
}

func (m *mail) SendDatagram(to proto.NodeID, body []byte) bool {
	return m.node.sendDatagram(to, ServiceMessages, body) == nil
}

func (m *mail) SendCall(to proto.NodeID, body []byte) {
	if call := (proto.Message{Type: typeFerryCall, Body: body}); to == 0 {
		(*algorithmHost)(m.node).Broadcast(call)
	} else {
		m.node.sendMessage(to, call)
	}
}

func (m *mail) Find(nameOrID string, done func(messages.Address, error)) {
	m.node.Find(m.node.now, nameOrID, func(p Peer, err error) {
		if errors.Is(err, ErrUnknownRouter) {
			t := ParseTarget(nameOrID)
			p, err = Peer{t.ID, t.Name}, messages.ErrUnknown
		} else if errors.Is(err, ErrUnknownAddress) {
			err = fmt.Errorf("%w. To wait for a router that is away, give its name or ID", err)
		}
		done(messages.Address(p), err)
	})
}
