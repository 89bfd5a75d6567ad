package node

import "hopd/proto"

// A service is a part of the router that works under every algorithm. It reads
// the time from the node, and must not call the algorithm from neighborChanged.
type service interface {
	// deadline is asked for at every Run, so it must be cheap.
	deadline() proto.Time
	// tick is called once deadline has come.
	tick()
}

// neighborWatcher is a service that hears of each neighbour that comes, changes or goes.
type neighborWatcher interface{ neighborChanged(id proto.NodeID) }

type serving struct {
	all       []service
	messages  []messageHandler
	datagrams map[proto.Service]func(proto.Datagram)
}

type messageHandler struct {
	first, last proto.MessageType
	handle      func(from proto.NodeID, m proto.Message) error
}

// startServices makes the services, in the order of their ticks. Each claims
// what it receives with handleMessages and handleDatagrams.
func (n *Node) startServices() {
	n.serving.datagrams = map[proto.Service]func(proto.Datagram){}
	n.post, n.demand = newPost(n), newDemand(n)
	n.serving.all = []service{n.demand, n.post, newPinger(n), &finder{Node: n}, newGateways(n), newMail(n), &relaying{Node: n, drainedAt: proto.Never}}
}

// serviceOf finds the node's service of one type.
func serviceOf[S service](n *Node) (found S) {
	for _, s := range n.serving.all {
		if s, ok := s.(S); ok {
			return s
		}
	}
	return found
}

// handleMessages claims a range of types in frames from neighbours. A body is
// valid only during the call, and an error means that it is malformed.
func (n *Node) handleMessages(first, last proto.MessageType, handle func(from proto.NodeID, m proto.Message) error) {
	n.serving.messages = append(n.serving.messages, messageHandler{first, last, handle})
}

// handleDatagrams claims a service number. The handler may keep the datagram, and may send.
func (n *Node) handleDatagrams(s proto.Service, handle func(proto.Datagram)) {
	n.serving.datagrams[s] = handle
}

// sendMessage queues a copy of m for a neighbour.
func (n *Node) sendMessage(to proto.NodeID, m proto.Message) { (*algorithmHost)(n).Send(to, m) }

func (n *Node) dispatch(from proto.NodeID, m proto.Message) error {
	if m.Type >= proto.FirstAlgorithmType {
		return n.algorithm.Receive(n.now, from, m)
	}
	for _, h := range n.serving.messages {
		if h.first <= m.Type && m.Type <= h.last {
			return h.handle(from, m)
		}
	}
	return nil
}

// runServices ticks those that are due, and returns the earliest deadline.
func (n *Node) runServices() proto.Time {
	for _, s := range n.serving.all {
		if n.now >= s.deadline() {
			s.tick()
		}
	}
	next := proto.Never
	for _, s := range n.serving.all {
		next = min(next, s.deadline())
	}
	return next
}

func (n *Node) tellServices(neighbor proto.NodeID) {
	for _, s := range n.serving.all {
		if w, ok := s.(neighborWatcher); ok {
			w.neighborChanged(neighbor)
		}
	}
}
