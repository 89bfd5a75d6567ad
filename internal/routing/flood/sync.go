package flood

import (
	"math/bits"
	"time"

	"hopd/internal/base/wire"
	"hopd/proto"
)

const (
	// maxBuckets of four bytes fit in one message, whatever the size of the mesh.
	maxBuckets = 64
	// settleTime is longer than a change takes to cross a link.
	settleTime = 500 * time.Millisecond

	flagAnswer = 1 // the sender wants our summary too
)

// Digest sums up the records of all reachable routers.
func (db *DB) Digest() uint32 { return db.buckets(1)[0] }

// buckets spreads the routers over n digests by the low bits of their IDs.
func (db *DB) buckets(n int) []uint32 {
	sums := make([]uint32, n)
	for _, o := range db.list {
		if o.reachable() {
			for i := range o.parts {
				sums[o.ID&proto.NodeID(n-1)] += o.parts[i].hash
			}
		}
	}
	return sums
}

// DigestHeard compares a neighbour's digest with ours. They differ for a
// moment during every change, so only a lasting difference is acted on.
func (db *DB) DigestHeard(now proto.Time, from proto.NodeID, digest uint32) {
	p := db.peer(from)
	if p == nil {
		return
	}
	if digest == db.Digest() {
		p.mismatches = 0
		return
	}
	p.mismatches++
	if now.Sub(db.changedAt) > settleTime && len(p.owed) == 0 || p.mismatches >= 3 {
		p.mismatches = 0
		db.host.Count("digest_mismatches")
		db.scheduleSync(p, now)
	}
}

// Synced reports whether any neighbour has compared its records with ours yet.
func (db *DB) Synced() bool { return db.synced }

func (db *DB) scheduleSync(p *peer, at proto.Time) {
	p.syncAt = min(p.syncAt, at)
	db.wake(at)
}

func (db *DB) sendSync(now proto.Time, p *peer) proto.Time {
	switch {
	case now >= p.syncAt:
		db.sendSummary(p, flagAnswer)
		p.syncAt = now.Add(db.retryGap(p, p.syncTries))
		p.syncTries++
	case p.oweSummary:
		db.sendSummary(p, 0)
	}
	return p.syncAt
}

func (db *DB) sendSummary(p *peer, flags uint8) {
	n := min(1<<bits.Len(uint(len(db.list)/2)), maxBuckets)
	w := make(wire.Writer, 0, 2+4*n).Uint8(flags).Uint8(uint8(n))
	for _, sum := range db.buckets(n) {
		w = w.Uint32(sum)
	}
	db.host.Send(p.id, proto.Message{Type: typeSummary, Body: w})
	p.oweSummary = false
}

// receiveSummary sends the neighbour everything in the buckets that differ.
func (db *DB) receiveSummary(now proto.Time, p *peer, body []byte) error {
	r := wire.NewReader(body)
	flags, n := r.Uint8(), int(r.Uint8())
	theirs := wire.NewReader(r.Take(4 * n))
	if r.Err() != nil || n > maxBuckets || bits.OnesCount(uint(n)) != 1 {
		return wire.ErrMalformed
	}
	var differs [maxBuckets]bool
	for i, sum := range db.buckets(n) {
		differs[i] = sum != theirs.Uint32()
	}
	for _, o := range db.list {
		if o.reachable() && differs[o.ID&proto.NodeID(n-1)] {
			db.oweAll(now, p, o)
		}
	}
	db.synced = true
	if flags&flagAnswer != 0 {
		p.oweSummary = true
		db.wake(now)
	} else {
		p.syncAt, p.syncTries = proto.Never, 0
	}
	return nil
}
