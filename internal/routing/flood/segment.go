package flood

import (
	"slices"
	"time"

	"hopd/internal/routing/segment"
	"hopd/proto"
)

const (
	// A record is repeated while it is expected to be news to so many neighbours.
	// In a storm it will soon be out of date, so more are left to the digests.
	calmGain, stormGain = 0.35, 0.6
	// strainedGain is the share of the neighbours that is added to that as the budget runs out.
	strainedGain = 0.8
	// Relays wait for up to this long, to hear whether another has done their work.
	calmWait, stormWait = 12 * time.Millisecond, 150 * time.Millisecond
	// In a crowd they need longer, or many would start before the first is heard.
	relaySlot = 6 * time.Millisecond

	// bestReach allows for a collision on the best of links.
	bestReach = 0.93
	// Below weakReach, a unicast with its retries is cheaper than repeating a broadcast.
	weakReach = 0.4
	copyDoubt = 0.4
	maxCopies = 3
	maxHeard  = 8
)

// A relay is a record that may still need a broadcast on one segment.
type relay struct {
	heard  []proto.NodeID // who has broadcast this version there
	copies int            // of our own
	// fetched means that the first of heard sent it to us alone, so it is old news to that router's neighbours.
	fetched bool
	calm    bool
	weighed bool // the weak neighbours have been seen to
	dueAt   proto.Time
}

type relayKey struct {
	segment int
	key
}

// relays holds the broadcasts that are being considered, in the order of their arrival.
type relays struct {
	byKey map[relayKey]*relay
	order []relayKey
	dueAt proto.Time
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

// offer considers a new version for a broadcast on a segment.
func (db *DB) offer(now proto.Time, at relayKey, from *peer, fetched, calm bool) {
	r := &relay{calm: calm, dueAt: now}
	if from != nil && from.reach > 0 && from.segment == at.segment {
		r.heard, r.fetched = []proto.NodeID{from.id}, fetched
	}
	gain := db.gain(now, at, r)
	if !db.worthwhile(at, r, gain) {
		if db.relays.byKey[at] != nil {
			delete(db.relays.byKey, at)
			db.relays.order = slices.DeleteFunc(db.relays.order, func(other relayKey) bool { return other == at })
		}
		return
	}
	if from != nil {
		r.dueAt = now.Add(db.relayWait(r, gain))
	}
	if db.relays.byKey == nil {
		db.relays.byKey = map[relayKey]*relay{}
	}
	if old := db.relays.byKey[at]; old != nil {
		r.dueAt = min(r.dueAt, old.dueAt)
	} else {
		db.relays.order = append(db.relays.order, at)
	}
	db.relays.byKey[at], db.relays.dueAt = r, min(db.relays.dueAt, r.dueAt)
}

// overhear notes another's broadcast of the version that we hold.
func (db *DB) overhear(k key, from *peer) {
	if r := db.relays.byKey[relayKey{from.segment, k}]; r != nil && len(r.heard) < maxHeard {
		r.heard = append(r.heard, from.id)
	}
}

// relayWait lets the relay go first that has most to add.
func (db *DB) relayWait(r *relay, gain float64) time.Duration {
	longest := max(calmWait, relaySlot*time.Duration(len(db.peers)))
	if !r.calm {
		longest = max(longest, stormWait)
	}
	return time.Duration(float64(longest) * (0.2 + 0.8*db.host.Rand().Float64()) / (1 + min(gain, 3)/2))
}

func (db *DB) worthwhile(at relayKey, r *relay, gain float64) bool {
	switch {
	case r.calm && db.segments.Strain(at.segment) < 0.75:
		return gain >= calmGain
	case len(r.heard) == 0:
		// Nobody else on the segment has it for sure, and a second copy is cheaper than two repairs.
		return gain >= stormGain*(1+2*float64(r.copies)*db.segments.Strain(at.segment))
	}
	// A spent budget would hold all news back, and maps that differ make loops.
	return gain >= stormGain+strainedGain*float64(max(len(db.served), 10))*max(db.segments.Strain(at.segment)-0.25, 0)
}

// gain is the number of neighbours for which a broadcast is expected to be
// news. It counts only those that we reach best directly: the others are left
// to the routers in between. It hands the weak ones to unicast.
func (db *DB) gain(now proto.Time, at relayKey, r *relay) (gain float64) {
	mapper, _ := db.client.(Mapper)
	served := db.served[:0]
	for _, p := range db.peers {
		if p.reach > 0 && p.segment == at.segment && !p.suspect && p.id != at.origin && !slices.Contains(r.heard, p.id) &&
			(mapper == nil || !mapper.Detoured(p.id)) {
			p.lacks, served = 1, append(served, p)
		}
	}
	db.served = served
	for i, sender := range r.heard {
		db.discount(mapper, sender, i == 0, i == 0 && r.fetched)
	}
	for _, p := range served {
		if p.reach < weakReach {
			if p.lacks > 0.5 && !r.weighed {
				db.enqueue(now, p, db.held(at.key).slot)
			}
			continue
		}
		for range r.copies {
			p.lacks *= 1 - min(p.reach, bestReach)
		}
		gain += p.lacks
	}
	r.weighed = true
	return gain
}

// discount lowers the chance that each served neighbour lacks a record which the sender has broadcast.
func (db *DB) discount(mapper Mapper, sender proto.NodeID, first, fetched bool) {
	var reach func(proto.NodeID) float64
	if o := db.origins[sender]; mapper != nil && o != nil {
		reach = mapper.Reach(o)
	}
	known := reach != nil && reach(db.self) > 0
	for _, p := range db.served {
		switch {
		case known && fetched && reach(p.id) > 0:
			p.lacks = 0
		case known:
			p.lacks *= 1 - bestReach*reach(p.id)
		}
		if !first {
			// The map may be incomplete, and each further copy is a sign that the neighbourhood is served (RFC 6206).
			p.lacks *= copyDoubt
		}
	}
}

// sendRelays broadcasts what is due. Once a frame goes, all that waits for its segment rides along.
func (db *DB) sendRelays(now proto.Time) {
	rs := &db.relays
	var open []int
	for _, at := range rs.order {
		if r := rs.byKey[at]; r.dueAt <= now && !slices.Contains(open, at.segment) {
			open = append(open, at.segment)
		}
	}
	rs.dueAt = proto.Never
	rs.order = slices.DeleteFunc(rs.order, func(at relayKey) bool {
		r := rs.byKey[at]
		switch due := r.dueAt <= now || r.copies == 0 && !r.calm && slices.Contains(open, at.segment); {
		case due && db.segments.Strain(at.segment) >= segment.Spent:
			r.dueAt = max(r.dueAt, now.Add(segment.SpentWait))
		case due && !db.broadcast(now, at, r):
			delete(rs.byKey, at)
			return true
		}
		rs.dueAt = min(rs.dueAt, r.dueAt)
		return false
	})
	if len(rs.order) == 0 {
		rs.byKey, rs.order = nil, nil // maps never shrink
	}
}

// broadcast sends a record if that is still worth it, and reports whether to think of it again.
func (db *DB) broadcast(now proto.Time, at relayKey, r *relay) bool {
	held := db.held(at.key)
	if held.record == nil || !db.worthwhile(at, r, db.gain(now, at, r)) {
		return false
	}
	db.segments.BroadcastOn(at.segment, proto.Message{Type: typeBroadcast, Body: held.raw})
	db.host.Count("records_broadcast")
	// Before a second copy, the other relays get their turn.
	r.copies, r.dueAt = r.copies+1, now.Add(2*calmWait+3*db.relayWait(r, 0))
	return r.copies < maxCopies && (r.calm || len(r.heard) == 0)
}
