package babel

import (
	"slices"
	"time"

	"hopd/internal/routing/speaker"
	"hopd/proto"
)

// hysteresis is how long a route must stay slightly cheaper to be selected (A.3).
const hysteresis = 4 * time.Second

// rank orders routes: by their latest metric, and those over a suspect link last.
func (c *route) rank() uint32 {
	rank := uint32(plus(plus(max(c.metric, c.ignored), c.penalty), c.via.cost))
	if c.via.suspect {
		rank += 2 * infinity
	}
	return rank
}

// noise is how far a lost hello or two move a route's metric.
func (c *route) noise() uint32 {
	if c.via.port.link.kind == wireless {
		return 3 * wirelessCost / 2
	}
	return 0
}

// best finds the first of the cheapest routes that lead anywhere, among those that fit.
func (d *destination) best(fits func(*route) bool) (best *route) {
	for _, c := range d.routes {
		if c.total() < infinity && (best == nil || c.rank() < best.rank()) && fits(c) {
			best = c
		}
	}
	return best
}

func (r *router) selectRoutes() {
	for i := 0; i < len(r.touched); i++ {
		r.reselect(r.touched[i])
		r.touched[i].touched = false
	}
	r.touched = nil
}

func (r *router) reselect(d *destination) {
	former := d.selected
	if d.selected = r.choose(d); former != nil && former != d.selected && former.ignored != 0 {
		former.metric, former.ignored = former.ignored, 0
	}
	d.forwarder = d.selected
	if d.selected != nil && d.selected.via.suspect {
		if repair := d.best(d.bypasses); repair != nil {
			d.forwarder = repair
		}
	}
	var shown speaker.Entry
	if d.forwarder != nil {
		shown = d.entry(d.forwarder)
	}
	if shown != d.shown || d.own != (d.current.origin == r.id) {
		d.shown = shown
		r.host.RoutesChanged()
	}
	was := d.current
	r.announce(d)
	if c := d.selected; c != nil && c.via.condemned && was != retraction {
		r.askAround(d, was)
	}
	r.seekFeasible(d, former)
}

// choose is route selection (3.6).
func (r *router) choose(d *destination) *route {
	since, held := d.betterSince, d.selected
	if d.betterSince = 0; d.own {
		return nil
	}
	best := d.best(func(c *route) bool { return d.feasible(c.advert) })
	switch {
	case best == nil || !slices.Contains(d.routes, held) || held.total() == infinity || !d.feasible(held.advert):
		return best
	case best.rank() >= held.rank():
		return held
	case best.rank() <= held.rank()*3/4 && held.rank()-best.rank() >= max(best.noise(), held.noise()) ||
		held.via.suspect && !best.via.suspect || since != 0 && r.now.Sub(since) >= hysteresis:
		return best
	}
	if d.betterSince = since; since == 0 {
		d.betterSince = r.now
	}
	return held
}

// bypasses reports whether an unfeasible route may carry our packets round a
// failed link, for the seconds that babeld takes to bring a new sequence number.
// Such a route is never announced.
//
// At first it must equal our feasibility distance: one through us would be a link
// dearer. Once we have retracted, any will do, as nobody who has heard that routes through us.
// So a loop ends with the first retraction that arrives.
func (d *destination) bypasses(c *route) bool {
	s := d.source(c.origin)
	return !c.via.suspect && (d.selected.via.condemned || s != nil && s.advert == c.advert)
}

// wanted is what this router should announce of a destination.
func (r *router) wanted(d *destination) advert {
	c := d.selected
	switch {
	case d.own:
		return advert{r.id, r.seqno, d.ownMetric}
	case c == nil || c.via.condemned || r.leaving || !r.host.Admits(d.entry(c)):
		return retraction
	}
	metric := c.total()
	if r.self.Transit == proto.LastResort {
		metric = plus(metric, reservePenalty)
	}
	if metric == infinity || r.self.Transit == proto.NoTransit {
		return retraction
	}
	return advert{c.origin, c.seqno, metric}
}

// announce decides whether a change is worth a triggered update (3.7.2). The rest waits for the next dump.
func (r *router) announce(d *destination) {
	was, wasOn := d.current, d.learnedOn
	if d.current, d.learnedOn = r.wanted(d), nil; d.selected != nil {
		d.learnedOn = d.selected.via.port
	}
	now, told := d.current, d.triggered
	if now != retraction {
		d.heldUntil = 0
	} else if was != retraction {
		d.heldUntil = r.now.Add(r.longestHold())
	}
	answers := d.request != nil && d.request.satisfiedBy(now)
	change := max(now.metric, told.metric) - min(now.metric, told.metric)
	urgency, worthTelling := triggered, uint32(told.metric/4)
	if d.selected != nil {
		worthTelling = max(worthTelling, d.selected.noise())
	}
	news := true
	switch {
	case now.origin != told.origin && told != retraction, answers:
		urgency = repeated
	case now.origin == told.origin && (now == retraction || uint32(change) <= worthTelling):
		news = false
	}
	if answers {
		d.request = nil
	}
	if news {
		d.triggered = now
		for _, p := range r.ports {
			r.trigger(p, d, urgency)
		}
	}
	if d.learnedOn != wasOn && was != retraction && now != retraction {
		r.moveHorizon(d, wasOn)
	}
}

// moveHorizon tells of a new next hop only where split horizon stops or starts hiding the route.
func (r *router) moveHorizon(d *destination, from *port) {
	if from != nil && from.splitsHorizon() {
		r.trigger(from, d, triggered)
	}
	if to := d.learnedOn; to != nil && to.splitsHorizon() {
		r.trigger(to, d, poisoned)
	}
}

func (r *router) longestHold() (hold time.Duration) {
	for _, p := range r.ports {
		hold = max(hold, holdTime(p.link.update))
	}
	return hold
}

func (d *destination) entry(c *route) speaker.Entry {
	e := speaker.Entry{Key: d.Key, Origin: proto.NodeID(c.origin), Adjacent: c.metric == 0, Cost: proto.Cost(c.total()), Via: c.via.id, NextHop: c.nextHop}
	if c.via.suspect {
		e.Cost += proto.SuspectPenalty
	}
	if c.via.port.Backup {
		e.Cost += proto.BackupPenalty
	}
	return e
}
