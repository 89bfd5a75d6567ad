package flood

import (
	"iter"
	"slices"
	"time"

	"hopd/internal/base/wire"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

const (
	// window records in flight fill a few dozen frames, which any socket buffer holds.
	window = 192
	// batchGap between two sendings to one neighbour lets a storm share frames.
	batchGap = 5 * time.Millisecond
	ackDelay = 20 * time.Millisecond

	// A clean link that has not answered is more often busy than broken, and
	// repeating would add to its work; a lossy one has probably lost the frame.
	cleanRetry   = 250 * time.Millisecond
	lossyRetry   = 2 * ackDelay
	longestRetry = 2 * time.Second
)

// A peer is a neighbour, and its retransmission list.
type peer struct {
	id      proto.NodeID
	boot    uint32
	suspect bool

	segment int
	reach   float64 // 0 unless it is on a segment

	unacked  sendList
	sentAt   proto.Time
	timeouts int

	acks  wire.Writer
	ackAt proto.Time

	syncAt     proto.Time
	syncTries  int
	mismatches int
}

func (db *DB) enqueue(now proto.Time, p *peer, s slot) {
	if p.unacked.add(s) && p.unacked.inFlight < window {
		db.wake(max(now, p.sentAt.Add(batchGap)))
	}
}

// enqueueAll leaves alone the records that are already on their way.
func (db *DB) enqueueAll(now proto.Time, p *peer, records iter.Seq[part]) {
	for r := range records {
		if !p.unacked.holds(r.slot) {
			db.enqueue(now, p, r.slot)
		}
	}
}

// acknowledged notes that the peer has our version of a record.
func (db *DB) acknowledged(now proto.Time, p *peer, s slot) {
	if p.unacked.remove(s) && len(p.unacked.queue) > 0 {
		db.wake(max(now, p.sentAt.Add(batchGap)))
	}
}

func (db *DB) retryGap(p *peer, tries int) time.Duration {
	n, _ := db.host.Neighbor(p.id)
	if n.Loss > 0.02 && p.reach == 0 {
		return min(lossyRetry<<min(tries/4, 6), longestRetry) + 2*n.RTT
	}
	return min(cleanRetry<<min(tries, 3), longestRetry) + 2*n.RTT + segment.Patience(db.host, p.id)
}

// sendRecords repeats what is overdue and sends what the window allows. Like
// its siblings, it returns when it next has work.
func (db *DB) sendRecords(now proto.Time, p *peer) proto.Time {
	l := &p.unacked
	if l.size == 0 {
		return proto.Never
	}
	if p.reach > 0 {
		return db.sendRepairs(now, p)
	}
	if at := p.sentAt.Add(batchGap); now < at {
		return at
	}
	retry, repeated, done := db.retryGap(p, p.timeouts), false, 0
	for ; done < len(l.flight); done++ {
		s := l.flight[done]
		if l.state(s.slot) != sent || db.bySlot[s.slot] != s.record {
			continue
		}
		if now.Sub(s.at) < retry {
			break
		}
		db.transmit(now, p, s.record)
		db.host.Count("records_repeated")
		l.flight, repeated = append(l.flight, sending{s.part, now}), true
	}
	if l.flight = slices.Delete(l.flight, 0, done); repeated {
		p.timeouts++
		retry = db.retryGap(p, p.timeouts)
	}
	l.take(window-l.inFlight, func(s slot) {
		db.transmit(now, p, db.bySlot[s])
		l.await(now, part{db.bySlot[s], s})
	})
	if len(l.flight) == 0 {
		return proto.Never
	}
	return max(l.flight[0].at.Add(retry), now.Add(batchGap))
}

// sendRepairs sends each record once. A radio repeats the frame itself, and the digests show what is lost after all.
func (db *DB) sendRepairs(now proto.Time, p *peer) proto.Time {
	const batch = 8
	if !db.affordsRepair(p) {
		return now.Add(segment.SpentWait)
	}
	l := &p.unacked
	for _, s := range l.flight { // from before it was on a segment
		if l.state(s.slot) == sent {
			l.add(s.slot)
		}
	}
	l.flight = nil
	l.take(batch, func(s slot) { db.host.Send(p.id, proto.Message{Type: typeRepair, Body: db.bySlot[s].raw}) })
	if l.size == 0 {
		return proto.Never
	}
	return now // once the batch has been charged to the budget
}

func (db *DB) transmit(now proto.Time, p *peer, r *record) {
	db.host.Send(p.id, proto.Message{Type: typeRecord, Body: r.raw})
	p.sentAt = now
}

func (db *DB) acknowledge(now proto.Time, p *peer, k key, seq uint64) {
	const longestAck = longestKey + 10
	p.acks = k.append(p.acks).Varint(seq)
	p.ackAt = min(p.ackAt, now.Add(ackDelay))
	if len(p.acks)+longestAck > proto.MaxBody {
		db.flushAcks(p)
	}
	db.wake(p.ackAt)
}

func (db *DB) sendAcks(now proto.Time, p *peer) proto.Time {
	// They ride along with records, if any have just gone.
	if len(p.acks) > 0 && (now >= p.ackAt || p.sentAt == now) {
		db.flushAcks(p)
	}
	return p.ackAt
}

func (db *DB) flushAcks(p *peer) {
	db.host.Send(p.id, proto.Message{Type: typeAck, Body: p.acks})
	p.acks, p.ackAt = p.acks[:0], proto.Never
}

func (db *DB) receiveAcks(now proto.Time, p *peer, body []byte) error {
	read := func(each func(key, uint64)) error {
		r := wire.NewReader(body)
		for r.More() {
			each(readKey(&r), r.Varint())
		}
		return r.Err()
	}
	if err := read(func(key, uint64) {}); err != nil {
		return err
	}
	p.timeouts = 0
	return read(func(k key, seq uint64) {
		// An ack for a record that is queued is for a version before it.
		if r := db.held(k); r.record != nil && p.unacked.state(r.slot) == sent && seq >= r.seq {
			db.acknowledged(now, p, r.slot)
		}
	})
}
