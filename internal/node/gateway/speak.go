package gateway

import (
	"bytes"
	"slices"
	"time"

	"hopd/internal/base/wire"
	"hopd/proto"
)

const (
	shapeGap   = 30 * time.Millisecond  // between adverts that change the paths
	measureGap = 500 * time.Millisecond // between those that only bring measurements
	// An advert that is not acknowledged is repeated at doubling intervals.
	firstRepeat, lastRepeat = 200 * time.Millisecond, 10 * time.Second
)

type speaker struct {
	said     advert
	body     []byte    // said, encoded; nil before the first
	unsent   bool      // this version has not been broadcast
	receipts []receipt // to be sent
	patience time.Duration

	silentUntil, sentAt, sendAt, repeatAt proto.Time
}

type receipt struct {
	to      proto.NodeID
	version uint32
}

// compose lists the shortest path to each gateway, working ones first.
func (b *Balancer) compose() advert {
	a := advert{version: b.said.version, rank: b.rank}
	for _, up := range [...]bool{true, false} {
		for _, e := range b.entries {
			listed := slices.ContainsFunc(a.offers, func(o offer) bool { return o.gateway == e.Gateway })
			if e.Up == up && !listed && len(a.offers) < maxGateways && (e.Via == 0 || b.relays()) {
				a.offers = append(a.offers, offer{e.Gateway, e.Via, b.gateways[e.Gateway].status, e.distance, e.Path, b.relayedShare(e.Gateway)})
			}
		}
	}
	return a
}

// speak sends what is due. Acknowledgements wait until here, when the plan has been changed to match.
func (b *Balancer) speak(now proto.Time, epoch bool) {
	for _, r := range b.receipts {
		b.host.Send(r.to, proto.Message{Type: b.family.advertType() + 1, Body: wire.Writer(nil).Uint32(r.version)})
	}
	b.receipts = b.receipts[:0]

	a := b.compose()
	if !a.sameShape(b.said) {
		a.version, b.unsent = a.version+1, true
		for _, n := range b.neighbors {
			n.acknowledged = false
		}
	}
	if b.said = a; a.version == 0 {
		return
	}
	body := a.encode()
	// The calm epoch repeats the advert, in case the last measurements were lost.
	if b.unsent {
		b.sendAt = max(b.sentAt.Add(shapeGap), b.silentUntil)
	} else if !bytes.Equal(body, b.body) || epoch && now.Sub(b.sentAt) >= calmEpoch/2 {
		b.sendAt = min(b.sendAt, b.sentAt.Add(measureGap))
	}
	if now >= b.sendAt {
		b.host.Broadcast(b.message(body, b.unsent, slices.ContainsFunc(b.neighbors, func(n *neighbor) bool { return n.asking })))
		if b.unsent {
			b.patience, b.repeatAt = firstRepeat, now.Add(firstRepeat)
		}
		b.body, b.unsent, b.sentAt, b.sendAt = body, false, now, proto.Never
	}
	if now >= b.repeatAt {
		b.repeat(now, body)
	}
}

func (b *Balancer) repeat(now proto.Time, body []byte) {
	b.patience, b.repeatAt = min(2*b.patience, lastRepeat), proto.Never
	for _, n := range b.neighbors {
		if !n.acknowledged {
			b.host.Send(n.id, b.message(body, true, n.asking))
			b.repeatAt = now.Add(b.patience)
		}
	}
}

// greet brings a new neighbour up to date, if there has ever been anything to say.
func (b *Balancer) greet(n *neighbor) {
	if n.acknowledged = false; b.body != nil {
		b.patience, b.repeatAt = firstRepeat/2, 0
	}
}

func (b *Balancer) message(body []byte, acknowledge, ask bool) proto.Message {
	flags := []byte{0}
	if acknowledge {
		if flags[0] = wantReceipt; ask {
			flags[0] |= wantAdvert
		}
	}
	return proto.Message{Type: b.family.advertType(), Body: append(flags, body...)}
}
