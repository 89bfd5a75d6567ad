package flood

import (
	"math/bits"
	"slices"
	"time"

	"hopd/internal/routing/segment"
	"hopd/proto"
)

const (
	// relaySlot, for each neighbour, is the time over which relays spread, so that one is heard before the next begins.
	relaySlot = 3 * time.Millisecond
	// strainedWait is added as the budget runs out. It fills a frame with records, and is short beside a link's fading.
	strainedWait = 600 * time.Millisecond
	// redundancy copies are enough for a neighbourhood, whatever the map says (RFC 6206). A third delivered no more.
	redundancy = 2
	// A neighbour that hears no more than weakReach of our broadcasts gets a unicast, while there is airtime to spare.
	weakReach = 0.6
	// hopGap, for each hop, is how long a version beyond its scope may wait when the budget is spent. Mostly a later one takes its place.
	hopGap = 10 * time.Second
	// repeatGap outlasts whatever spoilt the first copy.
	repeatGap = 200 * time.Millisecond
)

// A relay is a record that may still need a broadcast on one segment.
type relay struct {
	relayKey
	earlier *record        // the version that we last passed on
	heard   []proto.NodeID // who has sent the present one there
	dueAt   proto.Time
	repeat  bool // it is our own, which goes twice: a neighbour that misses it may send our packets back
	inScope bool // it rides with any frame that leaves
}

type relayKey struct {
	segment int
	key     key
}

// place finds where a neighbour is at present. Links come and go beneath it without notice.
func (db *DB) place(p *peer) {
	if db.segments != nil {
		p.segment, p.reach = db.segments.Segment(p.id)
	}
}

// placeAll asks once for all the records that arrive together.
func (db *DB) placeAll(now proto.Time) {
	if db.placedAt != now {
		db.placedAt = now
		for _, p := range db.peers {
			db.place(p)
		}
	}
}

// offer considers a new version for a broadcast on a segment. It takes the place of an older one that is waiting.
//
// A router needs its neighbourhood fresh and the distance only roughly (Santiváñez and Ramanathan, 2001). So
// under strain every version is passed on for one hop, every second for two, every fourth for four, and so on.
func (db *DB) offer(now proto.Time, on int, version, earlier *record, from *peer) {
	at := relayKey{on, version.key}
	r := db.relays[at]
	if r == nil {
		r = &relay{relayKey: at, earlier: earlier, dueAt: proto.Never}
		db.relays[at] = r
		db.waiting = append(db.waiting, r)
	}
	r.heard = r.heard[:0]
	r.repeat = from == nil
	dueAt := now
	if from != nil {
		db.overhear(at.key, from)
		strain, hops := db.segments.Strain(on), db.mapper.Hops(at.key.origin)
		wait := float64(relaySlot)*float64(len(db.peers)) + strain*float64(strainedWait)
		dueAt = now.Add(time.Duration(wait * (1 + db.host.Rand().Float64()) / 2))
		if inScope := bits.Len(uint(max(hops-1, 0))) <= bits.TrailingZeros64(version.seq); inScope || strain < segment.Calm {
			r.inScope = true
		} else {
			dueAt = max(dueAt, db.origins[at.key.origin].relayedAt.Add(time.Duration(strain*float64(hopGap)*float64(hops))))
		}
	}
	r.dueAt = min(r.dueAt, dueAt)
	db.relayAt = min(db.relayAt, r.dueAt)
}

// overhear notes that a neighbour has sent the version that we hold.
func (db *DB) overhear(k key, from *peer) {
	if r := db.relays[relayKey{from.segment, k}]; r != nil && k.origin != db.self && from.reach > 0 && len(r.heard) < redundancy {
		r.heard = append(r.heard, from.id)
	}
}

// strainLimit leaves the last of the budget to nearer news, and most of that to our own.
func strainLimit(hops int) float64 {
	const ownReserve, hopReserve, farHops = 0.15, 0.03, 12
	if hops == 0 {
		return segment.Spent
	}
	return segment.Spent - ownReserve - hopReserve*float64(min(hops, farHops))
}

// sendRelays passes on what is due, the nearest news first.
func (db *DB) sendRelays(now proto.Time) {
	db.placeAll(now)
	db.relayAt = proto.Never
	slices.SortStableFunc(db.waiting, func(a, b *relay) int { return db.mapper.Hops(a.key.origin) - db.mapper.Hops(b.key.origin) })
	db.waiting = slices.DeleteFunc(db.waiting, func(r *relay) bool {
		switch {
		case r.dueAt > now && !r.inScope:
		case db.segments.Strain(r.segment) >= strainLimit(db.mapper.Hops(r.key.origin)):
			r.dueAt = now.Add(segment.SpentWait)
		default:
			db.relay(now, r)
			if r.repeat {
				r.repeat, r.dueAt = false, now.Add(repeatGap)
				break
			}
			delete(db.relays, r.relayKey)
			return true
		}
		db.relayAt = min(db.relayAt, r.dueAt)
		return false
	})
	if len(db.waiting) == 0 {
		db.relays, db.waiting = map[relayKey]*relay{}, nil // maps never shrink
	}
}

func (db *DB) relay(now proto.Time, r *relay) {
	held := db.held(r.key)
	if held.record == nil {
		return
	}
	db.origins[r.key.origin].relayedAt = now
	broadcast := r.key.origin == db.self // whom our own change concerns, the map cannot yet tell
	for _, p := range db.lacking(r) {
		if p.reach <= weakReach && db.segments.Strain(r.segment) < segment.Calm {
			db.enqueue(now, p, held.slot)
		} else {
			broadcast = true
		}
	}
	if broadcast {
		db.segments.BroadcastOn(r.segment, db.broadcastOf(r, held.record))
		db.host.Count("records_broadcast")
	}
}

// lacking is the rule for suppression. It lists the neighbours that depend on us: those
// to which our link is the best way, and which no router that has sent the record serves.
func (db *DB) lacking(r *relay) (needy []*peer) {
	if len(r.heard) >= redundancy {
		return nil
	}
	for _, p := range db.peers {
		here := p.reach > 0 && p.segment == r.segment && !p.suspect
		if here && p.id != r.key.origin && !slices.Contains(r.heard, p.id) && !db.mapper.Detoured(p.id) {
			needy = append(needy, p)
		}
	}
	for _, sender := range r.heard {
		if o := db.origins[sender]; o != nil && len(needy) > 0 {
			serves := db.mapper.Serves(o)
			needy = slices.DeleteFunc(needy, func(p *peer) bool { return serves(p.id) })
		}
	}
	return needy
}
