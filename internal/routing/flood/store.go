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

// A slot numbers one part of one router, for as long as that router is held.
type slot int32

// A part is the version held of a record, or has none if that is unknown.
type part struct {
	*record
	slot slot
}

// Origin holds the records of one router.
type Origin struct {
	ID proto.NodeID

	parts     []part
	first     [1]part    // where parts begin, since most routers have no more
	lostAt    proto.Time // Never while it is reachable
	relayedAt proto.Time
	index     int32
}

// Bodies yields what the router has published, part by part.
func (o *Origin) Bodies() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, r := range o.parts {
			if r.record != nil && !yield(r.body()) {
				return
			}
		}
	}
}

// An Edition remembers which versions of a router's records were read.
type Edition []*record

// Update makes e the origin's present edition, and reports whether it was another.
func (e *Edition) Update(o *Origin) bool {
	if slices.EqualFunc(*e, o.parts, func(read *record, held part) bool { return read == held.record }) {
		return false
	}
	*e = (*e)[:0]
	for _, r := range o.parts {
		*e = append(*e, r.record)
	}
	return true
}

// Index is the origin's place in the slice that Origins last returned.
func (o *Origin) Index() int32 { return o.index }

func (o *Origin) reachable() bool { return o.lostAt == proto.Never }

// known yields the parts that have arrived.
func (o *Origin) known(yield func(part) bool) {
	for _, r := range o.parts {
		if r.record != nil && !yield(r) {
			return
		}
	}
}

func (o *Origin) sum() (sum uint32) {
	for r := range o.known {
		sum += r.hash
	}
	return sum
}

// part allows for an origin that is nil.
func (o *Origin) part(number uint16) part {
	if o == nil || int(number) >= len(o.parts) {
		return part{}
	}
	return o.parts[number]
}

// Origin finds a router's records, or returns nil.
func (db *DB) Origin(id proto.NodeID) *Origin { return db.origins[id] }

// Routers counts those with records.
func (db *DB) Routers() int { return len(db.list) }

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
			db.sums[o.ID%maxBuckets] += o.sum()
		case !is && o.reachable():
			o.lostAt = now
			db.sums[o.ID%maxBuckets] -= o.sum()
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

func (db *DB) held(k key) part { return db.origins[k.origin].part(k.part) }

// cost is roughly the memory that storing r would add to its origin, which may be nil.
func (o *Origin) cost(r *record) int {
	if old := o.part(r.key.part); old.record != nil {
		return len(r.raw) - len(old.raw)
	}
	slots := 0
	if o != nil {
		slots = len(o.parts)
	}
	return len(r.raw) + slotSize*max(int(r.key.part)+1-slots, 0)
}

// admit reports whether there is room for r, making some at the expense of lost routers.
func (db *DB) admit(now proto.Time, r *record) bool {
	fits := func() bool {
		o := db.origins[r.key.origin]
		if o != nil && o.reachable() {
			return db.bytes+o.cost(r) <= MaxBytes
		}
		// The last tenth is kept for routers that we already route to.
		return len(db.list) < MaxOrigins && db.bytes+o.cost(r) <= MaxBytes*9/10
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

// store keeps a copy of a record.
func (db *DB) store(now proto.Time, lent record) (*Origin, part) {
	r := db.pool.keep(lent)
	o := db.origins[r.key.origin]
	db.bytes += o.cost(r)
	if o == nil {
		o = &Origin{ID: r.key.origin, lostAt: proto.Never}
		o.parts = o.first[:0]
		db.origins[o.ID], db.list, db.sorted = o, append(db.list, o), false
	}
	for int(r.key.part) >= len(o.parts) {
		o.parts = append(o.parts, part{})
	}
	held, change := &o.parts[r.key.part], r.hash
	if held.record == nil {
		held.slot = db.newSlot()
	} else {
		change -= held.hash
	}
	if o.reachable() {
		db.sums[o.ID%maxBuckets] += change
	}
	held.record, db.bySlot[held.slot], db.changedAt = r, r, now
	return o, *held
}

func (db *DB) newSlot() (s slot) {
	if last := len(db.freeSlots) - 1; last >= 0 {
		s, db.freeSlots = db.freeSlots[last], db.freeSlots[:last]
		return s
	}
	db.bySlot = append(db.bySlot, nil)
	return slot(len(db.bySlot) - 1)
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
		db.drop(o)
		return true
	})
}

func (db *DB) drop(o *Origin) {
	delete(db.origins, o.ID)
	db.bytes -= slotSize * len(o.parts)
	for r := range o.known {
		for _, p := range db.peers {
			p.unacked.remove(r.slot)
		}
		db.bytes -= len(r.raw)
		db.bySlot[r.slot], db.freeSlots = nil, append(db.freeSlots, r.slot)
	}
}
