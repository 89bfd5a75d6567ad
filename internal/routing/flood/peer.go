package flood

import (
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
	lacks   float64 // the chance that it lacks the record in hand

	unacked  map[key]bool // true once sent
	queue    []key        // not yet sent; may hold keys since acknowledged
	flight   []sending    // oldest first; likewise
	inFlight int
	sentAt   proto.Time
	timeouts int

	acks  wire.Writer
	ackAt proto.Time

	syncAt     proto.Time
	syncTries  int
	mismatches int
	summaryDue bool
}

type sending struct {
	key key
	seq uint64
	at  proto.Time
}

func (db *DB) enqueue(now proto.Time, p *peer, k key) {
	sent, listed := p.unacked[k]
	if listed && !sent || !listed && len(p.unacked) >= 2*MaxOrigins {
		return // past the bound, the digests will show what is missing
	}
	if sent {
		p.inFlight--
	}
	if p.unacked == nil {
		p.unacked = map[key]bool{}
	}
	p.unacked[k], p.queue = false, append(p.queue, k)
	if p.inFlight < window {
		db.wake(max(now, p.sentAt.Add(batchGap)))
	}
}

func (db *DB) enqueueAll(now proto.Time, p *peer, o *Origin) {
	for part, r := range o.parts {
		k := key{o.ID, uint16(part)}
		if _, listed := p.unacked[k]; r.raw != nil && !listed {
			db.enqueue(now, p, k)
		}
	}
}

// acknowledged notes that the peer has our version of a record.
func (db *DB) acknowledged(now proto.Time, p *peer, k key) {
	sent, listed := p.unacked[k]
	if !listed {
		return
	}
	delete(p.unacked, k)
	if sent {
		p.inFlight--
	}
	if len(p.unacked) == 0 {
		p.unacked, p.queue, p.flight = nil, nil, nil // maps never shrink
	} else if len(p.queue) > 0 {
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
	if len(p.unacked) == 0 {
		return proto.Never
	}
	if p.reach > 0 {
		return db.sendRepairs(now, p)
	}
	if at := p.sentAt.Add(batchGap); now < at {
		return at
	}
	retry, repeated := db.retryGap(p, p.timeouts), false
	for len(p.flight) > 0 {
		s := p.flight[0]
		waiting := p.unacked[s.key] && db.record(s.key).seq <= s.seq
		if waiting && now.Sub(s.at) < retry {
			break
		}
		if p.flight = p.flight[1:]; waiting {
			p.inFlight--
			db.transmit(now, p, s.key)
			db.host.Count("records_repeated")
			repeated = true
		}
	}
	if repeated {
		p.timeouts++
	}
	for len(p.queue) > 0 && p.inFlight < window {
		k := p.queue[0]
		p.queue = p.queue[1:]
		if sent, listed := p.unacked[k]; listed && !sent {
			db.transmit(now, p, k)
		}
	}
	if len(p.flight) == 0 {
		return proto.Never
	}
	return max(p.flight[0].at.Add(db.retryGap(p, p.timeouts)), now.Add(batchGap))
}

// sendRepairs sends each record once. A radio repeats the frame itself, and the digests show what is lost after all.
func (db *DB) sendRepairs(now proto.Time, p *peer) proto.Time {
	const batch = 8
	if !db.affordsRepair(p) {
		return now.Add(segment.SpentWait)
	}
	for _, s := range p.flight { // from before it was on a segment
		p.queue = append(p.queue, s.key)
	}
	p.flight = nil
	for sent := 0; sent < batch && len(p.queue) > 0; {
		k := p.queue[0]
		p.queue = p.queue[1:]
		if _, listed := p.unacked[k]; listed && db.record(k).raw != nil {
			db.host.Send(p.id, proto.Message{Type: typeRepair, Body: db.record(k).raw})
			sent++
		}
		db.acknowledged(now, p, k)
	}
	if len(p.queue) == 0 {
		return proto.Never
	}
	return now.Add(batchGap)
}

func (db *DB) transmit(now proto.Time, p *peer, k key) {
	r := db.record(k)
	if r.raw == nil { // it has expired meanwhile
		delete(p.unacked, k)
		return
	}
	db.host.Send(p.id, proto.Message{Type: typeRecord, Body: r.raw})
	p.unacked[k], p.flight, p.sentAt = true, append(p.flight, sending{k, r.seq, now}), now
	p.inFlight++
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
		if p.unacked[k] && seq >= db.record(k).seq {
			db.acknowledged(now, p, k)
		}
	})
}
