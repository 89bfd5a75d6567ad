package air

import "time"

// 802.11's contention window, in slots, doubles with each retry.
const (
	slot        = 9 * time.Microsecond
	firstWindow = 16
)

// An attempt is one transmission of the first frame in a radio's queue.
type attempt struct {
	endsAt   time.Duration // 0 if none is on the air
	link     *link         // nil for a broadcast, and for an address that is never heard
	rate     int           // an index into rates
	need     float64       // the signal that it takes
	overlaps []*radio      // that have sent during it
}

// start puts an attempt on the air.
func (c *Channel) start(r *radio, at time.Duration) {
	f := &r.queue[0]
	r.attempt = attempt{need: audible, overlaps: r.overlaps[:0]}
	airtime := c.model.BroadcastTime(f.Size)
	if f.To != Everyone {
		airtime = unicastTime(f.Size, c.chooseRate(r, at))
	}
	r.endsAt = at + airtime
	r.busyUntil = r.endsAt
	r.deafUntil = max(r.deafUntil, r.endsAt)
	for _, l := range r.links {
		c.propagate(l, at, r.endsAt)
	}
	for _, other := range c.active {
		if c.model.Collisions && other != r && other.endsAt != 0 {
			r.overlaps = append(r.overlaps, other)
			other.overlaps = append(other.overlaps, r)
		}
	}
	if f.Data {
		c.Data += airtime
	} else {
		c.Control += airtime
	}
}

// chooseRate sets up a unicast attempt, and returns its bit/s.
func (c *Channel) chooseRate(r *radio, at time.Duration) uint64 {
	f := &r.queue[0]
	chosen := rate{c.model.UnicastRate, audible}
	r.link = r.linkTo[f.To]
	if r.link == nil {
		return max(chosen.bits, rates[0].bits)
	}
	limit := r.link.condition().MaxRate
	if c.model.UnicastRate == 0 {
		control := &r.link.control
		r.rate = control.best
		if !f.Lucky {
			if r.failures == 0 {
				control.begin(at, limit, c.rand)
			}
			r.rate = control.choose(r.failures)
		}
		chosen = rates[r.rate]
	}
	r.need = chosen.needFor(f.Size)
	r.link.lastRate = chosen.capped(limit).bits
	return r.link.lastRate
}

// propagate draws how an attempt fades on one link. A radio that hears it begin
// waits for its end, and takes no frame that begins meanwhile.
func (c *Channel) propagate(l *link, start, end time.Duration) {
	l.received = 0
	if !l.refresh() {
		return
	}
	draw := c.rand.Float64()
	heard := draw >= l.Loss
	if heard || !c.model.Collisions { // sending over others must not come free
		l.to.busyUntil = max(l.to.busyUntil, end)
	}
	switch {
	case !heard:
	case c.model.Collisions && l.to.deafUntil > start:
		l.received = drowned
	default:
		l.to.deafUntil = end
		l.received = max(l.signal*gains[int(draw*gainSteps)], audible)
	}
}

// finish ends the attempt on the air.
func (c *Channel) finish(r *radio) {
	f, end := r.queue[0], r.endsAt
	r.endsAt = 0
	if f.To == Everyone {
		c.finishBroadcast(r, f, end)
		return
	}
	arrived, acknowledged := c.exchange(r, f.Lucky)
	first := arrived && !r.arrived // a receiver drops the copies that a lost acknowledgement brings
	r.arrived = r.arrived || arrived
	r.failures++
	receiver := r.link
	if acknowledged || r.failures >= c.model.Attempts {
		c.dequeue(r, end)
	} else {
		r.busyUntil = max(r.busyUntil, end+c.backoff(r.failures))
	}
	if first {
		c.deliver(f, receiver.to, end)
	}
}

func (c *Channel) finishBroadcast(r *radio, f Frame, end time.Duration) {
	var hearers []*radio
	for _, l := range r.links {
		if c.decodes(r, l) {
			hearers = append(hearers, l.to)
		}
	}
	c.dequeue(r, end)
	for _, to := range hearers {
		c.deliver(f, to, end)
	}
}

// exchange decides the fate of a unicast attempt, and tells rate control.
func (c *Channel) exchange(r *radio, lucky bool) (arrived, acknowledged bool) {
	l := r.link
	switch {
	case l == nil:
		return false, false
	case lucky:
		open := l.refresh()
		return open, open
	}
	arrived = c.decodes(r, l)
	acknowledged = arrived && c.acknowledges(l.to.linkTo[r.number])
	l.control.learn(r.rate, acknowledged)
	return arrived, acknowledged
}

// decodes reports whether an attempt stood out enough from the noise and the strongest other sender.
func (c *Channel) decodes(r *radio, l *link) bool {
	if l.received == drowned {
		c.Spoilt++
	}
	if l.received < r.need {
		return false
	}
	for _, other := range r.overlaps {
		if other == l.to || l.received < r.need*(1+other.signalAt(l.to)) {
			c.Spoilt++
			return false
		}
	}
	return l.ExtraLoss == 0 || c.rand.Float64() >= l.ExtraLoss
}

func (r *radio) signalAt(to *radio) float64 {
	if l := r.linkTo[to.number]; l != nil && l.Loss < 1 && l.ExtraLoss < 1 {
		return l.signal
	}
	return 0
}

// acknowledges draws whether an acknowledgement gets back. It is short and slow, so it fares as a broadcast does.
func (c *Channel) acknowledges(back *link) bool {
	if back == nil {
		return false
	}
	way := back.condition()
	return c.rand.Float64() < (1-way.Loss)*(1-way.ExtraLoss)
}

// backoff is the wait before a retry, beyond the first window, whose mean is part of every attempt's airtime.
func (c *Channel) backoff(failures int) time.Duration {
	const doublings = 6 // up to 1,024 slots
	window := firstWindow << min(failures, doublings)
	return slot * time.Duration(c.rand.IntN(window-firstWindow))
}
