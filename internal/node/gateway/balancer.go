package gateway

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"

	"hopd/proto"
)

const (
	// Epoch is how often a router decides while a gateway is loaded.
	Epoch = time.Second
	// calmEpoch is how often it looks at its links otherwise.
	calmEpoch = 30 * time.Second
	// firstWords lets a restarted router hear all its neighbours before it contradicts its former self,
	// in an advert or in the kernel.
	firstWords = time.Second
	// rebootGrace is how long a restarted neighbour's old advert stands in for its new one.
	rebootGrace = 6 * time.Second
	// suspicion is how long a silent link keeps flows that could only move to another gateway.
	suspicion = 2 * time.Second
	// lasting is how long a link's cost must stay changed before it moves such flows. A stall of a second raises it for ten.
	lasting = 20 * time.Second
	// youth is how long a new link's cost may be a guess.
	youth = 10 * time.Second
)

// Balancer keeps one default route's entries, and decides among them. Until it hears
// of a gateway it sends nothing and has no deadline.
type Balancer struct {
	host     Host
	source   netip.Prefix
	settings Settings
	local    Local
	own      status

	neighbors []*neighbor // by ID
	gateways  map[proto.NodeID]*gateway
	entries   []Entry // nearest first
	ranking
	feasible feasible
	moved    map[move]float64 // RALB's switches
	single   entryKey         // the path in use, where flows are not pinned
	leaveAt  proto.Time       // when its overload will have lasted; zero if there is none
	plan     Plan
	speaker

	stale          bool
	epochAt, dueAt proto.Time
}

type gateway struct {
	status
	selector
}

type neighbor struct {
	id     proto.NodeID
	link   Link
	step   distance
	advert advert

	suspectAt, forgetAt proto.Time // Never unless it is suspect, or has restarted
	metAt, repriceAt    proto.Time // the second is Never while its step is right
	backupAt            proto.Time // from when it counts as a backup, if it is one
	acknowledged        bool       // our latest version
	knowsRank           bool
	asking              bool // we may lack its advert, while it thinks that we have it
}

func newBalancer(started proto.Time, host Host, source netip.Prefix, settings Settings) *Balancer {
	b := &Balancer{host: host, source: source, settings: settings, epochAt: proto.Never, dueAt: proto.Never}
	b.ranking = ranking{rank: unreachable, floor: unreachable, distance: unreachable}
	b.speaker = speaker{said: advert{rank: unreachable}, silentUntil: started.Add(firstWords), sendAt: proto.Never, repeatAt: proto.Never, receiptsAt: proto.Never}
	return b
}

// Source is the prefix whose packets take this route. Its length is zero for those of no longer one.
func (b *Balancer) Source() netip.Prefix { return b.source }

func (b *Balancer) family() Family { return FamilyOf(b.source.Addr()) }
func (b *Balancer) specific() bool { return b.source.Bits() > 0 }

// Active reports whether any gateway is known.
func (b *Balancer) Active() bool { return len(b.gateways) > 0 }

// Plan is the present decision. The caller must not change it.
func (b *Balancer) Plan() Plan { return b.plan }

func (b *Balancer) configure(settings Settings, local Local) {
	const noticeable = 0.04
	if math.Abs(local.Uplink.Utilisation-b.local.Uplink.Utilisation) < noticeable {
		local.Uplink.Utilisation = b.local.Uplink.Utilisation
	}
	if settings == b.settings && local == b.local {
		return
	}
	if local.Uplink != b.own.Uplink {
		b.own = status{b.own.sequence + 1, local.Uplink}
	}
	b.settings, b.local = settings, local
	b.stale = b.stale || b.Active() || local.Offers
}

func (b *Balancer) find(id proto.NodeID) (int, bool) {
	return slices.BinarySearchFunc(b.neighbors, id, func(n *neighbor, id proto.NodeID) int { return cmp.Compare(n.id, id) })
}

// neighbor is one that an entry names.
func (b *Balancer) neighbor(id proto.NodeID) *neighbor {
	at, _ := b.find(id)
	return b.neighbors[at]
}

func (b *Balancer) neighborChanged(now proto.Time, id proto.NodeID) {
	b.stale = b.stale || b.Active()
	at, known := b.find(id)
	link, present := b.host.Link(id)
	if !present {
		if known {
			b.neighbors = slices.Delete(b.neighbors, at, at+1)
		}
		return
	}
	if !known {
		b.neighbors = slices.Insert(b.neighbors, at, &neighbor{id: id, advert: advert{rank: unreachable}, suspectAt: proto.Never, forgetAt: proto.Never, metAt: now, repriceAt: proto.Never})
	}
	n := b.neighbors[at]
	if known && link.Boot != n.link.Boot {
		n.forgetAt = now.Add(rebootGrace)
	}
	if !known || link.Boot != n.link.Boot {
		n.asking = true
		b.greet(id)
	}
	if n.suspectAt != proto.Never && !link.Cost.Suspect() && !n.acknowledged {
		b.greet(id)
	}
	// A link that has had two false alarms is a backup for a second or two.
	if known && link.Cost.Backup() && !n.link.Cost.Backup() {
		n.backupAt = now.Add(suspicion + time.Second)
	}
	if n.link = link; !link.Cost.Suspect() {
		n.suspectAt = proto.Never
	} else if n.suspectAt == proto.Never {
		n.suspectAt = now
	}
}

func (b *Balancer) receive(from proto.NodeID, p parcel) {
	at, known := b.find(from)
	if !known {
		return
	}
	n, a := b.neighbors[at], p.advert
	if slices.Contains(p.receipts, receipt{b.host.ID(), b.said.version}) && !n.acknowledged {
		n.acknowledged, n.knowsRank, n.asking, b.stale = true, true, false, true
	}
	if a == nil || n.forgetAt == proto.Never && n.advert.version != 0 && newer(n.advert.version, a.version) {
		return
	}
	// One source's advert does not say that we have those of the others.
	n.advert, n.forgetAt, n.asking, b.stale = *a, proto.Never, n.asking && b.specific(), true
	if p.flags&wantAdvert != 0 {
		b.greet(from)
	}
	if p.flags&wantReceipt != 0 {
		b.receipts = append(slices.DeleteFunc(b.receipts, func(r receipt) bool { return r.to == from }), receipt{from, a.version})
	}
}

func (b *Balancer) deadline() proto.Time {
	if b.stale || b.greeting {
		return 0
	}
	return min(b.dueAt, b.epochAt, b.sendAt, b.repeatAt, b.receiptsAt)
}

// finished reports whether neither the router nor any neighbour has further use for the Balancer.
func (b *Balancer) finished() bool {
	uninformed := func(n *neighbor) bool { return !n.acknowledged }
	return !b.Active() && b.deadline() == proto.Never && (b.body == nil || !slices.ContainsFunc(b.neighbors, uninformed))
}

func (b *Balancer) tick(now proto.Time) {
	b.stale, b.dueAt = false, proto.Never
	epoch := now >= b.epochAt
	b.refreshNeighbors(now, epoch)
	b.learnStatuses()
	b.buildEntries(now)
	b.updateRank(now)
	b.traceEntries()
	b.feasible = feasible{}
	listening := b.Active() && !b.reached(now, b.silentUntil)
	if !listening {
		b.feasible = b.feasibleEntries()
		b.choose(now, epoch)
		b.adopt(b.makePlan())
	}
	b.scheduleEpoch(now, epoch, !listening && b.busy())
	b.speak(now, epoch)
}

func (b *Balancer) adopt(plan Plan) {
	if !plan.equal(b.plan) {
		b.plan = plan
		b.host.PlanChanged()
	}
}

func (b *Balancer) refreshNeighbors(now proto.Time, epoch bool) {
	// A change of algorithm drops neighbours without a word.
	b.neighbors = slices.DeleteFunc(b.neighbors, func(n *neighbor) bool {
		if !b.host.IsNeighbor(n.id) {
			return true
		}
		if epoch || n.step == 0 || now >= n.repriceAt {
			n.link, _ = b.host.Link(n.id)
		}
		return false
	})
	for _, n := range b.neighbors {
		b.reprice(now, n)
		if b.reached(now, n.forgetAt) {
			n.advert, n.forgetAt = advert{rank: unreachable}, proto.Never
		}
	}
}

func (b *Balancer) reprice(now proto.Time, n *neighbor) {
	step := stepFor(n.link, n.step)
	guessed := now.Sub(n.metAt) < youth && (step < n.step || step > 4*n.step)
	if step != n.step && n.step != 0 && len(b.gateways) > 1 && !guessed {
		if n.repriceAt = min(n.repriceAt, now.Add(lasting)); !b.reached(now, n.repriceAt) {
			return
		}
	}
	n.step, n.repriceAt = step, proto.Never
}

func (b *Balancer) scheduleEpoch(now proto.Time, epoch, busy bool) {
	switch {
	case !b.Active():
		b.epochAt = proto.Never
	case epoch && !busy:
		b.epochAt = now.Add(calmEpoch)
	case epoch:
		b.epochAt = now.Add(Epoch)
	case busy || b.epochAt == proto.Never:
		b.epochAt = min(b.epochAt, now.Add(Epoch))
	}
}

// reached reports whether a time has come, and otherwise arranges to wake for it.
func (b *Balancer) reached(now, at proto.Time) bool {
	if now < at {
		b.dueAt = min(b.dueAt, at)
	}
	return now >= at
}
