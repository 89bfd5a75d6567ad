package gateway

import (
	"bytes"
	"slices"
	"time"

	"hopd/internal/base/wire"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

// These times are for a few neighbours; see paced.
const (
	shapeGap   = 30 * time.Millisecond  // between adverts that change the paths
	measureGap = 500 * time.Millisecond // between those that only bring measurements
	// An advert that is not acknowledged is repeated at doubling intervals.
	firstRepeat, lastRepeat = 200 * time.Millisecond, 10 * time.Second
	// few neighbours need no more pacing than one.
	few = 4
	// With this part of an airtime budget spent, measurements and repeats wait.
	strained = 0.5
)

type speaker struct {
	said     advert
	body     []byte    // as last broadcast; nil before the first
	unsent   bool      // this version has not been broadcast
	urgent   bool      // and tells of an uplink that has failed
	greeting bool      // a neighbour has asked for it, or may lack it
	receipts []receipt // to be sent
	patience time.Duration

	silentUntil, sentAt, sendAt, repeatAt, receiptsAt proto.Time
}

// paced stretches a time with the crowd, so that a channel's routers together say no more than a few would.
func (b *Balancer) paced(d time.Duration) time.Duration {
	return d * time.Duration(max(len(b.neighbors), few)) / few
}

// gathering is how long a crowd's greetings and receipts wait for one another.
func (b *Balancer) gathering() time.Duration { return (b.paced(firstRepeat) - firstRepeat) / 2 }

func (b *Balancer) gapForShape() time.Duration {
	if b.urgent {
		return shapeGap
	}
	return shapeGap + b.gathering()
}

// mayBroadcast keeps an advert here while it could only queue, so that a newer one can take its place.
func (b *Balancer) mayBroadcast() bool {
	if b.unsent {
		return len(b.neighbors) == 0 || slices.ContainsFunc(b.neighbors, func(n *neighbor) bool { return b.host.Strain(n.id) < segment.Spent })
	}
	return !slices.ContainsFunc(b.neighbors, func(n *neighbor) bool { return b.host.Strain(n.id) > strained })
}

// compose lists the shortest path to each gateway, working ones first.
func (b *Balancer) compose() advert {
	a := advert{version: b.said.version, rank: b.rank, branch: b.isBranch()}
	for _, up := range [...]bool{true, false} {
		for _, e := range b.entries {
			if e.Up == up && a.place(e.Gateway) < 0 && len(a.offers) < maxGateways && (e.Via == 0 || b.relays()) {
				a.offers = append(a.offers, offer{
					gateway: e.Gateway, via: e.Via, status: b.gateways[e.Gateway].status, distance: b.advertised(&e), path: e.Path, share: b.relayedShare(e.Gateway),
				})
			}
		}
	}
	for _, lane := range b.feasible.lanes {
		if home := a.place(lane.home); home >= 0 {
			for i := range a.offers {
				a.offers[i].uphill[home] = shareOf(a.offers[i].gateway, lane.entries, b.plan.lane(lane.home).Hops)
			}
		}
	}
	return a
}

// speak sends what is due. Acknowledgements wait until here, when the plan has been changed to match.
func (b *Balancer) speak(now proto.Time, epoch bool) {
	b.acknowledge(now)
	if b.greeting {
		b.greeting, b.patience, b.repeatAt = false, b.paced(firstRepeat)/2, min(b.repeatAt, now.Add(b.gathering()))
	}
	a := b.compose()
	if !a.sameShape(b.said) {
		a.version, b.unsent, b.urgent = a.version+1, true, b.urgent || a.failsAny(b.said)
		for _, n := range b.neighbors {
			n.acknowledged = false
		}
	}
	if b.said = a; b.body == nil && !b.unsent {
		return
	}
	body := a.message(b.source, 0).Body
	// The calm epoch repeats the advert, in case the last measurements were lost. No choice among a source's gateways needs more.
	if b.unsent {
		b.sendAt = max(b.sentAt.Add(b.gapForShape()), b.silentUntil)
	} else if !bytes.Equal(body, b.body) && !b.specific() || epoch && now.Sub(b.sentAt) >= calmEpoch/2 {
		b.sendAt = min(b.sendAt, b.sentAt.Add(b.paced(measureGap)))
	}
	if now >= b.sendAt && !b.mayBroadcast() {
		b.sendAt = now.Add(b.paced(segment.SpentWait))
	}
	if now >= b.sendAt {
		if b.broadcast(b.unsent); b.unsent {
			b.patience = b.paced(firstRepeat)
			b.repeatAt = now.Add(b.patience)
		}
		b.body, b.unsent, b.urgent, b.sentAt, b.sendAt = body, false, false, now, proto.Never
	}
	if now >= b.repeatAt {
		b.repeat(now)
	}
}

func (b *Balancer) broadcast(acknowledged bool) {
	var flags uint8
	if acknowledged {
		flags = wantReceipt | wantAdvert*wire.Flag(slices.ContainsFunc(b.neighbors, func(n *neighbor) bool { return n.asking }))
	}
	if len(b.neighbors) > 0 {
		b.host.Broadcast(b.said.message(b.source, flags))
	}
}

func (b *Balancer) repeat(now proto.Time) {
	b.patience, b.repeatAt = min(2*b.patience, lastRepeat), proto.Never
	var due []*neighbor
	for _, n := range b.neighbors {
		// A suspect link is greeted when it recovers, and a version that is yet to leave starts afresh.
		if n.acknowledged || n.suspectAt != proto.Never || b.unsent {
			continue
		}
		if b.repeatAt = now.Add(b.patience); b.host.Strain(n.id) <= strained || n.advert.version == 0 {
			due = append(due, n)
		}
	}
	if len(due) > max(few, len(b.neighbors)/2) && b.patience < lastRepeat {
		b.broadcast(true)
		return
	}
	for _, n := range due {
		b.host.Send(n.id, b.said.message(b.source, wantReceipt|wantAdvert*wire.Flag(n.asking)))
	}
}

// greet brings a neighbour up to date, if there has ever been anything to say.
func (b *Balancer) greet(id proto.NodeID) {
	if at, known := b.find(id); known {
		b.neighbors[at].acknowledged, b.greeting = false, b.body != nil
	}
}

// acknowledge lets a crowd's receipts gather, since one broadcast is cheaper than a frame for each.
func (b *Balancer) acknowledge(now proto.Time) {
	if len(b.receipts) == 0 {
		return
	}
	if b.receiptsAt = min(b.receiptsAt, now.Add(b.gathering())); now < b.receiptsAt {
		return
	}
	var gathered []receipt
	for _, r := range b.receipts {
		switch _, known := b.find(r.to); {
		case !known:
		case len(b.receipts) <= few:
			b.host.Send(r.to, receiptsMessage(b.source, []receipt{r}))
		default:
			gathered = append(gathered, r)
		}
	}
	for some := range slices.Chunk(gathered, maxReceipts) {
		b.host.Broadcast(receiptsMessage(b.source, some))
	}
	b.receipts, b.receiptsAt = b.receipts[:0], proto.Never
}
