package flood

import (
	"iter"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// A bucketSet is some of the buckets of a summary.
type bucketSet struct {
	buckets int
	chosen  uint64
}

func (s bucketSet) holds(id proto.NodeID) bool {
	return s.chosen>>(id&proto.NodeID(s.buckets-1))&1 != 0
}

// recordsIn yields the records of reachable routers.
func (db *DB) recordsIn(set bucketSet) iter.Seq2[key, record] {
	return func(yield func(key, record) bool) {
		for _, o := range db.list {
			if !o.reachable() || !set.holds(o.ID) {
				continue
			}
			for part, r := range o.parts {
				if r.raw != nil && !yield(key{o.ID, uint16(part)}, r) {
					return
				}
			}
		}
	}
}

func (db *DB) enqueueBuckets(now proto.Time, p *peer, set bucketSet) {
	for _, o := range db.list {
		if o.reachable() && set.holds(o.ID) {
			db.enqueueAll(now, p, o)
		}
	}
}

// sendVersions lists what we hold in some buckets, so that the neighbour sends only what is newer.
func (db *DB) sendVersions(now proto.Time, p *peer, set bucketSet, flags uint8) {
	const header = 1 + 1 + 8
	var list wire.Writer
	listed := bucketSet{buckets: set.buckets}
	flush := func() {
		w := wire.Writer{}.Uint8(flags).Uint8(uint8(set.buckets)).Uint64(listed.chosen)
		db.host.Send(p.id, proto.Message{Type: typeVersions, Body: w.Raw(list)})
		list, listed.chosen = list[:0], 0
	}
	for i := range set.buckets {
		bucket := bucketSet{set.buckets, set.chosen & (1 << i)}
		if bucket.chosen == 0 {
			continue
		}
		var entries wire.Writer
		for k, r := range db.recordsIn(bucket) {
			entries = k.append(entries).Varint(r.seq).Uint8(uint8(r.hash))
		}
		if header+len(entries) > proto.MaxBody {
			// Too long to list: we send it all, and an empty list draws all of theirs.
			db.enqueueBuckets(now, p, bucket)
			entries = nil
		}
		if header+len(list)+len(entries) > proto.MaxBody {
			flush()
		}
		list, listed.chosen = append(list, entries...), listed.chosen|bucket.chosen
	}
	flush()
}

func (db *DB) receiveVersions(now proto.Time, p *peer, body []byte) error {
	type version struct {
		seq  uint64
		hash uint8
	}
	r := wire.NewReader(body)
	flags, set := r.Uint8(), bucketSet{int(r.Uint8()), r.Uint64()}
	theirs := map[key]version{}
	for r.More() {
		theirs[readKey(&r)] = version{r.Varint(), r.Uint8()}
	}
	if r.Err() != nil || !validBuckets(set.buckets) {
		return wire.ErrMalformed
	}
	for k, ours := range db.recordsIn(set) {
		if v, listed := theirs[k]; !listed || ours.seq > v.seq || ours.seq == v.seq && uint8(ours.hash) != v.hash {
			db.enqueue(now, p, k)
		}
	}
	if flags&flagAnswer == 0 {
		return nil
	}
	p.syncAt, p.syncTries = proto.Never, 0
	wanted := bucketSet{buckets: set.buckets}
	for k, v := range theirs {
		if ours := db.record(k); ours.raw == nil || ours.seq < v.seq {
			wanted.chosen |= 1 << (k.origin & proto.NodeID(set.buckets-1))
		}
	}
	if wanted.chosen != 0 && db.affordsRepair(p) {
		db.sendVersions(now, p, wanted, 0)
	}
	db.synced = true
	return nil
}
