package attractor

import (
	"fmt"
	"slices"
	"time"

	"hopd/proto"
)

const (
	// maxNeighbors keeps a full table's state values within 4 MiB.
	maxNeighbors = 256
	// announceDelay lets links that come up together share one flood.
	announceDelay = 30 * time.Millisecond
)

func (r *router) neighborIndex(id proto.NodeID) int {
	for i := range r.neighbors {
		if r.neighbors[i].ID == id {
			return i
		}
	}
	return -1
}

// penalty is the part of a cost that makes a path a last resort.
func penalty(c proto.Cost) proto.Cost { return c - proto.Cost(c.Measured()) }

func (r *router) NeighborChanged(now proto.Time, n proto.Neighbor) {
	at := r.neighborIndex(n.ID)
	if at < 0 {
		r.addNeighbor(now, n)
		return
	}
	old := r.neighbors[at]
	r.neighbors[at] = n
	r.directory.SetNeighbor(now, n)
	for _, d := range r.table.all() {
		if d.via == n.ID && n.Cost != old.Cost {
			r.reprice(now, d, min(d.beyond+n.Cost, maxCost))
			if n.Cost.Suspect() && !old.Cost.Suspect() {
				d.state[at] = 0
				r.nextHopFailed(now, d)
			} else if n.Cost.Backup() && !old.Cost.Backup() {
				r.seekSoon(now, d, 0)
			}
		}
	}
	switch {
	case n.Boot != old.Boot, penalty(n.Cost) < penalty(old.Cost):
		r.greet(now, n.ID)
	case n.Cost < old.Cost && !r.bypassed(n):
		r.sendHints(n.ID)
	}
}

// bypassed reports whether a neighbour is cheaper to reach by way of others, so that no best path takes its link.
func (r *router) bypassed(n proto.Neighbor) bool {
	d := r.table.byID[n.ID]
	return d != nil && !d.troubled() && d.cost < n.Cost
}

func (r *router) addNeighbor(now proto.Time, n proto.Neighbor) {
	if len(r.neighbors) == maxNeighbors {
		r.host.Count("attractor_neighbors_refused")
		r.host.Report(proto.Event{Level: proto.Warning, Kind: "neighbor-limit", Neighbor: n.Name, Text: fmt.Sprintf(
			"attractor routes through at most %d neighbours; further ones are ignored", maxNeighbors)})
		return
	}
	r.neighbors = append(r.neighbors, n)
	for _, d := range r.table.agenda {
		d.state = append(d.state, 0)
	}
	r.directory.SetNeighbor(now, n)
	r.greet(now, n.ID)
	r.announce.Trigger(now.Add(announceDelay))
}

// greet makes use of a link that has begun to work.
func (r *router) greet(now proto.Time, id proto.NodeID) {
	r.sendHints(id)
	for _, d := range r.table.all() {
		if d.recovery == nil {
			d.unflag(id)
		}
		if d.at[seekTimer] != proto.Never {
			d.seeks = 0
			r.seekSoon(now, d, 2*firstSeek)
		}
	}
}

func (r *router) NeighborLost(now proto.Time, id proto.NodeID) {
	at := r.neighborIndex(id)
	if at < 0 {
		return
	}
	r.directory.RemoveNeighbor(id)
	r.neighbors = slices.Delete(r.neighbors, at, at+1)
	for _, d := range r.table.all() {
		d.state = slices.Delete(d.state, at, at+1)
		if d.unflag(id); d.via != id {
			continue
		}
		if r.nextHopFailed(now, d); d.via == id {
			r.drop(now, d)
		}
	}
}

// strongest gives the neighbour that the model selects, or zero if none is left.
func (r *router) strongest(d *destination) proto.NodeID {
	var best proto.NodeID
	var bestPenalty proto.Cost
	var bestValue float32
	for j := range r.neighbors {
		n := &r.neighbors[j]
		if d.loopsThrough(n.ID) {
			continue
		}
		p := penalty(n.Cost)
		if n.ID == d.via && !n.Cost.Suspect() {
			p = 0 // a backup link in use has been found necessary
		}
		if best == 0 || p < bestPenalty || p == bestPenalty && d.state[j] > bestValue {
			best, bestPenalty, bestValue = n.ID, p, d.state[j]
		}
	}
	return best
}

// evaluate runs equation 5.
func (r *router) evaluate(d *destination) {
	r.host.Count("attractor_evaluations")
	d.step(&r.parameters, r.host.Rand().NormFloat64)
	for _, id := range d.looping {
		d.state[r.neighborIndex(id)] = 0
	}
	r.mode.stateChanged(d)
}
