package messages

import (
	"fmt"
	"slices"
	"time"

	"hopd/proto"
)

const (
	leastBurst, firstBurst, mostBurst = 2, 16, 32

	// A refusal is asked about again after a pause that grows to this.
	longestRefusal = 10 * time.Second
)

// A transfer is a series of rounds: a burst of chunks, an offer, and an answer that says which are missing.
type transfer struct {
	item *item
	// round is the stamp of the first offer after the last burst. Answers to earlier ones are out of date.
	round    uint32
	asking   bool
	have     bitmap
	sent     []int // the chunks of the last burst
	invited  bool  // to send another
	lossy    bool
	refusals int
}

func (q *sendQueue) begin(it *item) {
	if q.item == it {
		return
	}
	if q.silentSince == proto.Never {
		q.dueAt = 0
	}
	q.transfer = transfer{item: it}
}

// stamp is the time in units of 1.024 µs, which wraps after an hour.
func (svc *Service) stamp() uint32 { return uint32(svc.host.Now() >> 10) }

func (svc *Service) push(q *sendQueue) {
	it := q.item
	q.lossy = q.lossy || q.asking
	if !q.asking {
		q.round, q.asking = svc.stamp(), true
	}
	burst := q.invited
	for i := 0; q.invited && i < chunksOf(len(it.parcel)) && len(q.sent) < q.burst; i++ {
		if !q.have.has(i) {
			svc.send(q.to.ID, chunk{it.ID, uint8(i), chunkOf(it.parcel, i)})
			q.sent = append(q.sent, i)
		}
	}
	q.invited = false
	p := offer{
		id: it.ID, custody: q.custody, fromCargo: it.box == Cargo, stamp: svc.stamp(), to: it.To, size: len(it.parcel), bodySize: len(it.Body),
		age: min(svc.clock()-it.born(), MaxLifetime), left: min(it.expires-svc.clock(), MaxLifetime), parcel: it.parcel,
	}
	if burst && q.lossy { // a second offer costs less than a timeout
		svc.send(q.to.ID, p)
	}
	svc.asked(q, svc.send(q.to.ID, p))
}

func (svc *Service) answered(from proto.NodeID, p answer) {
	q := svc.queueTo(Address{ID: from}, p.custody)
	if q == nil || q.item == nil || q.item.ID != p.id || q.item.gone {
		return
	}
	now, it := svc.host.Now(), q.item
	if sample := time.Duration(svc.stamp()-p.stamp) << 10; sample < longestPause {
		q.rtt = max(sample, (3*q.rtt+sample)/4)
	}
	if p.verdict != finished && p.verdict != carried && (!q.asking || int32(p.stamp-q.round) < 0) {
		return
	}
	q.silentSince, q.noRoute, q.dueAt, q.asking = proto.Never, false, now, false
	svc.wake()
	switch {
	case p.verdict == finished:
		svc.transferring(from)
		q.problem = ""
		svc.acknowledged(it, q.custody, p.passage)
	case p.verdict == wanted:
		svc.transferring(from)
		q.resume(p.have)
	case p.verdict == pending:
		q.dueAt = now.Add(firstPause)
	case q.custody:
		svc.ferryAnswered(q, p.verdict)
	default:
		q.refusals++
		q.dueAt = now.Add(min(time.Duration(q.refusals)*time.Second, longestRefusal))
		svc.block(q, p.verdict.problem())
	}
}

// resume sizes the next burst. A queue that overflows cuts a burst's tail off,
// whereas a radio loses chunks anywhere, which is no reason to slow down.
func (q *sendQueue) resume(have bitmap) {
	gap := slices.IndexFunc(q.sent, func(i int) bool { return !have.has(i) })
	if gap >= 0 && !slices.ContainsFunc(q.sent[gap:], have.has) {
		q.burst = max(gap-1, leastBurst)
	} else if len(q.sent) == q.burst {
		q.burst = min(q.burst+q.burst/2, mostBurst)
	}
	q.have, q.sent, q.invited = have, nil, true
}

func (svc *Service) acknowledged(it *item, byFerry bool, passage Passage) {
	if byFerry {
		passage = ByFerry
	}
	if it.box == Cargo || svc.host.Settings().Ferry {
		svc.hear(it.ID.Stream, only(it.ID.Number), passage)
	}
	if !it.gone {
		svc.finish(it, passage)
	}
}

func (v verdict) problem() string {
	switch v {
	case noRoom:
		return "its inbox is full; run hopd recv there"
	case noStore:
		return "it cannot write its message store; see its log"
	case unwanted:
		return "it no longer has that name"
	default:
		return fmt.Sprintf("it refuses them, for reason %d", v)
	}
}
