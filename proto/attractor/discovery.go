package attractor

import (
	"time"

	"hopd/proto"
)

const (
	// parkTime is how long a flood that came by a dearer way waits for its copy by the present one.
	parkTime = 30 * time.Millisecond
	// hintDelay gathers the neighbours' hints, and hintSpacing spreads the trials of a whole table.
	hintDelay   = 20 * time.Millisecond
	hintSpacing = 200 * time.Microsecond
	// restartLeap passes every number of an earlier life, not only the one that was heard.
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
				r.noticeOf(now, d, n, way{via: from, seq: n.seq, beyond: n.cost, cost: min(n.cost+linkCost, maxCost), hops: n.hops + 1})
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

func (r *router) noticeOf(now proto.Time, d *destination, n notice, w way) {
	switch {
	case n.kind == noticeSeek:
		r.seekHeard(now, d, n)
	case n.kind == noticeFlood:
		r.floodHeard(now, d, w)
	case !d.prefers(w), r.noisy && d.via != 0:
	case n.kind == noticeOffer && d.feasible(w):
		r.adopt(now, d, w)
	case w.via != d.via || d.troubled():
		r.keepHint(now, d, w)
	}
}

// floodHeard builds the initial paths, as AODV's requests build reverse ones.
func (r *router) floodHeard(now proto.Time, d *destination, w way) {
	first := w.seq.after(d.flooded)
	if first || d.newer(w.seq) {
		d.flooded = w.seq
	}
	switch {
	case !d.feasible(w):
		if first && d.seq.after(w.seq) {
			r.owe(now, d, noticeFlood) // feedback has overtaken the flood, which must not end here
		}
	case d.prefers(w):
		if d.newer(w.seq) || w.cost != d.cost {
			r.owe(now, d, noticeFlood)
		}
		r.adopt(now, d, w)
	case !d.newer(w.seq):
	case d.at[parkTimer] == proto.Never:
		d.parked = w
		r.table.set(d, parkTimer, now.Add(parkTime+d.delay))
	case w.seq.after(d.parked.seq) || w.seq == d.parked.seq && w.cost < d.parked.cost:
		d.parked = w
	}
}

// unpark takes the dearer way, since the present one has not delivered the flood.
func (r *router) unpark(now proto.Time, d *destination) {
	w := d.parked
	j := r.neighborIndex(w.via)
	if j < 0 || !d.newer(w.seq) {
		return
	}
	if d.via != 0 && d.via != w.via {
		// It may only have lost the frame, so it gets a trial.
		r.keepHint(now, d, d.way)
	}
	w.cost = min(w.beyond+r.neighbors[j].Cost, maxCost)
	r.adopt(now, d, w)
	r.owe(now, d, noticeFlood)
}

// keepHint notes a way that looks better, but may loop until feedback has shown otherwise.
func (r *router) keepHint(now proto.Time, d *destination, w way) {
	if d.at[hintTimer] == proto.Never {
		d.hint = w
		r.table.set(d, hintTimer, now.Add(hintDelay+r.upTo(time.Duration(len(r.table.agenda))*hintSpacing)))
	} else if w.cost < d.hint.cost {
		d.hint = w
	}
}

func (r *router) tryHint(d *destination) {
	if d.troubled() || d.hint.cost < d.cost {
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
