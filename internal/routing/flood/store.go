package flood

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"time"

	"hopd/proto"
)

const (
	// MaxOrigins is four times the largest community mesh that we have a map of.
	MaxOrigins = 8192
	// MaxBytes bounds all records together.
	MaxBytes = 2 << 20
	// slotSize is the memory that a part takes besides its bytes.
	slotSize = 40
	// unreachableLife is how long a lost router's records are kept for its return.
	unreachableLife = 10 * time.Minute
)

// Origin holds the records of one router.
type Origin struct {
	ID proto.NodeID

	parts  []record
	lostAt proto.Time // Never while it is reachable
	index  int32
}

// Bodies yields what the router has published, part by part.
func (o *Origin) Bodies() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for i := range o.parts {
			if r := &o.parts[i]; r.raw != nil && !yield(r.body()) {
				return
			}
		}
	}
}

// Index is the origin's place in the slice that Origins last returned.
func (o *Origin) Index() int32 { return o.index }

func (o *Origin) reachable() bool { return o.lostAt == proto.Never }

// Origin finds a router's records, or returns nil.
func (db *DB) Origin(id proto.NodeID) *Origin { return db.origins[id] }

// Origins lists every router with records, by rising ID. The slice is valid
// until the next message or tick.
func (db *DB) Origins() []*Origin {
	if !db.sorted {
		slices.SortFunc(db.list, func(a, b *Origin) int { return cmp.Compare(a.ID, b.ID) })
		for i, o := range db.list {
			o.index = int32(i)
		}
		db.sorted = true
	}
	return db.list
}

// SetReachable says which routers can be reached. Only their records are
// compared with neighbours; the others age, and are dropped in the end. So
// nothing ever needs refreshing, and a lost router cannot be brought back by
// a neighbour that has kept it a little longer.
func (db *DB) SetReachable(now proto.Time, reachable func(*Origin) bool) {
	returned := false
	for _, o := range db.list {
		switch is := o.ID == db.self || reachable(o); {
		case is && !o.reachable():
			returned = returned || now.Sub(o.lostAt) > crossingTime
			o.lostAt = proto.Never
		case !is && o.reachable():
			o.lostAt = now
			db.expireAt = min(db.expireAt, now.Add(unreachableLife))
		}
	}
	if returned {
		// A neighbour that arrived while they were away has never been sent them.
		for _, p := range db.peers {
			if p.reach == 0 {
				db.scheduleSync(p, now.Add(crossingTime))
			}
		}
	}
}

func (db *DB) record(k key) record {
	if o := db.origins[k.origin]; o != nil && int(k.part) < len(o.parts) {
		return o.parts[k.part]
	}
	return record{}
}

// cost is roughly the memory that storing r under k would add.
func (db *DB) cost(k key, r record) int {
	slots := 0
	if o := db.origins[k.origin]; o != nil {
		slots = len(o.parts)
	}
	return len(r.raw) - len(db.record(k).raw) + slotSize*max(int(k.part)+1-slots, 0)
}

// admit reports whether there is room for r, making some at the expense of lost routers.
func (db *DB) admit(now proto.Time, k key, r record) bool {
	fits := func() bool {
		if o := db.origins[k.origin]; o != nil && o.reachable() {
			return db.bytes+db.cost(k, r) <= MaxBytes
		}
		// The last tenth is kept for routers that we already route to.
		return len(db.list) < MaxOrigins && db.bytes+db.cost(k, r) <= MaxBytes*9/10
	}
	if fits() {
		return true
	}
	if db.expireAt != proto.Never {
		if db.expire(now, now); fits() {
			return true
		}
	}
	db.host.Count("records_refused")
	db.host.Report(proto.Event{Level: proto.Warning, Kind: "mesh-limit", Text: fmt.Sprintf(
		"the mesh has outgrown the limit of %d routers or %d KiB of state; further routers are ignored", MaxOrigins, MaxBytes>>10)})
	return false
}

func (db *DB) store(now proto.Time, k key, r record) *Origin {
	db.bytes += db.cost(k, r)
	o := db.origins[k.origin]
	if o == nil {
		o = &Origin{ID: k.origin, lostAt: proto.Never}
		db.origins[o.ID], db.list, db.sorted = o, append(db.list, o), false
	}
	if missing := int(k.part) + 1 - len(o.parts); missing > 0 {
		o.parts = append(o.parts, make([]record, missing)...)
	}
	o.parts[k.part], db.changedAt = r, now
	return o
}

// expire drops the routers that were lost at or before the given time.
func (db *DB) expire(now, lostBy proto.Time) {
	db.expireAt, db.sorted = proto.Never, false
	db.list = slices.DeleteFunc(db.list, func(o *Origin) bool {
		if o.lostAt > lostBy {
			// The floor makes one pass serve routers that were lost at about the same time.
			db.expireAt = min(db.expireAt, max(o.lostAt.Add(unreachableLife), now.Add(time.Minute)))
			return false
		}
		delete(db.origins, o.ID)
		return true
	})
	db.bytes = 0
	for _, o := range db.list {
		for _, r := range o.parts {
			db.bytes += len(r.raw) + slotSize
		}
	}
}
