package attractor

import (
	"time"

	"hopd/proto"
)

// Seeks double their gap from firstSeek to longestSeek. All routers share one
// series: whoever hears a seek for a destination holds back its own.
const (
	firstSeek   = 250 * time.Millisecond
	longestSeek = 30 * time.Second
	// seekQuiet outlasts the echoes of one seek, and ends before the next.
	seekQuiet = 200 * time.Millisecond
	// longestEcho is for a spent budget, when a seek may wait in our batch, in the neighbour's, and for the budget.
	longestEcho = 3 * longestBatch
)

// seekSoon asks a destination for a new flood, unless a route turns up within wait.
func (r *router) seekSoon(now proto.Time, d *destination, wait time.Duration) {
	running := d.seeks > 0 && d.at[seekTimer] != proto.Never
	if r.rediscovery && !running {
		r.table.set(d, seekTimer, min(d.at[seekTimer], now.Add(wait)))
	}
}

func (r *router) seekDue(now proto.Time, d *destination) {
	r.host.Count("attractor_seeks")
	r.passSeek(now, d, d.seq, 0)
	r.seekAgain(now, d)
}

func (r *router) seekHeard(now proto.Time, d *destination, n notice) {
	// A seek has no identity, but one that comes back from a neighbour has made more hops.
	echo := n.hops >= d.seekHops && now < d.echoTill
	if now < d.quietTill || echo || r.leaf {
		return
	}
	if d.least != 0 && (n.seq == 0 || d.seq.after(n.seq)) {
		n.seq = d.seq
	}
	r.passSeek(now, d, n.seq, n.hops+1)
	if d.at[seekTimer] != proto.Never {
		r.seekAgain(now, d)
	}
}

func (r *router) passSeek(now proto.Time, d *destination, seq sequence, hops uint8) {
	quiet := seekQuiet
	for _, n := range r.neighbors {
		quiet = max(quiet, 2*n.RTT)
	}
	d.echoTill = now.Add(time.Duration(r.strain() * float64(longestEcho)))
	d.seekSeq, d.seekHops, d.quietTill = seq, hops, now.Add(quiet)
	r.queue(now, d, noticeSeek)
}

func (r *router) seekAgain(now proto.Time, d *destination) {
	if !d.troubled() {
		d.seeks = 0
		r.table.set(d, seekTimer, proto.Never)
		return
	}
	if d.seeks > 0 && d.via == 0 {
		r.retract(now, d)
	}
	gap := min(firstSeek<<min(d.seeks, 8), longestSeek)
	d.seeks++
	r.table.set(d, seekTimer, now.Add(gap+r.upTo(gap/4)))
}
