// Package flood keeps a copy of every router's published records on every
// router. A change is sent to each neighbour until acknowledged. Nothing is
// repeated after that: neighbours compare digests, and mend what differs.
package flood

import (
	"bytes"
	"slices"
	"time"

	"hopd/internal/base/pace"
	"hopd/proto"
)

// The database takes the first three of an algorithm's message types.
const (
	typeRecord = proto.FirstAlgorithmType + iota
	typeAck
	typeSummary
)

// Client is the algorithm whose records a database holds.
type Client interface {
	// Validate refuses a body that must not be stored or passed on.
	Validate(body []byte) error
	// Changed reports a new record from another router, or from an earlier life of this one.
	Changed(now proto.Time, o *Origin)
}

// Mapper is a Client that knows its neighbours' links.
type Mapper interface {
	// Serves returns a test, valid until the next call, for the neighbours of
	// ours to which the given one has a link that is about as good.
	Serves(relay *Origin) func(proto.NodeID) bool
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
	bytes     int
	changedAt proto.Time
	expireAt  proto.Time

	peers  []*peer
	sendAt proto.Time // no peer needs attention before this
	synced bool
	calm   pace.Bucket

	own own
}

// New makes an empty database.
func New(host proto.Host, client Client, self proto.Self) *DB {
	return &DB{
		host: host, client: client, self: self.ID, boot: self.Boot,
		origins: map[proto.NodeID]*Origin{}, expireAt: proto.Never, sendAt: proto.Never,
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
	switch m.Type {
	case typeRecord:
		return db.receiveRecord(now, p, m.Body)
	case typeAck:
		return db.receiveAcks(now, p, m.Body)
	case typeSummary:
		return db.receiveSummary(now, p, m.Body)
	default:
		return nil
	}
}

func (db *DB) receiveRecord(now proto.Time, from *peer, raw []byte) error {
	k, r, err := decodeRecord(raw)
	if err != nil {
		return err
	}
	order := r.compare(db.record(k))
	if order > 0 {
		if err := db.client.Validate(r.body()); err != nil {
			return err
		}
	}
	db.acknowledge(now, from, k, r.seq)
	switch {
	case order < 0:
		db.owe(now, from, k)
	case order == 0:
		db.settle(now, from, k)
	case k.origin == db.self && db.own.published:
		db.contradicted(now, k, r)
	case db.admit(now, k, r):
		r.raw = bytes.Clone(r.raw)
		o := db.store(now, k, r)
		db.settle(now, from, k)
		db.spread(now, k, from)
		db.client.Changed(now, o)
	}
	return nil
}

// spread owes a record to the neighbours, except the one that it came from, if any.
//
// Where many routers hear each other, most copies are needless. They are worth
// sending in a calm, in case a link has died unnoticed. In a storm, those that
// the sender can reach are left to it, and the digests mend any gap.
func (db *DB) spread(now proto.Time, k key, from *peer) {
	served := func(proto.NodeID) bool { return false }
	if mapper, ok := db.client.(Mapper); ok && from != nil && len(db.peers) > 1 && !db.calm.Allow(now) {
		if relay := db.origins[from.id]; relay != nil {
			served = mapper.Serves(relay)
		}
	}
	for _, p := range db.peers {
		// Only this version can settle the debt for an earlier one.
		if _, owed := p.owed[k]; p != from && (owed || !served(p.id)) {
			db.owe(now, p, k)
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
	db.scheduleSync(p, now)
	// Its own records go first: from them a restarted router learns whom to wait for.
	if o := db.origins[n.ID]; o != nil {
		db.oweAll(now, p, o)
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
func (db *DB) Deadline() proto.Time { return min(db.sendAt, db.expireAt, db.own.reassertAt) }

// Tick sends what is due. It reports whether it dropped any router's records.
func (db *DB) Tick(now proto.Time) (expired bool) {
	if now >= db.own.reassertAt {
		db.reassert(now)
	}
	if expired = now >= db.expireAt; expired {
		db.expire(now, now.Add(-unreachableLife))
	}
	if now >= db.sendAt {
		db.sendAt = proto.Never
		for _, p := range db.peers {
			db.wake(min(db.sendRecords(now, p), db.sendAcks(now, p), db.sendSync(now, p)))
		}
	}
	return expired
}

// Size counts the routers held and the records still owed to neighbours.
func (db *DB) Size() int {
	size := len(db.list)
	for _, p := range db.peers {
		size += len(p.owed)
	}
	return size
}
