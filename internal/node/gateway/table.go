package gateway

import (
	"cmp"
	"slices"
	"time"

	"hopd/proto"
)

// learnStatuses keeps the newest word of each gateway that is on offer. News of
// a dead uplink thus outruns the stale paths to it.
func (b *Balancer) learnStatuses() {
	self, old := b.host.ID(), b.gateways
	b.gateways = map[proto.NodeID]*gateway{}
	for _, n := range b.neighbors {
		for _, o := range n.advert.offers {
			if o.gateway == self {
				// After a restart the mesh may remember a later number than ours.
				if newer(o.sequence, b.own.sequence) || o.sequence == b.own.sequence && !sameOnWire(o.Uplink, b.own.Uplink) {
					b.own.sequence = o.sequence + 1
				}
				continue
			}
			g := cmp.Or(b.gateways[o.gateway], old[o.gateway])
			if g == nil {
				g = &gateway{status: o.status}
			} else if newer(o.sequence, g.sequence) {
				g.status = o.status
			}
			b.gateways[o.gateway] = g
		}
	}
	if b.local.Offers {
		b.gateways[self] = &gateway{status: b.own}
	}
}

func sameOnWire(a, b Uplink) bool {
	return a.Up == b.Up && kilobits(a.Capacity) == kilobits(b.Capacity) && part(a.Utilisation) == part(b.Utilisation) &&
		(a.Affinity == ByClient) == (b.Affinity == ByClient)
}

func (b *Balancer) buildEntries(now proto.Time) {
	self := b.host.ID()
	b.entries = b.entries[:0]
	if b.local.Offers {
		capacity := b.own.Capacity
		spare := capacity - capacity*uint64(part(b.own.Utilisation))/255
		b.entries = append(b.entries, Entry{Gateway: self, Uplink: b.own.Uplink, Path: Path{Capacity: capacity, Bandwidth: spare, Reliability: 1}})
	}
	for _, n := range b.neighbors {
		step := n.step
		if n.link.Cost.Backup() && (len(b.gateways) == 1 || b.reached(now, n.backupAt)) {
			step += backupDistance
		}
		if n.suspectAt != proto.Never && (len(b.gateways) == 1 || b.reached(now, n.suspectAt.Add(suspicion))) {
			step += failedDistance
		}
		for _, o := range n.advert.offers {
			if o.gateway != self && o.path.Hops < maxHops && !b.refuted(o) {
				b.entries = append(b.entries, Entry{
					Gateway: o.gateway, Via: n.id, Uplink: b.gateways[o.gateway].Uplink, Path: o.path.over(n.link),
					distance: o.distance.plus(step),
				})
			}
		}
	}
	slices.SortFunc(b.entries, func(x, y Entry) int {
		return cmp.Or(cmp.Compare(x.distance, y.distance), cmp.Compare(x.Gateway, y.Gateway), cmp.Compare(x.Via, y.Via))
	})
}

// refuted follows an offer's path for as long as that is among our neighbours. If it comes back, or one of them
// no longer has a way, the offer is stale. Without this, a crowd counts to infinity after a gateway has gone.
func (b *Balancer) refuted(o offer) bool {
	for range maxHops {
		at, known := b.find(o.via)
		if !known || b.neighbors[at].advert.version == 0 || b.neighbors[at].suspectAt != proto.Never {
			return o.via == b.host.ID()
		}
		next := b.neighbors[at].advert
		place := next.place(o.gateway)
		if place < 0 {
			return true
		}
		o = next.offers[place]
	}
	return true
}

// traceEntries works out where flows end, which depends on the ranks.
func (b *Balancer) traceEntries() {
	var home proto.NodeID
	if e := b.nearest(); e != nil {
		home = e.Gateway
	}
	for i := range b.entries {
		if e := &b.entries[i]; e.Via != 0 {
			n := b.neighbor(e.Via)
			e.onward = b.onward(n, n.advert.offers[n.advert.place(e.Gateway)], home)
		}
	}
}

// riseWait bounds the wait for a neighbour that does not acknowledge. By then it has given up on the link too.
const riseWait = suspicion + time.Second

// The floor is the lowest rank that any neighbour may still believe us to have.
// We forward only to ranks below it, so floors fall along every path, and no
// loop can form even while news is under way.
type ranking struct {
	distance distance // to the nearest working gateway
	rank     distance // the same, unless we do not relay
	floor    distance
	riseAt   proto.Time
}

func (b *Balancer) exits() bool { return b.local.Offers && b.own.Up }

func (b *Balancer) relays() bool {
	return b.settings.Policy != None && !b.local.OwnDefault && b.host.Transit() != proto.NoTransit
}

// advertised makes a router that is leaving look like a backup link.
func (b *Balancer) advertised(e *Entry) distance {
	if e.Via != 0 && b.host.Transit() == proto.LastResort {
		return e.distance.plus(backupDistance)
	}
	return e.distance
}

func (b *Balancer) updateRank(now proto.Time) {
	b.distance = unreachable
	rank := unreachable
	if e := b.nearest(); e != nil {
		if b.distance = e.distance; b.relays() || b.exits() {
			rank = b.advertised(e)
		}
	}
	if rank != b.rank {
		b.rank, b.riseAt = rank, now.Add(riseWait+4*b.gathering())
		for _, n := range b.neighbors {
			n.knowsRank = false
		}
	}
	known := !slices.ContainsFunc(b.neighbors, func(n *neighbor) bool { return !n.knowsRank && n.suspectAt == proto.Never })
	if b.rank <= b.floor || known || b.reached(now, b.riseAt) {
		b.floor = b.rank
	}
}

// safe reports whether an entry leads down the ranks, or else along them.
func (b *Balancer) safe(e *Entry) (down, sideways bool) {
	if e.Via == 0 || !e.Up || e.onward == 0 || e.distance.class() > b.distance.class() || b.settings.Policy == None {
		return false, false
	}
	n := b.neighbor(e.Via)
	if n.advert.rank < min(b.floor, b.distance) {
		return true, false
	}
	// A neighbour that knows our rank guards against sending our packets sideways again.
	return false, n.advert.rank == b.distance && b.floor == b.distance && b.rank == b.distance && b.distance > 0 && n.knowsRank
}
