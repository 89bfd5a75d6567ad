package node

import (
	"hopd/internal/node/sense"
	"hopd/proto"
)

// batchSize bounds a frame that holds several messages. Small frames cross
// links whose MTU is less than it looks, and radios lose fewer of them.
const batchSize = 512

type destination struct {
	port      sense.PortID
	addr      proto.LinkAddr
	recipient proto.NodeID // zero for all
}

// The outbox gathers one run's messages into as few frames as they fit.
type outbox []draft

type draft struct {
	destination
	frame []byte
	timed bool // it holds a message of the sensor's
}

func (n *Node) overhead() int {
	const header = 1 + 8
	return header + n.guard.Overhead()
}

func (n *Node) queue(to destination, m proto.Message, timed bool) {
	d := n.outbox.draftFor(to)
	const messageHeader = 3
	if len(d.frame)+messageHeader+len(m.Body)+n.guard.Overhead() > batchSize {
		n.transmit(d)
	}
	if len(d.frame) == 0 {
		d.frame = proto.Frame{Sender: n.self.ID}.Append(d.frame)
	}
	d.frame, d.timed = m.Append(d.frame), d.timed || timed
}

func (o *outbox) draftFor(to destination) *draft {
	drafts := *o
	for i := len(drafts) - 1; i >= 0; i-- {
		if drafts[i].destination == to {
			return &drafts[i]
		}
	}
	// Slots beyond the length keep their buffers from earlier runs.
	if len(drafts) < cap(drafts) {
		drafts = drafts[:len(drafts)+1]
	} else {
		drafts = append(drafts, draft{})
	}
	*o = drafts
	d := &drafts[len(drafts)-1]
	d.destination = to
	return d
}

func (n *Node) transmit(d *draft) {
	if sender := n.ports[d.port]; sender != nil && len(d.frame) > 0 {
		d.frame = n.sealAndSend(d.frame, sender, d.destination)
	}
	d.frame, d.timed = d.frame[:0], false
}

func (n *Node) flush() {
	for i := range n.outbox {
		n.transmit(&n.outbox[i])
	}
	n.outbox = n.outbox[:0]
}

func (n *Node) flushTimed() {
	for i := range n.outbox {
		if n.outbox[i].timed {
			n.transmit(&n.outbox[i])
		}
	}
}
