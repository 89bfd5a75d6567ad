package node

import (
	"bytes"
	"slices"

	"hopd/internal/node/airtime"
	"hopd/internal/node/sense"
	"hopd/internal/routing/commons"
	"hopd/proto"
)

const (
	// batchSize bounds a frame that holds several messages. Small frames cross
	// links whose MTU is less than it looks, and radios lose fewer of them.
	batchSize = 512
	// maxWaiting frames of each class wait for an interface's budget.
	maxWaiting = 128
	// Services are sure of one part in serviceTurn of a budget.
	serviceTurn = 3
	// maxSpare buffers are kept between runs.
	maxSpare = 16

	frameHeader = 1 + 8
)

type destination struct {
	port      sense.PortID
	addr      proto.LinkAddr
	recipient proto.NodeID // zero for all
}

// The outbox packs messages into as few frames as they fit, and holds those
// back that their interface's airtime budget cannot yet pay for.
type outbox struct {
	lanes []*lane // those with frames, by class and then by age
	spare *spareFrames
}

// spareFrames are buffers that wait to be used again.
type spareFrames struct {
	list  [][]byte
	limit int
}

// newOutbox lets simulated routers share their spare buffers, so that they can keep enough for a hub's burst.
func newOutbox(host proto.Host) outbox {
	if shared := commons.Find[spareFrames](host); shared != nil {
		shared.limit = 512 * maxSpare
		return outbox{spare: shared}
	}
	return outbox{spare: &spareFrames{limit: maxSpare}}
}

// A lane is one class's frames for one interface, oldest first.
type lane struct {
	port   sense.PortID
	class  airtime.Class
	drafts []draft
	held   bool // it has been refused once
	// turnAt is when a service's frame may go ahead of the news.
	turnAt proto.Time
}

type draft struct {
	destination
	frame []byte
}

func (n *Node) overhead() int { return frameHeader + n.guard.Overhead() }

// classOf ranks the messages of the algorithm and the services.
func classOf(t proto.MessageType) airtime.Class {
	const firstGatewayType = 48
	if t < firstGatewayType {
		return airtime.Service
	}
	return airtime.News
}

// IsData reports whether a frame of this node's carries an IP packet, and so is no control traffic.
func (n *Node) IsData(frame []byte) bool {
	return len(frame) > frameHeader && n.isData(proto.MessageType(frame[frameHeader]))
}

func (n *Node) isData(t proto.MessageType) bool {
	_, carries := n.algorithm.(proto.PacketCarrier)
	return carries && t == proto.FirstAlgorithmType
}

// send queues a message of the algorithm or a service. A carried packet leaves at once, as the kernel's would.
func (n *Node) send(to destination, m proto.Message) {
	if n.isData(m.Type) {
		n.transmit(draft{to, m.Append(n.newFrame())})
	} else {
		n.queue(to, m, classOf(m.Type))
	}
}

func (n *Node) queue(to destination, m proto.Message, class airtime.Class) {
	l := n.outbox.laneFor(to.port, class)
	// Whoever repeats what has not been answered cannot know that it has yet to leave.
	if l.held && l.holds(to, m.Append(nil)) {
		return
	}
	const messageHeader = 3
	for i := len(l.drafts) - 1; i >= 0; i-- {
		if d := &l.drafts[i]; d.destination == to {
			if len(d.frame)+messageHeader+len(m.Body)+n.guard.Overhead() > batchSize {
				break
			}
			d.frame = m.Append(d.frame)
			return
		}
	}
	l.drafts = append(l.drafts, draft{to, m.Append(n.newFrame())})
}

func (l *lane) holds(to destination, message []byte) bool {
	return slices.ContainsFunc(l.drafts, func(d draft) bool { return d.destination == to && bytes.Contains(d.frame, message) })
}

// waiting counts the bytes of news that have yet to leave by an interface.
func (o *outbox) waiting(port sense.PortID) (size int) {
	for _, l := range o.lanes {
		if l.port == port && l.class == airtime.News {
			for _, d := range l.drafts {
				size += len(d.frame)
			}
		}
	}
	return size
}

func (o *outbox) laneFor(port sense.PortID, class airtime.Class) *lane {
	at := 0
	for ; at < len(o.lanes) && o.lanes[at].class <= class; at++ {
		if l := o.lanes[at]; l.port == port && l.class == class {
			return l
		}
	}
	o.lanes = slices.Insert(o.lanes, at, &lane{port: port, class: class})
	return o.lanes[at]
}

func (n *Node) newFrame() (frame []byte) {
	if spare := n.outbox.spare; len(spare.list) > 0 {
		last := len(spare.list) - 1
		frame, spare.list = spare.list[last], spare.list[:last]
	}
	return proto.Frame{Sender: n.self.ID}.Append(frame[:0])
}

func (n *Node) transmit(d draft) {
	d.frame = slices.Grow(d.frame, n.guard.Overhead()) // once, for a buffer that is used again
	for s := range n.seal(d) {
		n.sendSealed(d.port, s)
	}
	if spare := n.outbox.spare; len(spare.list) < spare.limit {
		spare.list = append(spare.list, d.frame)
	}
}

// flush sends what the budgets allow, up to the given class, and returns when they will allow more.
func (n *Node) flush(upTo airtime.Class) proto.Time {
	next := proto.Never
	for _, l := range n.outbox.lanes {
		if l.class <= upTo {
			next = min(next, n.drain(l))
		}
	}
	n.outbox.lanes = slices.DeleteFunc(n.outbox.lanes, func(l *lane) bool { return len(l.drafts) == 0 && l.turnAt <= n.now })
	return next
}

func (n *Node) drain(l *lane) proto.Time {
	for ; len(l.drafts) > 0; l.drafts = l.drafts[1:] {
		d := l.drafts[0]
		if l.held && !d.addr.IsGroup() && n.sensor.Link(d.port, d.addr) == nil {
			continue // its neighbour has gone meanwhile
		}
		if at := n.opensAt(l); at > n.now {
			if excess := len(l.drafts) - maxWaiting; excess > 0 {
				n.counters["frames_over_budget"] += uint64(excess)
				l.drafts = slices.Delete(l.drafts, maxWaiting, len(l.drafts))
			}
			l.held = true
			return at
		}
		before := max(n.sensor.OpensAt(l.port, airtime.Service), n.now)
		if n.transmit(d); l.class == airtime.Service {
			l.turnAt = n.now.Add(serviceTurn * max(n.sensor.OpensAt(l.port, airtime.Service), n.now).Sub(before))
		}
	}
	return proto.Never
}

// opensAt keeps a part of the budget for pings and messages, or an algorithm that always has news would silence them.
func (n *Node) opensAt(l *lane) proto.Time {
	at := n.sensor.OpensAt(l.port, l.class)
	if l.class == airtime.Service {
		at = min(at, max(l.turnAt, n.sensor.OpensAt(l.port, airtime.Greeting)))
	}
	return at
}

// flushAll sends what can be sent and forgets the rest, which a new ID or algorithm would make wrong.
func (n *Node) flushAll() {
	n.flush(airtime.Service)
	n.outbox.lanes = nil
}
