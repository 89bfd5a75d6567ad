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
	// crossingTime is longer than a change takes to cross a link.
	crossingTime = 500 * time.Millisecond

	// Repairs on segments are so far apart, or in a crowd a slot for each neighbour.
	repairGap, repairSlot = 5 * time.Second, 250 * time.Millisecond
	// segmentTries without an answer end an exchange on a shared medium. The digests start another if need be.
	segmentTries = 2

	// Beyond repairStrain, records are replaced sooner than a repair would bring them.
	repairStrain = 0.3

	flagAnswer = 1 // the sender wants our summary too
)

// Digest sums up the records of all reachable routers.
func (db *DB) Digest() (digest uint32) {
	for _, sum := range db.sums {
		digest += sum
	}
	return digest
}

// buckets spreads the routers over n digests by the low bits of their IDs.
func (db *DB) buckets(n int) []uint32 {
	sums := make([]uint32, n)
	for i, sum := range db.sums {
		sums[i&(n-1)] += sum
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
	p.unacked.shrink()
	ours := db.Digest()
	if digest == ours {
		p.mismatches, db.agreed = 0, ours
		return
	}
	p.mismatches++
	db.place(p)
	quiet := now.Sub(db.changedAt) > crossingTime && p.unacked.size == 0
	// On a segment, the odd one out asks; if all who hear it did, it would be told thirty times.
	if p.reach > 0 && db.agreed == ours && p.mismatches < 2 {
		return
	}
	if (quiet || p.mismatches >= 3) && (p.reach == 0 || db.mayRepair(now, p)) {
		p.mismatches = 0
		db.host.Count("digest_mismatches")
		db.scheduleSync(p, now)
	}
}

// mayRepair paces the synchronisations on segments, and spends none on a link that has a better path beside it.
func (db *DB) mayRepair(now proto.Time, p *peer) bool {
	db.repairs.Every = max(repairGap, time.Duration(len(db.peers))*repairSlot)
	return !db.mapper.Detoured(p.id) && db.affordsRepair(p) && p.syncAt == proto.Never && db.repairs.Allow(now)
}

// affordsRepair keeps most of a segment's budget for news, which serves all neighbours at once.
func (db *DB) affordsRepair(p *peer) bool {
	return p.reach == 0 || db.segments.Strain(p.segment) < repairStrain
}

// Synced reports whether any neighbour has compared its records with ours yet.
func (db *DB) Synced() bool { return db.synced }

func (db *DB) compared(p *peer) {
	db.synced = true
	p.syncAt, p.syncTries = proto.Never, 0
}

func (db *DB) scheduleSync(p *peer, at proto.Time) {
	p.syncAt = min(p.syncAt, at)
	db.wake(at)
}

func (db *DB) sendSync(now proto.Time, p *peer) proto.Time {
	switch {
	case now >= p.syncAt && p.reach > 0 && p.syncTries >= segmentTries:
		p.syncAt, p.syncTries = proto.Never, 0
	case now >= p.syncAt:
		db.sendSummary(p)
		p.syncAt = now.Add(db.retryGap(p, p.syncTries))
		p.syncTries++
	}
	return p.syncAt
}

func (db *DB) sendSummary(p *peer) {
	n := min(1<<bits.Len(uint(len(db.list)/2)), maxBuckets)
	w := make(wire.Writer, 0, 2+4*n).Uint8(flagAnswer).Uint8(uint8(n))
	for _, sum := range db.buckets(n) {
		w = w.Uint32(sum)
	}
	db.host.Send(p.id, proto.Message{Type: typeSummary, Body: w})
}

// receiveSummary lists our versions in the buckets that differ.
func (db *DB) receiveSummary(now proto.Time, p *peer, body []byte) error {
	r := wire.NewReader(body)
	r.Uint8() // flags: every summary is answered
	n := int(r.Uint8())
	theirs := wire.NewReader(r.Take(4 * n))
	if r.Err() != nil || !validBuckets(n) {
		return wire.ErrMalformed
	}
	if !db.affordsRepair(p) {
		return nil
	}
	differing := bucketSet{buckets: n}
	for i, sum := range db.buckets(n) {
		if sum != theirs.Uint32() {
			differing.chosen |= 1 << i
		}
	}
	db.compared(p) // its question serves as well as ours
	db.sendVersions(now, p, differing, flagAnswer)
	return nil
}

func validBuckets(n int) bool { return n <= maxBuckets && bits.OnesCount(uint(n)) == 1 }
