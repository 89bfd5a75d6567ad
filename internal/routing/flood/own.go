package flood

import (
	"bytes"
	"maps"
	"math"
	"slices"
	"time"

	"hopd/proto"
)

const (
	// An earlier incarnation of this router leaves a few versions behind, at most.
	// Whoever contradicts us more often than this is alive.
	duplicateRounds = 6
	fightPause      = 5 * time.Second
)

// own is what this router publishes, and its defence against other versions.
type own struct {
	published bool

	outbid     map[uint16]uint64 // by part: a sequence number that we must exceed
	reassertAt proto.Time
	rounds     int
	roundAt    proto.Time
}

// Publish replaces this router's records. Parts that it no longer needs stay,
// empty, so that their old contents are overwritten everywhere.
func (db *DB) Publish(now proto.Time, parts [][]byte) {
	db.own.published = true
	count := len(parts)
	if o := db.origins[db.self]; o != nil {
		count = max(count, len(o.parts))
	}
	for i := range min(count, maxParts) {
		var body []byte
		if i < len(parts) {
			body = parts[i]
		}
		k := key{db.self, uint16(i)}
		if old := db.held(k); old.record == nil {
			db.issue(now, k, 0, body)
		} else if old.boot() != db.boot || !bytes.Equal(old.body(), body) {
			db.issue(now, k, old.seq, body)
		}
	}
}

func (db *DB) issue(now proto.Time, k key, after uint64, body []byte) {
	if after == math.MaxUint64 {
		// Only a forgery gets here, and only a new ID gets past it.
		db.host.TwinFound(math.MaxUint32)
		return
	}
	earlier := db.held(k).record
	_, r := db.store(now, newRecord(k, after+1, db.boot, body))
	db.spread(now, r, earlier, nil)
}

// contradicted takes a record in our name that is newer than our own.
func (db *DB) contradicted(now proto.Time, r *record) {
	o := &db.own
	if o.outbid == nil {
		o.outbid = map[uint16]uint64{}
	}
	o.outbid[r.key.part] = max(o.outbid[r.key.part], r.seq)
	if o.reassertAt != proto.Never {
		return
	}
	if now.Sub(o.roundAt) > 4*fightPause {
		o.rounds = 0
	}
	o.rounds, o.roundAt = o.rounds+1, now
	// The short wait gathers all parts of an earlier incarnation into one round.
	o.reassertAt = now.Add(time.Duration(o.rounds) * ackDelay)
	if o.rounds >= duplicateRounds {
		o.reassertAt = now.Add(fightPause)
		db.host.TwinFound(r.boot())
	}
}

func (db *DB) reassert(now proto.Time) {
	for _, part := range slices.Sorted(maps.Keys(db.own.outbid)) {
		k := key{db.self, part}
		if ours := db.held(k); ours.record == nil {
			db.issue(now, k, db.own.outbid[part], nil)
		} else {
			db.issue(now, k, max(db.own.outbid[part], ours.seq), ours.body())
		}
	}
	db.own.outbid, db.own.reassertAt = nil, proto.Never
}
