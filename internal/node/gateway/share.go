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
	hops := b.plan.Own
	if len(hops) == 0 {
		hops = b.plan.Down
	}
	entries := slices.Clone(b.entries)
	for i := range entries {
		e := &entries[i]
		if e.Source, e.Usable = b.source, slices.Contains(b.feasible.own, &b.entries[i]); e.Usable {
			e.Share = e.share(hops)
		}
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
	if !b.plan.Pinned && !slices.ContainsFunc(b.feasible.down, func(e *Entry) bool { return e.Gateway == id && e.share(b.plan.Down) > 0 }) {
		return 0
	}
	return shareOf(id, b.feasible.down, b.plan.Down)
}

// shareOf is zero only if none of the entries leads to the gateway.
func shareOf(gateway proto.NodeID, entries []*Entry, hops []proto.NextHop) uint8 {
	var share float64
	var least uint8
	for _, e := range entries {
		if e.Gateway == gateway {
			share, least = share+e.share(hops), 1
		}
	}
	return max(part(share), least)
}
