package gateway

import (
	"cmp"
	"math"
	"slices"

	"hopd/proto"
)

const (
	// blend is how much of a gateway's portion one epoch's outcome moves.
	blend = 0.25
	// margin keeps noise in the measurements from counting as a better path.
	margin = 1.1
)

// A move is the part of one gateway's portion that lately took another path.
type move struct {
	from proto.NodeID
	to   entryKey
}

// shortest picks the first entry of each gateway.
func shortest(entries []*Entry) (picked []*Entry) {
	for _, e := range entries {
		if !slices.ContainsFunc(picked, func(p *Entry) bool { return p.Gateway == e.Gateway }) {
			picked = append(picked, e)
		}
	}
	return picked
}

// decide is one epoch: an incident for each gateway that is loaded. The paper's
// incidents are packets, so an idle gateway has none.
func (b *Balancer) decide(entries []*Entry) {
	const negligible = 0.02
	for m, amount := range b.moved {
		if b.moved[m] = amount * (1 - blend); amount < negligible {
			delete(b.moved, m)
		}
	}
	best := bestOf(entries)
	for _, e := range shortest(entries) {
		if !e.loaded() {
			continue
		}
		quality, other := e.Quality(), best.Quality()
		if other < margin*quality {
			other = quality
		}
		if b.gateways[e.Gateway].step(b.settings, quality, other, b.host.Rand().Float64()) {
			if b.moved == nil {
				b.moved = map[move]float64{}
			}
			b.moved[move{e.Gateway, best.key()}] += blend
		}
	}
}

// portion is a gateway's claim on new flows before any switch. Flows that start
// together cannot be moved later, so they must be spread from the outset. The
// power of 3/4 lets a small uplink get one of a few flows.
func (e *Entry) portion() float64 {
	idle := max(e.rate(e.whole())/float64(e.Path.Hops), 1)
	return math.Sqrt(idle * math.Sqrt(idle))
}

// weigh turns portions and moves into weights. Next hops of the former plan
// stay, at the least weight, for the flows that they carry.
func (b *Balancer) weigh(entries []*Entry, former []proto.NextHop) []proto.NextHop {
	amounts := map[proto.NodeID]float64{}
	for _, origin := range shortest(entries) {
		whole := origin.portion()
		left := whole
		for _, e := range entries {
			amount := whole * b.moved[move{origin.Gateway, e.key()}]
			amounts[e.Via] += amount
			left -= amount
		}
		amounts[origin.Via] += max(left, whole/1000)
	}
	var most float64
	for _, amount := range amounts {
		most = max(most, amount)
	}
	var hops []proto.NextHop
	for id, amount := range amounts {
		if amount > 0 || slices.ContainsFunc(former, func(h proto.NextHop) bool { return h.Neighbor == id }) {
			// Coarse steps spare the kernel a change at every wobble.
			hops = append(hops, proto.NextHop{Neighbor: id, Weight: uint8(max(5*math.Round(51*amount/most), 1))})
		}
	}
	slices.SortFunc(hops, func(x, y proto.NextHop) int { return cmp.Compare(x.Neighbor, y.Neighbor) })
	return hops
}
