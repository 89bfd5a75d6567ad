package attractor

import (
	"time"

	"hopd/internal/base/wire"
	"hopd/internal/routing/segment"
	"hopd/proto"
)

const (
	// batchDelay lets notices share frames, and a better copy of a flood replace a worse.
	batchDelay = 3 * time.Millisecond
	// longestBatch is about how long a crowded radio takes to earn the frames of a whole table.
	longestBatch = 4 * time.Second
)

// queue schedules a broadcast. It will describe the destination as it is when sent.
func (r *router) queue(now proto.Time, d *destination, kind noticeKind) {
	if d.pending == [noticeKinds]bool{} {
		r.queued = append(r.queued, d)
	}
	if d.pending[kind] = true; r.flushAt == proto.Never {
		r.flushAt = now.Add(batchDelay + r.crowdDelay())
	}
}

// crowdDelay gathers more notices into a frame as the airtime budget runs out.
func (r *router) crowdDelay() time.Duration {
	strain := r.strain()
	return time.Duration(strain * strain * strain * float64(longestBatch))
}

// strain is how much is spent of the tightest airtime budget.
func (r *router) strain() (strain float64) {
	for i := range r.neighbors {
		strain = max(strain, segment.Strain(r.host, r.neighbors[i].ID))
	}
	return strain
}

func (d *destination) notice(kind noticeKind) notice {
	switch kind {
	case noticeSeek:
		return notice{kind: kind, dest: d.id, seq: d.seekSeq, hops: d.seekHops}
	case noticeRetract:
		return notice{kind: kind, dest: d.id, seq: d.seq}
	case noticeFlood:
		// A later number would draw routers away from better copies of the flood. An earlier one is always safe.
		if d.seq.after(d.flooded) {
			return notice{kind, d.id, d.flooded, d.hops, d.cost}
		}
	default:
	}
	return notice{kind, d.id, d.seq, d.hops, d.cost}
}

// flush broadcasts what is pending, after this router's own flood if it is to announce itself.
func (r *router) flush(announce bool) {
	b := batch{body: r.buffer, send: r.host.Broadcast}
	if announce {
		r.seq++
		r.host.Count("attractor_floods")
		b.add(notice{kind: noticeFlood, dest: r.self, seq: r.seq})
	}
	for _, d := range r.queued {
		leads := d.via != 0 && !r.leaf
		flood := leads && d.pending[noticeFlood]
		if flood {
			b.add(d.notice(noticeFlood))
		}
		switch {
		case leads && d.pending[noticeOffer] && (!flood || d.seq != d.flooded):
			b.add(d.notice(noticeOffer))
		case !leads && d.pending[noticeRetract]:
			b.add(d.notice(noticeRetract))
		}
		if d.pending[noticeSeek] {
			b.add(d.notice(noticeSeek))
		}
		d.pending = [noticeKinds]bool{}
	}
	b.finish()
	r.queued, r.flushAt = nil, proto.Never
}

// sendHints tells a neighbour where this router can lead it. The hint about the
// neighbour itself tells one that has restarted which numbers it used before.
func (r *router) sendHints(to proto.NodeID) {
	b := batch{body: r.buffer, send: func(m proto.Message) { r.host.Send(to, m) }}
	b.add(notice{kind: noticeHint, dest: r.self, seq: r.seq})
	for _, d := range r.table.agenda {
		if d.id == to || !d.troubled() && d.via != to && !r.leaf {
			b.add(d.notice(noticeHint))
		}
	}
	b.finish()
}

// A batch packs notices into as few messages as they fit.
type batch struct {
	body wire.Writer
	send func(proto.Message)
}

func (b *batch) add(n notice) {
	if b.body = n.encode(b.body); len(b.body)+longestNotice > proto.MaxBody {
		b.finish()
	}
}

func (b *batch) finish() {
	if len(b.body) > 0 {
		b.send(proto.Message{Type: typeDiscovery, Body: b.body})
	}
	b.body = b.body[:0]
}
