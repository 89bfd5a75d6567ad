package distancevector

import "hopd/proto"

// maxHops keeps the measured part of a path's cost within its 32 bits.
const maxHops = 4095

// A candidate is an offer, with the link to its neighbour added.
type candidate struct {
	peer  *peer
	offer *exchange
	cost  proto.Cost
	tie   uint32
}

func (p *peer) candidate(d *destination, x *exchange) candidate {
	link := p.cost
	if p.theirState&stateBackup != 0 && !link.Backup() {
		link += proto.BackupPenalty
	}
	if p.theirState&stateLeaving != 0 && !link.Suspect() && d.id != p.id {
		link += proto.SuspectPenalty
	}
	return candidate{p, x, x.cost + link, x.tie + p.tie}
}

// beats breaks ties as the destination does on the way back, or failing that for the present next hop.
func (c candidate) beats(other candidate, present proto.NodeID) bool {
	switch {
	case other.peer == nil:
		return true
	case c.cost != other.cost:
		return c.cost < other.cost
	case c.tie != other.tie:
		return c.tie < other.tie
	}
	return c.peer.id == present || other.peer.id != present && c.peer.id < other.peer.id
}

func (d *destination) feasible(x *exchange) bool { return !d.bounded || x.bound.nearer(d.bound) }

func (d *destination) tighten(bound distance) {
	if !d.bounded || bound.nearer(d.bound) {
		d.bound, d.bounded = bound, true
	}
}

func (r *router) reconsider(now proto.Time) {
	for _, d := range r.pending {
		d.pending = false
		r.choose(now, d)
	}
	r.pending = nil
}

// choose is one step of Bellman-Ford, over the offers that cannot loop.
func (r *router) choose(now proto.Time, d *destination) {
	var best, cheapest candidate
	for p, x := range r.offers(d) {
		c := p.candidate(d, x)
		if c.beats(cheapest, d.via) {
			cheapest = c
		}
		if d.feasible(x) && c.beats(best, d.via) {
			best = c
		}
	}
	was, wasVia, wasBackup := d.route, d.via, d.backup
	d.route, d.via = route{bound: d.bound}, 0
	if best.peer != nil {
		d.tighten(distance{best.cost, best.offer.bound.seq})
		d.tie = best.tie
		d.about, d.cost, d.hops, d.via = best.offer.about, best.cost, best.offer.hops+1, best.peer.id
	}
	d.backup = r.findBackup(d)
	if d.route != was || d.via != wasVia {
		r.announce(d)
	}
	if was.bound = d.bound; d.route != was || d.via != wasVia || d.backup != wasBackup {
		r.host.RoutesChanged()
	}

	r.seekSequence(d, best, cheapest)
	r.watchForConflict(now, d)
	if cheapest.peer != nil {
		d.lostAt = proto.Never
	} else if d.lostAt == proto.Never {
		d.lostAt, r.expireAt = now, min(r.expireAt, now.Add(holdTime))
	}
}

// findBackup must follow the choice, which may have tightened the bound.
func (r *router) findBackup(d *destination) proto.NodeID {
	var best candidate
	for p, x := range r.offers(d) {
		if c := p.candidate(d, x); p.id != d.via && d.feasible(x) && !c.cost.Suspect() && c.beats(best, d.backup) {
			best = c
		}
	}
	if best.peer == nil {
		return 0
	}
	return best.peer.id
}

// seekSequence passes on the neighbours' requests, and makes our own if the
// bound keeps us from the cheapest offer. A later number makes any offer feasible.
func (r *router) seekSequence(d *destination, best, cheapest candidate) {
	if !d.wanted.after(d.bound.seq) {
		d.wanted = d.bound.seq
	} else if best.peer != nil {
		best.ask(d, d.wanted)
	}
	if cheapest.peer == nil || best.peer != nil && (cheapest.cost == best.cost || cheapest.cost.Suspect()) {
		return
	}
	// An offer that lags may only need the number that is already on its way.
	seq := d.bound.seq
	if cheapest.offer.bound.seq == seq {
		seq++
	}
	cheapest.ask(d, seq)
}

// ask needs neither retries nor a hop limit: the stream is reliable, and no
// neighbour is asked twice for one number.
func (c candidate) ask(d *destination, seq sequence) {
	if x := c.offer; !x.hasAsked || seq.after(x.asked) {
		x.asked, x.hasAsked, x.requestDue = seq, true, true
		c.peer.enqueue(d)
	}
}

// announce is the triggered update.
func (r *router) announce(d *destination) {
	for p := range r.eachPeer() {
		p.enqueue(d)
	}
}
