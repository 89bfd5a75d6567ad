package flood

import (
	"bytes"

	"hopd/internal/base/wire"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

// An Abridger is a Client whose records have a brief form, which needs an earlier version to make sense.
// Both methods are given the router whose ID ends in some 16 bits, or 0.
type Abridger interface {
	Abridge(body []byte, resolve func(uint16) proto.NodeID) []byte
	Restore(earlier, brief []byte, resolve func(uint16) proto.NodeID) ([]byte, error)
}

// One version in wholeEvery goes whole, for whoever has no earlier one that fits.
const wholeEvery = 16

func (db *DB) resolve(short uint16) (found proto.NodeID) {
	for _, o := range db.list {
		if uint16(o.ID) == short {
			if found != 0 {
				return 0
			}
			found = o.ID
		}
	}
	return found
}

// follows reports whether a brief form would give r to whoever holds an earlier version.
func (db *DB) follows(r, earlier *record) bool {
	if db.abridger == nil || earlier == nil || earlier.boot() != r.boot() || r.seq%wholeEvery == 0 {
		return false
	}
	unknown := func(uint16) proto.NodeID { return 0 }
	body, err := db.abridger.Restore(earlier.body(), db.abridger.Abridge(r.body(), unknown), unknown)
	return err == nil && bytes.Equal(body, r.body())
}

// broadcastOf is whole in a calm, since whoever cannot restore a brief must wait for the digests.
func (db *DB) broadcastOf(r *relay, held *record) proto.Message {
	if db.segments.Strain(r.segment) < segment.Calm || !db.follows(held, r.earlier) {
		return proto.Message{Type: typeBroadcast, Body: held.raw}
	}
	w := held.key.append(nil).Varint(held.seq).Uint32(held.hash)
	return proto.Message{Type: typeBrief, Body: w.Raw(db.abridger.Abridge(held.body(), db.resolve))}
}

// receiveBrief drops one that does not restore to its hash. The digests, or a whole version, mend that.
func (db *DB) receiveBrief(now proto.Time, from *peer, body []byte) error {
	r := wire.NewReader(body)
	k, seq, hash := readKey(&r), r.Varint(), r.Uint32()
	held := db.held(k)
	if r.Err() != nil || db.abridger == nil || held.record == nil {
		return r.Err()
	}
	raw := held.raw
	if seq >= held.seq && hash != held.hash {
		restored, err := db.abridger.Restore(held.body(), r.Take(r.Len()), db.resolve)
		if err != nil {
			return err
		}
		whole := newRecord(k, seq, held.boot(), restored)
		if whole.hash != hash {
			return nil
		}
		raw = whole.raw
	} else if hash != held.hash {
		return nil
	}
	return db.receiveRecord(now, from, proto.Message{Type: typeBroadcast, Body: raw})
}
