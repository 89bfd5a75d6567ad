// Package babel speaks Babel (RFC 8966) to any router that does.
//
// It is a speaker.Speaker. Events only mark what has changed; Tick then selects
// routes and fills each port's packets. Hellos, acknowledgements and challenges
// leave at once, while updates and requests wait for the airtime budget.
// Section numbers in comments are those of RFC 8966.
package babel

import (
	"slices"
	"time"

	"hopd/internal/routing/babelwire"
	"hopd/internal/routing/speaker"
	"hopd/proto"
)

const infinity = babelwire.Infinity

// reservePenalty marks a backup link, or a relay of last resort. It outweighs 16 clean radio hops, and a path may have 15.
const reservePenalty = 4096

// plus adds metrics, up to infinity.
func plus(a, b uint16) uint16 { return uint16(min(uint32(a)+uint32(b), infinity)) }

type router struct {
	host     speaker.Host
	settings settings
	options  speaker.Options
	now      proto.Time

	identity
	self    proto.Self
	exits   []speaker.Key
	leaving bool
	lag     peak // from a packet's arrival to its turn
	stall   peak // of a lease's renewal

	ports []*port
	table
	inbound []babelwire.Message
	urgent  bool // something waits for the next Tick
}

var _ speaker.Speaker = (*router)(nil)

func (s settings) New(host proto.Host) proto.Algorithm {
	return &router{
		host: host.(speaker.Host), settings: s,
		table: table{byKey: map[speaker.Key]*destination{}, requestAt: proto.Never},
	}
}

func (r *router) Configure(now proto.Time, s speaker.Settings, o speaker.Options) {
	r.now, r.settings, r.options = now, s.(settings), o
	r.configureID()
	for _, p := range r.ports {
		r.configurePort(p)
	}
	r.originate()
}

func (r *router) SelfChanged(now proto.Time, self proto.Self) {
	r.now, r.self = now, self
	r.originate()
	r.PolicyChanged()
}

func (r *router) SetExits(exits []speaker.Key) {
	if !slices.Equal(exits, r.exits) {
		r.exits = exits
		r.originate()
	}
}

func (r *router) PolicyChanged() {
	for _, d := range r.destinations {
		r.touch(d)
	}
}

func (*router) NeighborChanged(proto.Time, proto.Neighbor)            {}
func (*router) NeighborLost(proto.Time, proto.NodeID)                 {}
func (*router) Receive(proto.Time, proto.NodeID, proto.Message) error { return nil }

func (r *router) Deadline() proto.Time {
	if r.urgent {
		return 0
	}
	next := r.requestAt
	if len(r.ports) == 0 && len(r.destinations) > 0 { // else hellos wake us often enough
		next = min(next, r.sweptAt.Add(defaultHello))
	}
	for _, p := range r.ports {
		next = min(next, p.helloAt, p.sendAt, p.repeatAt)
		for _, n := range p.neighbors {
			next = min(next, n.deadline())
		}
	}
	return next
}

func (r *router) Tick(now proto.Time) {
	r.now = now
	for _, p := range r.ports {
		for _, n := range slices.Clone(p.neighbors) {
			if now >= n.deadline() {
				r.tickNeighbor(n)
			}
		}
	}
	if now.Sub(r.sweptAt) >= sweepGap {
		r.sweep()
	}
	r.selectRoutes()
	if now >= r.requestAt {
		r.repeatRequests()
	}
	for _, p := range r.ports {
		r.serve(p)
	}
	r.urgent = false
}

// leaveTime lets the neighbours find other routes, which may take them a sequence number request.
const leaveTime = time.Second

func (r *router) Leave(now proto.Time) time.Duration {
	r.now, r.leaving = now, true
	r.PolicyChanged()
	if !slices.ContainsFunc(r.ports, func(p *port) bool { return len(p.neighbors) > 0 }) {
		return 0
	}
	return leaveTime
}

func (r *router) Goodbye(now proto.Time, backWithin time.Duration) {
	r.now = now
	for _, p := range r.ports {
		if backWithin == 0 {
			r.sayGoodbye(p)
		} else {
			r.giveNotice(p, backWithin)
		}
	}
}

func (r *router) StateSize() int {
	size := len(r.destinations) + r.routeCount
	for _, d := range r.destinations {
		size += len(d.sources)
	}
	for _, p := range r.ports {
		size += len(p.neighbors) + len(p.triggered.list) + len(p.repeats) + len(p.requests)
	}
	return size
}

// jitter draws a time of up to limit, so that routers do not send in step.
func (r *router) jitter(limit time.Duration) time.Duration {
	return time.Duration(r.host.Rand().Int64N(int64(limit) + 1))
}
