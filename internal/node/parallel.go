package node

import (
	"slices"

	"hopd/internal/node/sense"
	"hopd/proto"
)

// A share is a link that carries part of a neighbour's traffic.
type share struct {
	link  *sense.Link
	parts uint64 // of shareSteps
}

// shareSteps is coarse, so that a capacity that wobbles moves no flow.
const shareSteps = 8

// reviewShares decides which links to a neighbour carry its traffic, and reports whether that has changed.
// One serves until it has been seen full. Then all that are worth it share the flows by their capacity.
func (nb *neighbor) reviewShares(now proto.Time) (changed bool) {
	links := []*sense.Link{nb.best}
	for _, l := range nb.links {
		if l != nb.best && nb.best.Cost().Shares(l.Cost()) {
			links = append(links, l)
		}
	}
	filled := slices.ContainsFunc(links, func(l *sense.Link) bool { return l.Filled(now) })
	links = nb.withoutListeners(links)
	if !filled {
		links = links[:1]
	}
	var total uint64
	for _, l := range links {
		total += capacityBeside(l, nb.best)
	}
	var shares []share
	for _, l := range links {
		shares = append(shares, share{l, max((shareSteps*capacityBeside(l, nb.best)+total/2)/total, 1)})
	}
	changed = !slices.Equal(shares, nb.shares)
	nb.shares = shares
	return changed
}

// capacityBeside gives a link an equal share, to show what it can do, unless it is known to be the narrower.
func capacityBeside(l, best *sense.Link) uint64 {
	ours, bests := l.Neighbor(), best.Neighbor()
	// Two surveys of like radio links may differ twofold, and TCP fills both links whatever their shares.
	if ours.Contended || ours.Capacity < bests.Capacity/3 {
		return max(ours.Capacity, 1)
	}
	return max(bests.Capacity, 1)
}

// withoutListeners leaves out a radio on which the router takes in what it relays. Two hops
// on one channel take turns, and on two they do not, so each relay changes channel if it can.
func (nb *neighbor) withoutListeners(links []*sense.Link) []*sense.Link {
	const (
		// A radio listens from this bit/s on, which takes a twentieth of the slowest channel.
		leastRate = 250_000
		// It must take in so many times more than another radio, as when that gets only
		// acknowledgements. Once it is left out, half that will do.
		imbalance = 16
	)
	var sent uint64
	least := ^uint64(0)
	for _, l := range links {
		sent += l.Sent()
		if l.Radio() != 0 {
			least = min(least, l.Received())
		}
	}
	return slices.DeleteFunc(links, func(l *sense.Link) bool {
		received := l.Received()
		if !slices.ContainsFunc(nb.shares, func(s share) bool { return s.link == l }) {
			received *= 2
		}
		// Less than a quarter of what we send is only its acknowledgements.
		return l.Radio() != 0 && received > max(leastRate, sent/4, imbalance*least)
	})
}

// radios are those of ours that lead to the neighbour at a cost worth using, if we have several.
func (nb *neighbor) radios(all uint8) (used uint8) {
	for _, l := range nb.links {
		if all&(all-1) != 0 && nb.best.Cost().Shares(l.Cost()) {
			used |= l.Radio()
		}
	}
	return used
}

// appendLinks divides a next hop's weight among its links.
func (nb *neighbor) appendLinks(hops []Hop, weight uint8) []Hop {
	for _, s := range nb.shares {
		hops = append(hops, Hop{Link: s.link, Weight: uint8(min(uint64(weight)*s.parts, 255))})
	}
	return hops
}

// loadChanged follows the load on an interface, where there is a choice of links.
func (n *Node) loadChanged(port sense.PortID) {
	for l := range n.sensor.Links() {
		if nb := n.neighbors[l.Peer().ID]; l.Port().ID == port && nb != nil && len(nb.links) > 1 && nb.reviewShares(n.now) {
			n.routing.changed = true
		}
	}
}
