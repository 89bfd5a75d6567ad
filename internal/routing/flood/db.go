// Package flood keeps a copy of every router's published records on every
// router. On a wire, a change is sent to the neighbour until acknowledged. On a
// shared medium it is broadcast, by as few routers as will reach everyone.
// Nothing is repeated after that: neighbours compare digests, and mend what differs.
package flood

import (
	"slices"
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/routing/commons"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

// The database takes the first three of an algorithm's message types, and the last three.
const (
	typeRecord = proto.FirstAlgorithmType + iota
	typeAck
	typeSummary
	typeRepair    proto.MessageType = 253 // a record for one neighbour on a segment, which needs no acknowledgement
	typeVersions  proto.MessageType = 254
	typeBroadcast proto.MessageType = 255 // a record that wants no acknowledgement
)

// Client is the algorithm whose records a database holds.
type Client interface {
	// Validate refuses a body that must not be stored or passed on.
	Validate(body []byte) error
	// Changed reports a new record from another router, or from an earlier incarnation of this one.
	Changed(now proto.Time, o *Origin)
}

// Mapper is a Client that knows its neighbours' links.
type Mapper interface {
	// Serves returns a test, valid until the next call, for the neighbours of
	// ours to which the given one has a link that is about as good.
	Serves(relay *Origin) func(proto.NodeID) bool
	// Reach returns an estimate, valid as long, of the share of a router's broadcasts that another hears.
	Reach(relay *Origin) func(proto.NodeID) float64
	// Detoured reports whether the best path to a neighbour is not its link.
	Detoured(proto.NodeID) bool
}

// DB is one router's copy of the records.
type DB struct {
	host   proto.Host
	client Client
	self   proto.NodeID
	boot   uint32

	origins   map[proto.NodeID]*Origin
	list      []*Origin
	sorted    bool
	bySlot    []*record
	freeSlots []slot
	pool      *pool              // nil on a real router
	sums      [maxBuckets]uint32 // of the reachable routers' hashes
	bytes     int
	changedAt proto.Time
	expireAt  proto.Time

	peers      []*peer
	placedAt   proto.Time
	sender     *peer      // for whose records the peers are marked as bypassed, if any
	sendAt     proto.Time // no peer needs attention before this
	synced     bool
	calm       pace.Bucket
	stormUntil proto.Time

	segments segment.Host // nil if the host has none
	relays   relays
	served   []*peer // reused
	repairs  pace.Bucket
	agreed   uint32 // the digest that a neighbour last shared with us

	own own
}

// New makes an empty database.
func New(host proto.Host, client Client, self proto.Self) *DB {
	segments, _ := host.(segment.Host)
	return &DB{
		segments: segments, relays: relays{dueAt: proto.Never}, repairs: pace.Bucket{Every: repairGap, Burst: 3},
		host: host, client: client, self: self.ID, boot: self.Boot, pool: commons.Find[pool](host),
		origins: map[proto.NodeID]*Origin{}, expireAt: proto.Never, sendAt: proto.Never, placedAt: proto.Never,
		calm: pace.Bucket{Every: time.Second, Burst: 8},
		own:  own{reassertAt: proto.Never},
	}
}

// Receive handles the database's message types, and ignores the rest.
func (db *DB) Receive(now proto.Time, from proto.NodeID, m proto.Message) error {
	p := db.peer(from)
	if p == nil {
		return nil
	}
	db.place(p)
	switch m.Type {
	case typeRecord, typeRepair, typeBroadcast:
		return db.receiveRecord(now, p, m)
	case typeAck:
		return db.receiveAcks(now, p, m.Body)
	case typeSummary:
		return db.receiveSummary(now, p, m.Body)
	case typeVersions:
		return db.receiveVersions(now, p, m.Body)
	default:
		return nil
	}
}

func (db *DB) receiveRecord(now proto.Time, from *peer, m proto.Message) error {
	unicast := m.Type != typeBroadcast
	r, err := decodeRecord(m.Body)
	if err != nil {
		return err
	}
	k, held := r.key, db.held(r.key)
	order := r.compare(held.record)
	if order > 0 {
		if err := db.client.Validate(r.body()); err != nil {
			return err
		}
	}
	if m.Type == typeRecord {
		db.acknowledge(now, from, k, r.seq)
	}
	switch {
	case order < 0:
		// If all who hear a late broadcast corrected it, they would fill the channel.
		if unicast || k.origin == from.id {
			db.enqueue(now, from, held.slot)
		}
	case order == 0:
		if db.acknowledged(now, from, held.slot); !unicast {
			db.overhear(k, from)
		}
	case k.origin == db.self && db.own.published:
		db.contradicted(now, &r)
	case db.admit(now, &r):
		o, stored := db.store(now, r)
		db.acknowledged(now, from, stored.slot)
		db.spread(now, stored, from, unicast)
		db.client.Changed(now, o)
	}
	return nil
}

// spread queues a record for the neighbours, except the one that it came from, if any.
//
// Where many routers hear each other, most copies are needless. They are worth
// sending in a calm, in case a link has died unnoticed. In a storm, those that
// the sender can reach are left to it, and the digests mend any gap.
func (db *DB) spread(now proto.Time, r part, from *peer, fetched bool) {
	calm := db.calm.Allow(now)
	if !calm {
		db.stormUntil = now.Add(2 * db.calm.Every)
	}
	bypass := from != nil && len(db.peers) > 1 && !calm
	if bypass {
		db.markBypassed(from)
	}
	db.placeAll(now)
	var segments []int
	for _, p := range db.peers {
		if p.reach > 0 && !slices.Contains(segments, p.segment) {
			segments = append(segments, p.segment)
		}
		// Only this version can take an earlier one off the retransmission list.
		if p != from && (p.reach == 0 && (!bypass || !p.bypassed) || p.unacked.holds(r.slot)) {
			db.enqueue(now, p, r.slot)
		}
	}
	for _, on := range segments {
		db.offer(now, relayKey{on, r.key}, from, fetched, now >= db.stormUntil)
	}
}

// markBypassed finds the neighbours that a sender serves. Records come in long runs from one sender, so the answer is kept.
func (db *DB) markBypassed(from *peer) {
	if db.sender == from {
		return
	}
	db.sender = from
	served := func(proto.NodeID) bool { return false }
	if mapper, ok := db.client.(Mapper); ok && db.origins[from.id] != nil {
		served = mapper.Serves(db.origins[from.id])
	}
	for _, p := range db.peers {
		p.bypassed = served(p.id)
	}
}

// SetNeighbor starts flooding to a neighbour, afresh if it has restarted.
func (db *DB) SetNeighbor(now proto.Time, n proto.Neighbor) {
	db.sender = nil
	p := db.peer(n.ID)
	if p != nil && p.boot == n.Boot {
		if p.suspect && !n.Cost.Suspect() {
			p.timeouts = 0
			db.wake(now)
		}
		p.suspect = n.Cost.Suspect()
		return
	}
	db.RemoveNeighbor(n.ID)
	p = &peer{id: n.ID, boot: n.Boot, ackAt: proto.Never, syncAt: proto.Never}
	db.peers = append(db.peers, p)
	// In a crowd, a few neighbours have all there is to learn. The others' digests will show if not.
	if db.place(p); p.reach > 0 {
		if !db.synced && db.repairs.Allow(now) {
			db.scheduleSync(p, now)
		}
		return
	}
	db.scheduleSync(p, now)
	// Its own records go first: from them a restarted router learns whom to wait for.
	if o := db.origins[n.ID]; o != nil {
		db.enqueueAll(now, p, o.known)
	}
}

// RemoveNeighbor stops flooding to a neighbour.
func (db *DB) RemoveNeighbor(id proto.NodeID) {
	db.peers = slices.DeleteFunc(db.peers, func(p *peer) bool { return p.id == id })
}

func (db *DB) peer(id proto.NodeID) *peer {
	for _, p := range db.peers {
		if p.id == id {
			return p
		}
	}
	return nil
}

func (db *DB) wake(at proto.Time) { db.sendAt = min(db.sendAt, at) }

// Deadline is when Tick must next be called.
func (db *DB) Deadline() proto.Time {
	return min(db.sendAt, db.relays.dueAt, db.expireAt, db.own.reassertAt)
}

// Tick sends what is due. It reports whether it dropped any router's records.
func (db *DB) Tick(now proto.Time) (expired bool) {
	if now >= db.own.reassertAt {
		db.reassert(now)
	}
	if expired = now >= db.expireAt; expired {
		db.expire(now, now.Add(-unreachableLife))
	}
	if now >= db.relays.dueAt {
		db.sendRelays(now)
	}
	if now >= db.sendAt {
		db.sendAt = proto.Never
		for _, p := range db.peers {
			db.wake(min(db.sendRecords(now, p), db.sendAcks(now, p), db.sendSync(now, p)))
		}
	}
	return expired
}

// Size counts the routers held and the records on the retransmission lists.
func (db *DB) Size() int {
	size := len(db.list) + len(db.relays.byKey)
	for _, p := range db.peers {
		size += p.unacked.size
	}
	return size
}
