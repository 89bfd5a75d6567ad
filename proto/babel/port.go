package babel

import (
	"net/netip"
	"slices"
	"time"

	"hopd/internal/routing/babelwire"
	"hopd/internal/routing/speaker"
	"hopd/proto"
)

const (
	// maxPacket fits the least MTU of IPv6, since a tunnel's is often smaller than it claims.
	maxPacket = 1280 - 48
	// greetings are the quick hellos for a new neighbour: two of three must arrive.
	greetings = 3
)

// A port is an entry of the interface table.
type port struct {
	speaker.Port
	link      linkSettings
	neighbors []*neighbor
	signer

	started    bool // it has sent a hello
	helloSeqno babelwire.Seqno
	helloAt    proto.Time
	greetedAt  proto.Time
	quick      int  // hellos that are yet to go ahead of their time
	askAll     bool // a wildcard request goes with the last quick hello
	transitive bool // all its neighbours hear each other

	group babelwire.Writer
	announcer
}

func (r *router) port(id int) *port {
	if at := slices.IndexFunc(r.ports, func(p *port) bool { return p.ID == id }); at >= 0 {
		return r.ports[at]
	}
	return nil
}

func (r *router) SetPort(now proto.Time, settings speaker.Port) {
	r.now = now
	p := r.port(settings.ID)
	switch {
	case p == nil:
		p = &port{helloSeqno: babelwire.Seqno(r.host.Rand().Uint32()), helloAt: now, quick: greetings, askAll: true}
		p.sendAt, p.repeatAt = proto.Never, proto.Never
		r.ports = append(r.ports, p)
	case !p.started:
		p.helloAt = now // it may have got its address
	case p.Port == settings:
		return
	}
	p.Port = settings
	r.configurePort(p)
}

func (r *router) configurePort(p *port) {
	p.link = r.settings.forPort(p.Port, r.options)
	p.keys = r.settings.keysFor(p.link, r.options)
	p.helloAt, p.dumpAt, p.quick = r.now, r.now, max(p.quick, 1)
	for _, n := range p.neighbors {
		r.review(n)
		r.watch(n)
		r.watchInbound(n)
	}
	r.refilter(p)
}

func (r *router) RemovePort(now proto.Time, id int) {
	r.now = now
	if p := r.port(id); p != nil {
		r.sayGoodbye(p) // it may still be able to send
		r.ports = slices.DeleteFunc(r.ports, func(q *port) bool { return q == p })
		for len(p.neighbors) > 0 {
			r.forget(p.neighbors[0])
		}
	}
}

// greet brings the next hellos forward, for a neighbour that may not know us.
func (r *router) greet(p *port) {
	p.quick = greetings
	r.helloSoon(p)
}

func (r *router) helloSoon(p *port) {
	p.helloAt = min(p.helloAt, max(r.now, p.greetedAt.Add(p.quickGap()), r.host.OpensAt(p.ID)).Add(r.jitter(p.quickGap()/2)))
}

// quickGap grows with the crowd, each of which is greeting too.
func (p *port) quickGap() time.Duration {
	if p.link.kind == wireless {
		return time.Duration(2+len(p.neighbors)) * 50 * time.Millisecond
	}
	return time.Duration(1+len(p.neighbors)) * 10 * time.Millisecond
}

func (r *router) helloDue(p *port) {
	interval := p.link.hello
	p.helloAt, p.greetedAt = r.now.Add(interval-r.jitter(interval/20)), r.now
	if !r.host.LocalAddr(p.ID).IsValid() {
		return
	}
	if !p.started {
		// Neighbours may hold routes through an earlier agent, whose feasibility distances are lost.
		p.started = true
		r.multicast(p, p.retractAll())
	}
	r.judgeTransitive(p)
	r.sendHello(p, interval, p.quick > 0 || p.helloSeqno%hellosPerIHU == 0)
	if p.askAll && p.quick <= 1 { // by when the IHUs that it brings are finite
		p.askAll = false
		r.multicast(p, babelwire.Message{Type: babelwire.RouteRequest})
	}
	if p.quick = max(p.quick-1, 0); p.quick > 0 {
		r.helloSoon(p)
	} else {
		for _, n := range p.neighbors {
			if n.txcost == infinity {
				r.solicit(n)
			}
		}
	}
	// A dump that is due before the next hello shares this one's packet.
	if p.dumpAt < r.now.Add(interval) && p.quick == 0 {
		p.dumpAt = min(p.dumpAt, r.now)
	}
}

// sendHello adds IHUs: for all neighbours, or else those whose links have changed or lose packets.
func (r *router) sendHello(p *port, interval time.Duration, all bool) {
	r.addHello(p, interval)
	for _, n := range p.neighbors {
		if !n.needsIHU(r.now, all) {
			continue
		}
		m := n.ihu(r.now, hellosPerIHU*interval)
		m.Stamped, m.Sent, m.Received = p.link.stamps() && n.stamped, n.helloSent, n.helloReceived
		if !p.group.Add(m, p.room()) {
			if r.flush(p, &p.group, babelwire.Group); p.link.stamps() {
				r.addHello(p, 0) // timestamps need one in their own packet
			}
			r.multicast(p, m)
		}
		if n.term > 0 { // which this has just prolonged
			n.renewAt = min(n.renewAt, r.now)
		}
	}
}

func (r *router) addHello(p *port, interval time.Duration) {
	p.helloSeqno++
	r.multicast(p, babelwire.Message{Type: babelwire.Hello, Seqno: p.helloSeqno, Interval: interval, Stamped: p.link.stamps(), Sent: microseconds(r.now)})
}

func (n *neighbor) needsIHU(now proto.Time, all bool) bool {
	cost := n.rxcost(now)
	if cost == infinity && n.toldCost == infinity && !n.audible() {
		return false
	}
	// ETX creeps back for a dozen hellos after a loss, which is no news.
	changed := cost != n.toldCost && (n.port.link.kind != wireless || max(cost, n.toldCost) == infinity)
	return all || changed || n.lossy()
}

func (p *port) retractAll() babelwire.Message {
	return babelwire.Message{Type: babelwire.Update, Metric: infinity, Interval: p.link.update}
}

// sayGoodbye promises a hello that never comes, so that the neighbours soon forget us. Nothing repeats it later.
func (r *router) sayGoodbye(p *port) {
	for i := 0; i < 2 && p.started; i++ {
		p.helloSeqno++
		r.multicast(p, p.retractAll())
		r.multicast(p, babelwire.Message{Type: babelwire.Hello, Seqno: p.helloSeqno, Interval: 100 * time.Millisecond})
		r.flush(p, &p.group, babelwire.Group)
	}
}

// giveNotice has the neighbours keep the link and our routes through a restart.
func (r *router) giveNotice(p *port, backWithin time.Duration) {
	for i := 0; i < 2 && p.started; i++ {
		r.sendHello(p, max(backWithin, p.link.hello), true)
		r.flush(p, &p.group, babelwire.Group)
	}
	for _, n := range p.neighbors {
		if n.term > 0 || n.ending { // a radio repeats only unicast
			r.unicast(n, n.ihu(r.now, hellosPerIHU*max(backWithin, p.link.hello)))
			r.flush(p, &n.unicast, n.addr)
		}
	}
	// A route lasts 3.5 intervals from its last update, which may be one interval old.
	if p.started && 2*p.link.update < backWithin {
		p.link.update = backWithin
		for _, d := range r.destinations {
			r.sendUpdate(p, d, periodic)
		}
		r.flush(p, &p.group, babelwire.Group)
	}
}

// judgeTransitive looks for a cable that ends at a radio, where split horizon would hide routes (3.7.4).
func (r *router) judgeTransitive(p *port) {
	was := p.transitive
	p.transitive = true
	for _, a := range p.neighbors {
		for _, b := range p.neighbors {
			if a != b && a.cost < infinity && b.cost < infinity && a.hears[b] <= r.now {
				p.transitive = false
			}
		}
	}
	if was && !p.transitive {
		r.dumpSoon(p)
	}
}

func (p *port) splitsHorizon() bool {
	return p.link.splitHorizon.or(p.link.kind == wired || p.link.kind == auto && p.transitive)
}

func (r *router) multicast(p *port, m babelwire.Message) { r.add(p, &p.group, babelwire.Group, m) }

func (r *router) unicast(n *neighbor, m babelwire.Message) {
	r.add(n.port, &n.unicast, n.addr, m)
	r.urgent = true
}

func (p *port) room() int { return min(max(p.MaxPacket, 512), maxPacket) - p.overhead() }

func (r *router) add(p *port, w *babelwire.Writer, to netip.Addr, m babelwire.Message) {
	if !w.Add(m, p.room()) {
		r.flush(p, w, to)
		w.Add(m, maxPacket)
	}
}

func (r *router) flush(p *port, w *babelwire.Writer, to netip.Addr) {
	if w.Empty() {
		return
	}
	if from := r.host.LocalAddr(p.ID); from.IsValid() {
		r.host.Transmit(p.ID, to, p.seal(w, from, to, r.host.Rand()))
	} else {
		w.Finish()
	}
}

// serve sends what is due on a port.
func (r *router) serve(p *port) {
	for _, n := range p.neighbors {
		r.flush(p, &n.unicast, n.addr)
	}
	if r.now >= p.helloAt {
		r.helloDue(p)
	}
	if p.started {
		r.sendQueued(p)
	}
	r.flush(p, &p.group, babelwire.Group)
	for _, n := range p.neighbors {
		r.flush(p, &n.unicast, n.addr)
	}
}
