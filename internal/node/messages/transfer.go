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

func (l *lane) begin(it *item) {
	if l.item == it {
		return
	}
	if l.silentSince == proto.Never {
		l.dueAt = 0
	}
	l.transfer = transfer{item: it}
}

// stamp is the time in units of 1.024 µs, which wraps after an hour.
func (o *Office) stamp() uint32 { return uint32(o.host.Now() >> 10) }

func (o *Office) push(l *lane) {
	it := l.item
	l.lossy = l.lossy || l.asking
	if !l.asking {
		l.round, l.asking = o.stamp(), true
	}
	burst := l.invited
	for i := 0; l.invited && i < chunksOf(len(it.parcel)) && len(l.sent) < l.burst; i++ {
		if !l.have.has(i) {
			o.send(l.to.ID, chunk{it.ID, uint8(i), chunkOf(it.parcel, i)})
			l.sent = append(l.sent, i)
		}
	}
	l.invited = false
	p := offer{
		id: it.ID, custody: l.custody, fromCargo: it.box == Cargo, stamp: o.stamp(), to: it.To, size: len(it.parcel), bodySize: len(it.Body),
		age: min(o.clock()-it.born(), MaxLifetime), left: min(it.expires-o.clock(), MaxLifetime), parcel: it.parcel,
	}
	if burst && l.lossy { // a second offer costs less than a timeout
		o.send(l.to.ID, p)
	}
	o.asked(l, o.send(l.to.ID, p))
}

func (o *Office) answered(from proto.NodeID, p answer) {
	l := o.laneTo(Address{ID: from}, p.custody)
	if l == nil || l.item == nil || l.item.ID != p.id || l.item.gone {
		return
	}
	now, it := o.host.Now(), l.item
	if sample := time.Duration(o.stamp()-p.stamp) << 10; sample < longestPause {
		l.rtt = max(sample, (3*l.rtt+sample)/4)
	}
	if p.verdict != finished && p.verdict != carried && (!l.asking || int32(p.stamp-l.round) < 0) {
		return
	}
	l.silentSince, l.noRoute, l.dueAt, l.asking = proto.Never, false, now, false
	o.wake()
	switch {
	case p.verdict == finished:
		o.transferring(from)
		l.problem = ""
		o.acknowledged(it, l.custody, p.way)
	case p.verdict == wanted:
		o.transferring(from)
		l.resume(p.have)
	case p.verdict == pending:
		l.dueAt = now.Add(firstPause)
	case l.custody:
		o.ferryAnswered(l, p.verdict)
	default:
		l.refusals++
		l.dueAt = now.Add(min(time.Duration(l.refusals)*time.Second, longestRefusal))
		o.block(l, p.verdict.problem())
	}
}

// resume sizes the next burst. A queue that overflows cuts a burst's tail off,
// whereas a radio loses chunks anywhere, which is no reason to slow down.
func (l *lane) resume(have bitmap) {
	gap := slices.IndexFunc(l.sent, func(i int) bool { return !have.has(i) })
	if gap >= 0 && !slices.ContainsFunc(l.sent[gap:], have.has) {
		l.burst = max(gap-1, leastBurst)
	} else if len(l.sent) == l.burst {
		l.burst = min(l.burst+l.burst/2, mostBurst)
	}
	l.have, l.sent, l.invited = have, nil, true
}

func (o *Office) acknowledged(it *item, byFerry bool, way Way) {
	if byFerry {
		way = ByFerry
	}
	if it.box == Cargo || o.host.Settings().Ferry {
		o.hear(it.ID.Stream, only(it.ID.Number), way)
	}
	if !it.gone {
		o.finish(it, way)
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
