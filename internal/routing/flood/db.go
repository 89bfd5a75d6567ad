// Package flood keeps a copy of every router's published records on every
// router. On a wire, a change is sent to the neighbour until acknowledged. On a
// shared medium it is broadcast, by as few routers as will reach everyone.
// Nothing is repeated after that: neighbours compare digests, and mend what differs.
package flood

import (
	"slices"

	"hopd/internal/base/pace"
	"hopd/internal/routing/commons"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

// The database takes the first three of an algorithm's message types, and the last four.
const (
	typeRecord = proto.FirstAlgorithmType + iota
	typeAck
	typeSummary
	typeBrief     proto.MessageType = 252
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
	// Hops is the distance to a router: 0 for this one, and 1 if it is unknown.
	Hops(proto.NodeID) int
	// Detoured reports whether the best path to a neighbour is not its link.
	Detoured(proto.NodeID) bool
}

// unmapped stands in for a Client that has no map.
type unmapped struct{}

func (unmapped) Serves(*Origin) func(proto.NodeID) bool {
	return func(proto.NodeID) bool { return false }
}
func (unmapped) Hops(proto.NodeID) int      { return 1 }
func (unmapped) Detoured(proto.NodeID) bool { return false }

// DB is one router's copy of the records.
type DB struct {
	host     proto.Host
	client   Client
	mapper   Mapper
	abridger Abridger // nil if the client is none
	self     proto.NodeID
	boot     uint32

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

	peers    []*peer
	placedAt proto.Time
	sendAt   proto.Time // no peer needs attention before this
	synced   bool

	segments segment.Host // nil if the host has none
	relays   map[relayKey]*relay
	waiting  []*relay
	relayAt  proto.Time
	repairs  pace.Bucket
	agreed   uint32 // the digest that a neighbour last shared with us

	own own
}

// New makes an empty database.
func New(host proto.Host, client Client, self proto.Self) *DB {
	segments, _ := host.(segment.Host)
	abridger, _ := client.(Abridger)
	mapper, mapped := client.(Mapper)
	if !mapped {
		mapper = unmapped{}
	}
	return &DB{
		host: host, client: client, mapper: mapper, abridger: abridger, self: self.ID, boot: self.Boot, pool: commons.Find[pool](host),
		origins: map[proto.NodeID]*Origin{}, expireAt: proto.Never, sendAt: proto.Never, placedAt: proto.Never,
		segments: segments, relays: map[relayKey]*relay{}, relayAt: proto.Never, repairs: pace.Bucket{Every: repairGap, Burst: 3},
		own: own{reassertAt: proto.Never},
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
	case typeBrief:
		return db.receiveBrief(now, p, m.Body)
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
		db.acknowledged(now, from, held.slot)
		db.overhear(k, from)
	case k.origin == db.self && db.own.published:
		db.contradicted(now, &r)
	case db.admit(now, &r):
		o, stored := db.store(now, r)
		db.acknowledged(now, from, stored.slot)
		db.spread(now, stored, held.record, from)
		db.client.Changed(now, o)
	}
	return nil
}

// spread queues a record for the neighbours, except the one that it came from, if any.
func (db *DB) spread(now proto.Time, r part, earlier *record, from *peer) {
	db.placeAll(now)
	var segments []int
	for _, p := range db.peers {
		switch {
		case p.reach == 0 && p != from:
			db.enqueue(now, p, r.slot)
		case p.reach > 0 && !slices.Contains(segments, p.segment):
			segments = append(segments, p.segment)
			db.offer(now, p.segment, r.record, earlier, from)
		}
	}
}

// SetNeighbor starts flooding to a neighbour, afresh if it has restarted.
func (db *DB) SetNeighbor(now proto.Time, n proto.Neighbor) {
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
	db.place(p)
	// In a crowd, a few neighbours have all there is to learn. The others' digests will show if not.
	if p.reach == 0 || !db.synced && db.repairs.Allow(now) {
		db.scheduleSync(p, now)
	}
	// Its own records go first: from them a restarted router learns whom to wait for.
	if o := db.origins[n.ID]; o.part(0).record != nil && o.part(0).boot() != n.Boot {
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
	return min(db.sendAt, db.relayAt, db.expireAt, db.own.reassertAt)
}

// Tick sends what is due. It reports whether it dropped any router's records.
func (db *DB) Tick(now proto.Time) (expired bool) {
	if now >= db.own.reassertAt {
		db.reassert(now)
	}
	if expired = now >= db.expireAt; expired {
		db.expire(now, now.Add(-unreachableLife))
	}
	if now >= db.relayAt {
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
	size := len(db.list) + len(db.waiting)
	for _, p := range db.peers {
		size += p.unacked.size
	}
	return size
}
