package attractor

import (
	"time"

	"hopd/proto"
)

const (
	// parkTime is how long a flood that came by a dearer path waits for its copy by the present one.
	parkTime = 30 * time.Millisecond
	// hintDelay gathers the neighbours' hints, and hintSpacing spreads the trials of a whole table.
	hintDelay   = 20 * time.Millisecond
	hintSpacing = 200 * time.Microsecond
	// restartLeap passes every number of an earlier incarnation, not only the one that was heard.
	restartLeap = 1 << 20
)

func (r *router) receiveNotices(now proto.Time, from proto.NodeID, body []byte) (err error) {
	if r.notices, err = decodeNotices(r.notices[:0], body); err != nil {
		return err
	}
	linkCost := r.neighbors[r.neighborIndex(from)].Cost
	for _, n := range r.notices {
		switch {
		case n.kind == 0 || n.kind >= noticeKinds:
		case n.dest == r.self:
			r.noticeOfSelf(now, n)
		case n.kind == noticeRetract:
			r.retractionHeard(now, from, r.table.byID[n.dest])
		case n.hops == maxHops:
			r.host.Count("attractor_paths_too_long")
		default:
			if d := r.destination(now, n.dest); d != nil {
				r.noticeOf(now, d, n, candidate{via: from, seq: n.seq, beyond: n.cost, cost: min(n.cost+linkCost, maxCost), hops: n.hops + 1})
			}
		}
	}
	return nil
}

func (r *router) noticeOfSelf(now proto.Time, n notice) {
	// Zero is what a router says that has never heard a number.
	restarted := n.seq != 0 && n.seq.after(r.seq)
	if restarted {
		r.seq = n.seq + restartLeap
	}
	if restarted || n.kind == noticeSeek {
		r.announce.Trigger(now)
	}
}

func (r *router) noticeOf(now proto.Time, d *destination, n notice, c candidate) {
	switch {
	case n.kind == noticeSeek:
		r.seekHeard(now, d, n)
	case n.kind == noticeFlood:
		r.floodHeard(now, d, c)
	case !d.prefers(c), !r.mode.heedsOffers(d):
	case n.kind == noticeOffer && d.feasible(c):
		r.adopt(now, d, c)
	case c.via != d.via || d.troubled():
		r.keepHint(now, d, c)
	}
}

// floodHeard builds the initial paths, as AODV's requests build reverse ones.
func (r *router) floodHeard(now proto.Time, d *destination, c candidate) {
	first := c.seq.after(d.flooded)
	if first || d.newer(c.seq) {
		d.flooded = c.seq
	}
	switch {
	case !d.feasible(c):
		if first && d.seq.after(c.seq) {
			r.queue(now, d, noticeFlood) // feedback has overtaken the flood, which must not end here
		}
	case d.prefers(c):
		if d.newer(c.seq) || c.cost != d.cost {
			r.queue(now, d, noticeFlood)
		}
		r.adopt(now, d, c)
	case !d.newer(c.seq):
	case d.at[parkTimer] == proto.Never:
		d.parked = c
		r.table.set(d, parkTimer, now.Add(parkTime+d.delay+r.crowdDelay()))
	case c.seq.after(d.parked.seq) || c.seq == d.parked.seq && c.cost < d.parked.cost:
		d.parked = c
	}
}

// unpark takes the dearer path, since the present one has not delivered the flood.
func (r *router) unpark(now proto.Time, d *destination) {
	c := d.parked
	j := r.neighborIndex(c.via)
	if j < 0 || !d.newer(c.seq) {
		return
	}
	if d.via != 0 && d.via != c.via {
		// It may only have lost the frame, so it gets a trial.
		r.keepHint(now, d, d.candidate)
	}
	c.cost = min(c.beyond+r.neighbors[j].Cost, maxCost)
	r.adopt(now, d, c)
	r.queue(now, d, noticeFlood)
}

// keepHint notes a path that looks better, but may loop until feedback has shown otherwise.
func (r *router) keepHint(now proto.Time, d *destination, c candidate) {
	if d.at[hintTimer] == proto.Never {
		d.hint = c
		r.table.set(d, hintTimer, now.Add(hintDelay+r.upTo(time.Duration(len(r.table.agenda))*hintSpacing)))
	} else if c.cost < d.hint.cost {
		d.hint = c
	}
}

// tryHint tests a repair at once. A mere improvement waits for its turn.
func (r *router) tryHint(now proto.Time, d *destination) {
	switch {
	case d.troubled():
		r.originate(d, d.hint.via, typeControl)
	case d.hint.cost >= d.cost:
	case now < r.controlAt:
		r.table.set(d, hintTimer, r.nextTurn())
	default:
		r.controlAt = now.Add(r.controlGap(d.hint.cost))
		r.originate(d, d.hint.via, typeControl)
	}
}

func (r *router) retractionHeard(now proto.Time, from proto.NodeID, d *destination) {
	if d != nil && d.via == from {
		r.drop(now, d)
		r.retract(now, d)
		r.seekSoon(now, d, 2*firstSeek)
	}
}
