// Package attractor routes by attractor selection, after Onzuka, Wakamiya and
// Murata, "Robust and lightweight routing with attractor selection" (2013).
//
// For each destination a router keeps a state value for each neighbour, and an
// activity that says how good the path's delay is. High activity holds the
// choice still; low activity leaves it to noise. Route control messages follow
// the choice and feedback returns. By default the kernel gets a next hop only
// once a message from the destination has come through it, under a rule that
// excludes loops (confirmed.go); in the paper, traffic follows the noise
// (noisy.go). docs/algorithms/attractor.md has the design.
package attractor

import (
	"iter"
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/base/wire"
	"hopd/internal/routing/advert"
	"hopd/internal/routing/flood"
	"hopd/proto"
)

type router struct {
	settings
	mode mode
	host proto.Host
	self proto.NodeID
	seq  sequence // the last that this router issued
	leaf bool     // it tells nobody of its routes

	// The directory holds every router's name and prefixes, and no links.
	directory       *flood.DB
	own             advert.Advert
	publish, review pace.Throttle

	neighbors []proto.Neighbor
	table     table
	controlAt proto.Time // control messages that repair nothing wait for this

	announce pace.Throttle
	queued   []*destination // those with notices to broadcast
	flushAt  proto.Time

	// These are reused from message to message.
	trail   trail
	notices []notice
	buffer  wire.Writer
}

func (s settings) New(host proto.Host) proto.Algorithm {
	r := &router{
		settings: s, host: host, flushAt: proto.Never,
		table:    table{byID: map[proto.NodeID]*destination{}},
		publish:  pace.Throttle{Shortest: 10 * time.Millisecond, Longest: 200 * time.Millisecond},
		review:   pace.Throttle{Shortest: 50 * time.Millisecond, Longest: 200 * time.Millisecond},
		announce: pace.Throttle{Shortest: 50 * time.Millisecond, Longest: 500 * time.Millisecond},
		buffer:   make(wire.Writer, 0, 2*proto.MaxBody),
	}
	r.mode = confirmedMode{r}
	if s.noisy {
		r.mode = noisyMode{r}
	}
	return r
}

func (r *router) SelfChanged(now proto.Time, self proto.Self) {
	if r.directory == nil {
		r.self, r.directory = self.ID, flood.New(r.host, r, self)
	}
	r.own.Name, r.own.Prefixes = self.Name, self.Prefixes
	r.publish.Trigger(now)
	if leaf := self.Transit == proto.NoTransit; leaf != r.leaf {
		r.leaf = leaf
		for _, d := range r.table.all() {
			r.queue(now, d, noticeOffer)
			r.queue(now, d, noticeRetract)
		}
	}
}

func (r *router) Receive(now proto.Time, from proto.NodeID, m proto.Message) error {
	if r.neighborIndex(from) < 0 {
		return nil
	}
	switch m.Type {
	case typeDiscovery:
		return r.receiveNotices(now, from, m.Body)
	case typeControl, typeDetect:
		return r.receiveOutbound(now, from, m)
	case typeFeedback:
		return r.receiveFeedback(now, from, m.Body)
	case typeAvoid:
		return r.receiveAvoidance(now, from, m.Body)
	default:
		return r.directory.Receive(now, from, m)
	}
}

func (r *router) send(to proto.NodeID, kind proto.MessageType, body []byte) {
	r.host.Send(to, proto.Message{Type: kind, Body: body})
}

func (r *router) Tick(now proto.Time) {
	if r.publish.Take(now) {
		r.directory.Publish(now, r.own.Split(flood.MaxPart))
	}
	if r.review.Take(now) {
		r.directory.SetReachable(now, func(o *flood.Origin) bool { return r.table.nextHop(o.ID) != 0 })
	}
	if r.directory.Tick(now) {
		r.host.RoutesChanged()
	}
	for r.table.deadline() <= now {
		r.timerDue(now, r.table.agenda[0])
	}
	if announce := r.announce.Take(now); announce || now >= r.flushAt {
		r.flush(announce)
	}
}

// timerDue handles a destination's earliest timer.
func (r *router) timerDue(now proto.Time, d *destination) {
	due := d.earliest()
	r.table.set(d, due, proto.Never)
	switch due {
	case controlTimer:
		r.controlDue(now, d)
	case expiryTimer:
		r.expire(now, d)
	case seekTimer:
		r.seekDue(now, d)
	case hintTimer:
		r.tryHint(now, d)
	case parkTimer:
		r.unpark(now, d)
	default:
		r.detectionSilent(now, d)
	}
}

func (r *router) Deadline() proto.Time {
	return min(r.directory.Deadline(), r.publish.Deadline(), r.review.Deadline(), r.announce.Deadline(), r.flushAt, r.table.deadline())
}

func (r *router) Routes() iter.Seq[proto.Route] {
	return func(yield func(proto.Route) bool) {
		var said advert.Advert
		via := make([]proto.NextHop, 1)
		for _, o := range r.directory.Origins() {
			d := r.table.byID[o.ID]
			if d == nil || d.via == 0 {
				continue
			}
			said.ReadPrefixes(o.Bodies())
			via[0] = proto.NextHop{Neighbor: d.via, Weight: 1}
			if !yield(proto.Route{Dest: d.id, Name: said.Name, Prefixes: said.Prefixes, Cost: d.cost, Hops: int(d.hops), Via: via}) {
				return
			}
		}
	}
}

// Validate and Changed make the router the client of its directory.
func (r *router) Validate(body []byte) error { return advert.Validate(body) }

func (r *router) Changed(now proto.Time, o *flood.Origin) {
	r.review.Trigger(now.Add(firstSeek))
	switch d := r.destination(now, o.ID); {
	case d == nil:
	case d.via != 0:
		r.host.RoutesChanged()
	default:
		// Its flood is probably on the way, but nothing repeats one that is lost.
		r.seekSoon(now, d, 2*firstSeek)
	}
}

func (r *router) Digest() uint32 { return r.directory.Digest() }

func (r *router) DigestHeard(now proto.Time, from proto.NodeID, digest uint32) {
	r.directory.DigestHeard(now, from, digest)
}

func (r *router) StateSize() int { return r.directory.Size() + len(r.table.agenda) }
