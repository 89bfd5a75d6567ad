package gateway

import (
	"slices"

	"hopd/proto"
)

// share is the part of the flows, spread over hops, that takes an entry.
func (e *Entry) share(hops []proto.NextHop) float64 {
	var weight, total float64
	for _, h := range hops {
		if total += float64(h.Weight); h.Neighbor == e.Via {
			weight = float64(h.Weight)
		}
	}
	return e.onward * weight / max(total, 1)
}

// Entries returns a copy of the table, nearest first.
func (b *Balancer) Entries() []Entry {
	hops := b.plan.Free
	if len(hops) == 0 {
		hops = b.plan.Down
	}
	entries := slices.Clone(b.entries)
	for i := range entries {
		e := &entries[i]
		e.Usable, e.Share = slices.Contains(b.feasible.free, &b.entries[i]), e.share(hops)
		if e.Probability = b.gateways[e.Gateway].probability; e.Via == 0 && e.Up {
			e.Usable, e.Share = true, 1
		}
	}
	return entries
}

// relayedShare is the part of our neighbours' flows that ends at a gateway.
func (b *Balancer) relayedShare(id proto.NodeID) uint8 {
	if b.exits() && id == b.host.ID() {
		return 255
	}
	var share float64
	var least uint8
	for _, e := range b.feasible.down {
		if e.Gateway == id && (b.plan.Pinned || e.share(b.plan.Down) > 0) {
			share, least = share+e.share(b.plan.Down), 1
		}
	}
	return max(part(share), least)
}
