package babel

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"hopd/internal/routing/babelwire"
	"hopd/internal/routing/feasibility"
	"hopd/internal/routing/speaker"
	"hopd/proto"
)

const (
	maxDestinations = 16384
	maxRoutes       = 4 * maxDestinations
	maxSources      = 16 // of one destination
	// sourceLife is the least time that a feasibility distance outlasts our latest update (appendix B).
	sourceLife = 3 * time.Minute
	sweepGap   = time.Second
)

type table struct {
	byKey        map[speaker.Key]*destination
	destinations []*destination // in the order first heard of
	touched      []*destination // whose route must be selected again
	routeCount   int
	sweptAt      proto.Time
	requestAt    proto.Time
}

// An advert is what an update says of a destination.
type advert struct {
	origin babelwire.RouterID
	seqno  babelwire.Seqno
	metric uint16
}

var retraction = advert{metric: infinity}

// nearer is the order of the feasibility condition (3.5.1), for adverts of one origin.
func (a advert) nearer(b advert) bool {
	return feasibility.Nearer(a.seqno, a.metric, b.seqno, b.metric)
}

// A source is a feasibility distance: the nearest that we have announced from one origin.
type source struct {
	advert
	until proto.Time
}

type route struct {
	advert
	via     *neighbor
	nextHop netip.Addr
	penalty uint16 // from the in filter
	// ignored is the metric of an unfeasible update that came while the route was selected, or 0.
	ignored          uint16
	refreshAt, until proto.Time
}

func (c *route) total() uint16 { return plus(plus(c.metric, c.penalty), c.via.cost) }

type destination struct {
	speaker.Key
	routes  []*route
	sources []source

	own       bool
	ownMetric uint16
	selected  *route
	forwarder *route // the selected one, or its repair
	shown     speaker.Entry
	// betterSince is when a slightly cheaper route appeared, or 0.
	betterSince proto.Time

	current   advert // what we announce
	triggered advert // and what we last hurried to
	learnedOn *port
	// heldUntil is how long a neighbour may still route through us after a retraction.
	heldUntil proto.Time
	request   *request
	touched   bool
}

func (d *destination) source(origin babelwire.RouterID) *source {
	if at := slices.IndexFunc(d.sources, func(s source) bool { return s.origin == origin }); at >= 0 {
		return &d.sources[at]
	}
	return nil
}

func (d *destination) feasible(a advert) bool {
	s := d.source(a.origin)
	return s == nil || a.nearer(s.advert)
}

// bind must precede each update that we send (3.7.3).
func (d *destination) bind(a advert, until proto.Time) {
	s := d.source(a.origin)
	if s == nil {
		if len(d.sources) == maxSources {
			oldest := slices.MinFunc(d.sources, func(a, b source) int { return cmp.Compare(a.until, b.until) })
			d.sources = slices.DeleteFunc(d.sources, func(s source) bool { return s == oldest })
		}
		d.sources = append(d.sources, source{a, until})
		return
	}
	if s.until = max(s.until, until); a.nearer(s.advert) {
		s.advert = a
	}
}

func (d *destination) routeVia(n *neighbor) *route {
	if at := slices.IndexFunc(d.routes, func(c *route) bool { return c.via == n }); at >= 0 {
		return d.routes[at]
	}
	return nil
}

func (r *router) destination(key speaker.Key) *destination {
	d := r.byKey[key]
	if d == nil {
		d = &destination{Key: key, current: retraction, triggered: retraction}
		r.byKey[key], r.destinations = d, append(r.destinations, d)
	}
	return d
}

func (r *router) touch(d *destination) {
	if !d.touched {
		d.touched, r.touched, r.urgent = true, append(r.touched, d), true
	}
}

func (r *router) touchRoutes(n *neighbor) {
	for _, d := range r.destinations {
		if d.routeVia(n) != nil {
			r.touch(d)
		}
	}
}

func (r *router) dropRoutes(n *neighbor) {
	for _, d := range r.destinations {
		r.drop(d, d.routeVia(n))
	}
}

func (r *router) drop(d *destination, c *route) {
	if c != nil {
		d.routes = slices.DeleteFunc(d.routes, func(other *route) bool { return other == c })
		r.routeCount--
		r.touch(d)
	}
}

// originate follows what this router announces.
func (r *router) originate() {
	for _, d := range r.destinations {
		if d.own {
			d.own = false
			r.touch(d)
		}
	}
	announce := func(key speaker.Key, external bool) {
		d := r.destination(key)
		if d.own, d.ownMetric = true, 0; external {
			d.ownMetric = r.settings.externalMetric
		}
		r.touch(d)
	}
	for _, key := range r.exits {
		announce(key, true)
	}
	for _, a := range r.self.Prefixes {
		announce(speaker.Key{Prefix: a.Prefix}, a.External)
	}
}

// hearUpdate is route acquisition (3.5.3).
func (r *router) hearUpdate(n *neighbor, m *babelwire.Message) {
	if !m.Prefix.IsValid() {
		r.dropRoutes(n)
		return
	}
	key, heard := speaker.Key{Prefix: m.Prefix, From: m.From}, advert{m.RouterID, m.Seqno, m.Metric}
	var c *route
	d := r.byKey[key]
	if d != nil {
		c = d.routeVia(n)
	}
	switch {
	case m.Metric == infinity || r.isOwn(m.RouterID):
		r.drop(d, c)
		return
	case c == nil && (r.routeCount >= maxRoutes || d == nil && len(r.destinations) >= maxDestinations):
		r.host.Count("route_limit_hits")
		r.host.Report(proto.Event{Level: proto.Warning, Kind: "route-limit", Text: fmt.Sprintf(
			"the neighbours announce more than %d prefixes or %d routes; further ones are ignored", maxDestinations, maxRoutes)})
		return
	case c == nil:
		d, c = r.destination(key), &route{via: n}
		d.routes = append(d.routes, c)
		r.routeCount++
	case c == d.selected && heard.origin == c.origin && !d.feasible(heard):
		// As if the update were late: the route serves on while we ask for a new sequence number.
		c.ignored = max(heard.metric, 1)
		r.touch(d)
		return
	}
	r.learn(d, c, heard, cmp.Or(m.Address, n.addr), m.Interval)
}

func (r *router) learn(d *destination, c *route, heard advert, nextHop netip.Addr, interval time.Duration) {
	if c.advert != heard || c.nextHop != nextHop || c.ignored != 0 || !d.feasible(heard) {
		r.touch(d)
	}
	c.advert, c.nextHop, c.ignored = heard, nextHop, 0
	c.penalty = r.penaltyIn(d, c)
	c.refreshAt, c.until = r.now.Add(interval*5/2), r.now.Add(holdTime(interval))
}

// sweep runs the slow timers of all destinations.
func (r *router) sweep() {
	r.sweptAt = r.now
	r.destinations = slices.DeleteFunc(r.destinations, func(d *destination) bool {
		r.expire(d)
		idle := !d.own && !d.touched && len(d.routes)+len(d.sources) == 0 && d.request == nil && d.heldUntil == 0
		if idle {
			delete(r.byKey, d.Key)
		}
		return idle
	})
}

func (r *router) expire(d *destination) {
	for i := len(d.routes) - 1; i >= 0; i-- {
		if c := d.routes[i]; r.now >= c.until {
			r.drop(d, c)
		} else if c == d.selected && r.now >= c.refreshAt { // 3.8.2.3
			r.enqueue(c.via.port, c.via, babelwire.Message{Type: babelwire.RouteRequest, Prefix: d.Prefix, From: d.From})
		}
	}
	sources := len(d.sources)
	d.sources = slices.DeleteFunc(d.sources, func(s source) bool { return r.now >= s.until })
	if len(d.sources) < sources || d.betterSince != 0 {
		r.touch(d)
	}
	if d.heldUntil != 0 && r.now >= d.heldUntil {
		d.heldUntil = 0
		r.host.RoutesChanged()
	}
}
