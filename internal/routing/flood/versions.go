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

func (s bucketSet) bucketOf(id proto.NodeID) int { return int(id & proto.NodeID(s.buckets-1)) }

func (s bucketSet) holds(bucket int) bool { return s.chosen>>bucket&1 != 0 }

// recordsIn yields the records of reachable routers.
func (db *DB) recordsIn(set bucketSet) iter.Seq[part] {
	return func(yield func(part) bool) {
		if set.chosen == 0 {
			return
		}
		for _, o := range db.list {
			if !o.reachable() || !set.holds(set.bucketOf(o.ID)) {
				continue
			}
			for r := range o.known {
				if !yield(r) {
					return
				}
			}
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
	byBucket := make([]wire.Writer, set.buckets)
	for r := range db.recordsIn(set) {
		entries := &byBucket[set.bucketOf(r.key.origin)]
		*entries = r.key.append(*entries).Varint(r.seq).Uint8(uint8(r.hash))
	}
	tooLong := bucketSet{buckets: set.buckets}
	for i, entries := range byBucket {
		if !set.holds(i) {
			continue
		}
		if header+len(entries) > proto.MaxBody {
			// We send it all, and an empty list draws all of theirs.
			tooLong.chosen, entries = tooLong.chosen|1<<i, nil
		}
		if header+len(list)+len(entries) > proto.MaxBody {
			flush()
		}
		list, listed.chosen = append(list, entries...), listed.chosen|1<<i
	}
	flush()
	db.enqueueAll(now, p, db.recordsIn(tooLong))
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
	for ours := range db.recordsIn(set) {
		if v, listed := theirs[ours.key]; !listed || ours.seq > v.seq || ours.seq == v.seq && uint8(ours.hash) != v.hash {
			db.enqueue(now, p, ours.slot)
		}
	}
	if flags&flagAnswer == 0 {
		return nil
	}
	db.compared(p)
	wanted := bucketSet{buckets: set.buckets}
	for k, v := range theirs {
		if ours := db.held(k); ours.record == nil || ours.seq < v.seq {
			wanted.chosen |= 1 << set.bucketOf(k.origin)
		}
	}
	if wanted.chosen != 0 && db.affordsRepair(p) {
		db.sendVersions(now, p, wanted, 0)
	}
	return nil
}
