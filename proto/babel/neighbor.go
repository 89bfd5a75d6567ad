package babel

import (
	"encoding/binary"
	"hash/fnv"
	"net/netip"
	"slices"
	"time"

	"hopd/internal/routing/babelwire"
	"hopd/internal/routing/speaker"
	"hopd/proto"
)

const (
	maxNeighbors = 128 // on one port
	// strangerTime is how long a sender is kept that has yet to send a scheduled hello.
	strangerTime = 30 * time.Second
	// multicastDelay is the longest that babeld buffers an IHU. One that may be so old has confirmTime to be corrected.
	multicastDelay, confirmTime = 1500 * time.Millisecond, 250 * time.Millisecond
)

// A neighbor is an entry of the neighbour table.
type neighbor struct {
	port *port
	addr netip.Addr
	id   proto.NodeID

	hellos    [2]history // multicast, unicast
	keptUntil proto.Time // even without them
	txcost    uint16
	ihuUntil  proto.Time
	toldCost  uint16 // in our latest IHU
	// hears holds until when its IHUs vouch for the port's other neighbours.
	hears map[*neighbor]proto.Time

	upAt  proto.Time
	cost  uint16
	state speaker.State
	timestamps
	liveness
	lease
	replayGuard
	unicast babelwire.Writer
}

func (p *port) neighbor(addr netip.Addr) *neighbor {
	if at := slices.IndexFunc(p.neighbors, func(n *neighbor) bool { return n.addr == addr }); at >= 0 {
		return p.neighbors[at]
	}
	return nil
}

// meet finds or makes a neighbour. It returns nil if there is no room.
func (r *router) meet(p *port, addr netip.Addr) *neighbor {
	if n := p.neighbor(addr); n != nil {
		return n
	}
	if len(p.neighbors) == maxNeighbors {
		at := slices.IndexFunc(p.neighbors, func(n *neighbor) bool { return n.cost == infinity })
		if r.host.Count("neighbors_refused"); at < 0 {
			return nil
		}
		r.forget(p.neighbors[at])
	}
	// Babel gives a neighbour no name but its address.
	hash := fnv.New64a()
	hash.Write(binary.BigEndian.AppendUint32(addr.AsSlice(), uint32(p.ID)))
	n := &neighbor{
		port: p, addr: addr, id: proto.NodeID(hash.Sum64() | 1), keptUntil: r.now.Add(strangerTime),
		txcost: infinity, ihuUntil: proto.Never, toldCost: infinity, cost: infinity,
	}
	n.hellos[0].dueAt, n.hellos[1].dueAt, n.probeAt = proto.Never, proto.Never, proto.Never
	n.renewAt, n.watchAt = proto.Never, proto.Never
	p.neighbors = append(p.neighbors, n)
	return n
}

func (r *router) forget(n *neighbor) {
	n.hellos = [2]history{}
	r.review(n)
	r.dropRoutes(n)
	p := n.port
	p.neighbors = slices.DeleteFunc(p.neighbors, func(m *neighbor) bool { return m == n })
	p.requests = slices.DeleteFunc(p.requests, func(q queuedRequest) bool { return q.to == n })
	for _, other := range p.neighbors {
		delete(other.hears, n)
	}
}

func (n *neighbor) deadline() proto.Time {
	return min(n.hellos[0].dueAt, n.hellos[1].dueAt, n.ihuUntil, n.keptUntil, n.probeAt, n.renewAt, n.watchAt)
}

func (r *router) tickNeighbor(n *neighbor) {
	missed := false
	for i := range n.hellos {
		missed = n.hellos[i].expire(r.now) || missed
	}
	if missed && !n.hellos[1].scheduled() {
		n.hellos[1].bits = 0 // no timer of their own ages unscheduled hellos
	}
	if r.now >= n.keptUntil {
		n.keptUntil = proto.Never
	}
	if n.keptUntil == proto.Never && !n.hellos[0].scheduled() && !n.hellos[1].scheduled() {
		r.forget(n)
		return
	}
	if r.now >= n.ihuUntil {
		n.txcost, n.ihuUntil = infinity, proto.Never
	}
	// On a wire a lost hello is rare enough to be worth a question.
	if missed && n.port.link.kind != wireless {
		r.startCheck(n)
	}
	if r.now >= n.probeAt {
		r.probe(n)
	}
	if r.now >= n.renewAt {
		r.renew(n)
	}
	if r.now >= n.watchAt {
		r.watchInbound(n)
	}
	r.review(n)
}

func (r *router) hearHello(n *neighbor, m *babelwire.Message, arrived proto.Time) {
	h := &n.hellos[0]
	if m.Unicast {
		h = &n.hellos[1]
	}
	known := n.audible()
	r.noteInterval(n, h.interval, m.Interval)
	if restarted := h.hear(r.now, m.Seqno, m.Interval); restarted || !known && n.cost == infinity {
		r.greet(n.port)
	}
	if m.Interval == 0 {
		n.keptUntil = r.now.Add(strangerTime)
	}
	if m.Stamped {
		n.stamped, n.helloSent, n.helloReceived = true, m.Sent, microseconds(arrived)
	}
	r.introduce(n)
}

// holdTime is how long an IHU or an update lasts (appendix B).
func holdTime(interval time.Duration) time.Duration { return interval * 7 / 2 }

func (n *neighbor) ihu(now proto.Time, interval time.Duration) babelwire.Message {
	n.toldCost = n.rxcost(now)
	return babelwire.Message{Type: babelwire.IHU, Address: n.addr, Metric: n.toldCost, Interval: interval}
}

func (r *router) hearIHU(n *neighbor, m *babelwire.Message) (ours bool) {
	p, until := n.port, r.now.Add(max(holdTime(m.Interval), leastIHUHold))
	if !m.Address.IsValid() || m.Address == r.host.LocalAddr(p.ID) || m.Address == p.IPv4 {
		if m.Metric == infinity && n.txcost < infinity && r.now < n.upAt.Add(multicastDelay) {
			// It may be older than the unicast one that brought the link up.
			n.ihuUntil = min(n.ihuUntil, r.now.Add(confirmTime))
			r.solicit(n)
			return false
		}
		n.txcost, n.ihuUntil = m.Metric, until
		return true
	}
	switch other := p.neighbor(m.Address); {
	case other == nil || p.link.kind != auto:
	case m.Metric == infinity:
		delete(n.hears, other)
	case n.hears == nil:
		n.hears = map[*neighbor]proto.Time{other: until}
	default:
		n.hears[other] = until
	}
	return false
}

// review follows whatever may have changed a link's cost or state.
func (r *router) review(n *neighbor) {
	p, cost := n.port, n.linkCost(r.now)
	state, cause := n.judge(cost)
	came := n.cost == infinity && cost < infinity
	if cost != n.cost || state != n.state {
		n.cost, n.state = cost, state
		r.touchRoutes(n)
	}
	link := speaker.Link{Port: p.ID, Addr: n.addr, ID: n.id, State: state, Cause: cause, Cost: proto.Cost(cost), RTT: n.shownRTT()}
	link.LossIn, link.LossOut = n.losses()
	r.host.LinkChanged(link)
	if cost == infinity {
		n.endCheck()
	}
	if came {
		n.upAt, n.solicitations = r.now, 0
		r.judgeTransitive(p)
		r.dumpSoon(p)
		r.requestDump(n)
		r.watch(n)
		r.watchInbound(n)
	}
	if (n.rxcost(r.now) == infinity) != (n.toldCost == infinity) {
		r.helloSoon(p)
	}
}

func (n *neighbor) judge(cost uint16) (_ speaker.State, cause string) {
	switch {
	case cost < infinity && n.suspect:
		return speaker.Suspect, "it does not answer acknowledgement requests"
	case cost < infinity:
		return speaker.Up, ""
	case !n.audible():
		return speaker.Gone, "its hellos have stopped"
	case n.txcost == infinity:
		return speaker.OneWay, "it does not hear this router"
	}
	return speaker.OneWay, "too few of its hellos arrive"
}
