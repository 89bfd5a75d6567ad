package attractor

import "hopd/proto"

// missesToDoubt allows for control messages that a radio loses.
const missesToDoubt = 3

// confirmedMode is the default. The model only picks neighbours to try; the
// kernel gets one when a feasible, vouched path has come through it.
type confirmedMode struct{ r *router }

func (m confirmedMode) choose(d *destination) proto.NodeID { return m.r.strongest(d) }

func (m confirmedMode) sendControl(now proto.Time, d *destination) {
	r := m.r
	if d.via == 0 {
		r.sendToChoice(d)
		return
	}
	m.checkRoute(now, d)
	next := r.sendToChoice(d)
	if j := r.neighborIndex(next); j >= 0 && next != d.via {
		// Noise has picked another neighbour. It gets this one trial, and the route its usual check.
		k := r.neighborIndex(d.via)
		d.state[j], d.state[k] = d.state[k], d.state[j]
		r.host.Count("attractor_explorations")
		r.originate(d, d.via, typeControl)
	}
}

// checkRoute hurries a route towards its next confirmation, or its replacement.
func (m confirmedMode) checkRoute(now proto.Time, d *destination) {
	r := m.r
	if d.misses < missesToDoubt {
		r.table.set(d, controlTimer, now.Add(r.interval/4))
	} else {
		d.doubted = true
		r.seekSoon(now, d, 0)
	}
	if d.doubted || penalty(d.cost) != 0 {
		// However steady its delay, a last resort is no attractor.
		clear(d.state)
		d.forget()
		r.evaluate(d)
	}
}

// Only the route's own delay counts: another path may work while it does not.
func (m confirmedMode) accept(now proto.Time, d *destination, c candidate, vouched bool) bool {
	if !vouched || !d.feasible(c) || !d.prefers(c) {
		return false
	}
	m.r.adopt(now, d, c)
	return true
}

func (confirmedMode) heedsOffers(*destination) bool { return true }

// Silence may also be a dead end.
func (confirmedMode) answersDetection() bool { return true }

// A trial through a neighbour that once looped harms no traffic, and may find the better path.
func (confirmedMode) keepsLoopFlags() bool { return false }

func (confirmedMode) stateChanged(*destination) {}

// The neighbours hear of a marked change.
func (m confirmedMode) costChanged(now proto.Time, d *destination, old proto.Cost) {
	if max(d.cost, old)-min(d.cost, old) > proto.Cost(old.Measured()/8) {
		m.r.queue(now, d, noticeOffer)
	}
}

func (confirmedMode) askedToAvoid(d *destination) { d.doubted = d.via != 0 }
