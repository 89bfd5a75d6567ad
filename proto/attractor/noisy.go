package attractor

import "hopd/proto"

// noisyMode is the paper's: traffic follows the model's choice, loop or not.
type noisyMode struct{ r *router }

// A neighbouring destination is always reached directly, over a sound link.
func (m noisyMode) choose(d *destination) proto.NodeID {
	if j := m.r.neighborIndex(d.id); j >= 0 && penalty(m.r.neighbors[j].Cost) == 0 && !d.loopsThrough(d.id) {
		return d.id
	}
	return m.r.strongest(d)
}

func (m noisyMode) sendControl(_ proto.Time, d *destination) { m.r.sendToChoice(d) }

// A delay over any path rewards the present choice, since the paper takes paths to be symmetric.
// rewardNextHopOnly reads it otherwise.
func (m noisyMode) accept(now proto.Time, d *destination, c candidate, vouched bool) bool {
	sound := vouched && d.feasible(c)
	switch {
	case d.via == 0 && d.least == 0 && !sound:
		return false // a first route must be sound; a lost one returns by whatever path the walk has found
	case d.via == 0, d.via == c.via && sound:
		d.unflag(c.via)
		m.r.adopt(now, d, c)
	case d.via != c.via && m.r.rewardNextHopOnly:
		return false
	default:
		d.hops = c.hops
		m.r.table.set(d, expiryTimer, now.Add(m.r.lifetime))
	}
	return true
}

// Only the model moves a route that exists.
func (noisyMode) heedsOffers(d *destination) bool { return d.via == 0 }

func (noisyMode) answersDetection() bool { return false }

// Section 3.3.2 clears them only when all are set.
func (noisyMode) keepsLoopFlags() bool { return true }

func (m noisyMode) stateChanged(d *destination) {
	if d.via == 0 {
		return
	}
	if next := m.choose(d); next != 0 && next != d.via {
		d.via, d.cost = next, min(d.beyond+m.r.neighbors[m.r.neighborIndex(next)].Cost, maxCost)
		m.r.host.RoutesChanged()
	}
}

func (noisyMode) costChanged(proto.Time, *destination, proto.Cost) {}

func (noisyMode) askedToAvoid(*destination) {}
