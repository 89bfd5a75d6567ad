package node

import (
	"errors"

	"hopd/internal/base/wire"
	"hopd/internal/routing/datagram"
	"hopd/proto"
)

const typeDatagram proto.MessageType = 16

// The service numbers.
const (
	serviceEchoRequest proto.Service = iota + 1
	serviceEchoReply
	serviceFlowError
	// ServiceMessages is the first of the numbers, up to 15, that messages use.
	ServiceMessages proto.Service = 8
)

// maxArrivals bounds the datagrams that wait for one Run.
const maxArrivals = 1024

// ErrNoRoute means that there is no way to a router at present.
var ErrNoRoute = errors.New("no route")

var errTooLong = errors.New("datagram too long")

// The post forwards datagrams, and hands those for this router to their services.
type post struct {
	*Node
	// arrivals wait for the next tick, so that no service runs inside a call of the algorithm.
	arrivals []proto.Datagram
	scratch  wire.Writer
	// passing, if set, sees each traced datagram that the routes bring through this router.
	passing func(proto.Datagram)
	// watcher, if set, sees each datagram that a service gets.
	watcher func(proto.Datagram)
}

// WatchDatagrams shows an experiment each datagram that is delivered here, copies included.
func (n *Node) WatchDatagrams(see func(proto.Datagram)) { n.post.watcher = see }

func newPost(n *Node) *post {
	p := &post{Node: n}
	n.handleMessages(typeDatagram, typeDatagram, p.receive)
	return p
}

// sendDatagram sends a copy of at most proto.MaxPayload bytes. Under an
// on-demand algorithm it may wait for a search, and ErrNoRoute means that one
// has failed lately. No error does not mean that it will arrive.
func (n *Node) sendDatagram(to proto.NodeID, s proto.Service, body []byte) error {
	return n.post.send(proto.Datagram{To: to, Service: s, Body: body})
}

func (p *post) send(d proto.Datagram) error {
	if len(d.Body) > proto.MaxPayload {
		return errTooLong
	}
	d.From, d.Limit = p.self.ID, proto.HopLimit
	p.counters["datagrams_sent"]++
	return p.forward(d)
}

func (p *post) receive(_ proto.NodeID, m proto.Message) error {
	r := wire.NewReader(m.Body)
	d := datagram.Read(&r)
	if r.Err() != nil {
		return r.Err()
	}
	if d.Traced && d.To != p.self.ID && p.passing != nil {
		p.passing(d)
	}
	_ = p.forward(d) // which counts what it drops
	return nil
}

func (p *post) forward(d proto.Datagram) error {
	if d.To == p.self.ID {
		p.arrive(d)
		return nil
	}
	if c, ok := p.algorithm.(proto.Carrier); ok && c.Carry(p.now, d) {
		return nil
	}
	return p.route(d)
}

func (p *post) route(d proto.Datagram) error {
	if p.sendOn(d) || p.demand.holdDatagram(d) {
		return nil
	}
	p.counters["datagrams_no_route"]++
	return ErrNoRoute
}

// sendOn reports whether there is a next hop.
func (p *post) sendOn(d proto.Datagram) bool {
	next := p.nextHop(d.To)
	if next == 0 {
		return false
	}
	if !d.Step(p.self.ID) {
		p.counters["datagrams_hop_limit"]++
		return true
	}
	if s, ok := p.algorithm.(proto.Searcher); ok {
		s.Used(p.now, d.To)
	}
	p.scratch = datagram.Append(p.scratch[:0], d)
	p.sendMessage(next, proto.Message{Type: typeDatagram, Body: p.scratch})
	if nb := p.neighbors[next]; nb != nil {
		p.senseAt = min(p.senseAt, p.sensor.Expect(p.now, nb.best))
	}
	return true
}

func (p *post) arrive(d proto.Datagram) {
	if len(p.arrivals) == maxArrivals {
		p.counters["datagrams_overflow"]++
		return
	}
	p.arrivals = append(p.arrivals, d.Clone())
}

func (p *post) deadline() proto.Time {
	if len(p.arrivals) > 0 {
		return 0
	}
	return proto.Never
}

func (p *post) tick() {
	arrivals := p.arrivals
	p.arrivals = nil
	for _, d := range arrivals {
		switch handle := p.serving.datagrams[d.Service]; {
		case d.To != p.self.ID:
			_ = p.route(d) // which counts what it drops
		case handle == nil:
			p.counters["datagrams_unknown_service"]++
		default:
			p.counters["datagrams_delivered"]++
			if p.watcher != nil {
				p.watcher(d)
			}
			handle(d)
		}
	}
}

func (h *algorithmHost) Deliver(d proto.Datagram) { h.post.arrive(d) }
