package node

import (
	"net/netip"
	"slices"
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/base/seen"
	"hopd/proto"
)

const (
	maxSearches = 64
	maxFailures = 256
	// maxHeld packets or datagrams wait for one search: enough for a message of 64 KiB.
	maxHeld      = 256
	maxHeldBytes = 256 << 10

	firstBackOff, longestBackOff = time.Second, 16 * time.Second
	// A router that returns must soon be reached, however long it was away. So a pause may
	// end after firstBackOff, but only this often for all targets together.
	earlyRetryGap, earlyRetryBurst = time.Second, 4
)

// demand is the router's half of on-demand routing: docs/on-demand.md.
type demand struct {
	*Node
	searches  []*search
	failures  []failure // oldest first
	heldBytes int
	stale     bool       // the routes have changed since the last tick
	dueAt     proto.Time // of the next tick
	starts    pace.Bucket
	early     pace.Bucket // of searches that cut a pause short
	trap
}

type search struct {
	target    proto.Target
	endsAt    proto.Time
	packets   [][]byte
	datagrams []proto.Datagram
	bytes     int
	ended     []func(found bool)
}

type failure struct {
	target proto.Target
	until  proto.Time
	pause  time.Duration
}

func newDemand(n *Node) *demand {
	return &demand{
		Node: n, dueAt: proto.Never,
		// A scan of on_demand must not become a storm of searches.
		starts: pace.Bucket{Every: 20 * time.Millisecond, Burst: 4 * maxSearches},
		early:  pace.Bucket{Every: earlyRetryGap, Burst: earlyRetryBurst},
		trap:   trap{errors: pace.Bucket{Every: 10 * time.Millisecond, Burst: 50}, delivered: seen.Set[[2]netip.Addr]{Limit: 1024, Lifetime: time.Minute}},
	}
}

// search joins or starts one. It returns nil if there can be none now.
func (d *demand) search(t proto.Target) *search {
	searcher, ok := d.algorithm.(proto.Searcher)
	if !ok {
		return nil
	}
	if s := d.searchFor(t); s != nil {
		return s
	}
	if at := d.failureOf(t); at >= 0 && !d.mayRetry(d.failures[at]) {
		d.counters["searches_backed_off"]++
		return nil
	}
	if len(d.searches) == maxSearches || !d.starts.Allow(d.now) {
		d.counters["searches_over_limit"]++
		return nil
	}
	s := &search{target: t, endsAt: d.now.Add(proto.SearchTimeout)}
	d.searches, d.dueAt = append(d.searches, s), min(d.dueAt, s.endsAt)
	d.counters["searches"]++
	searcher.Search(d.now, t)
	return s
}

func (d *demand) mayRetry(f failure) bool {
	paused := f.pause - f.until.Sub(d.now)
	return paused >= f.pause || paused >= firstBackOff && d.early.Allow(d.now)
}

func (d *demand) searchFor(t proto.Target) *search {
	if at := slices.IndexFunc(d.searches, func(s *search) bool { return s.target == t }); at >= 0 {
		return d.searches[at]
	}
	return nil
}

func (d *demand) failureOf(t proto.Target) int {
	return slices.IndexFunc(d.failures, func(f failure) bool { return f.target == t })
}

// admit makes room for size bytes to wait for s, if it can.
func (d *demand) admit(s *search, size int) bool {
	if len(s.packets)+len(s.datagrams) == maxHeld || d.heldBytes+size > maxHeldBytes {
		d.counters["held_overflow"]++
		return false
	}
	s.bytes, d.heldBytes = s.bytes+size, d.heldBytes+size
	return true
}

func (d *demand) holdDatagram(g proto.Datagram) bool {
	const header = 64
	s := d.search(proto.Target{ID: g.To})
	if s == nil || !d.admit(s, header+len(g.Body)) {
		return false
	}
	s.datagrams = append(s.datagrams, g.Clone())
	return true
}

func (d *demand) found(t proto.Target) bool {
	if t.Addr.IsValid() {
		return d.routeTo(t.Addr) != nil
	}
	for id, l := range d.directory() {
		if t.Matches(id, l.name, nil) && (l.via == 0 || d.nextHop(id) != 0) {
			return true
		}
	}
	return false
}

// answered asks for less where no packet waits: an address's owner will do, without a route for the kernel.
func (d *demand) answered(s *search) bool {
	return d.found(s.target) || s.target.Addr.IsValid() && len(s.packets) == 0 && d.owner(s.target.Addr).ID != 0
}

func (d *demand) routesChanged() {
	if _, searches := d.algorithm.(proto.Searcher); searches || d.table != nil || d.searches != nil {
		d.stale, d.dueAt = true, 0
	}
}

// A new neighbour may lead to what could not be found.
func (d *demand) neighborFound() { d.failures = nil }

func (d *demand) neighborChanged(proto.NodeID) { d.routesChanged() }

func (d *demand) deadline() proto.Time { return d.dueAt }

func (d *demand) tick() {
	d.dueAt = proto.Never
	searches := d.searches
	d.searches = nil
	var ended []*search
	for _, s := range searches {
		if d.now >= s.endsAt || d.answered(s) {
			ended = append(ended, s)
		} else {
			d.searches, d.dueAt = append(d.searches, s), min(d.dueAt, s.endsAt)
		}
	}
	for _, s := range ended {
		d.end(s, d.answered(s))
	}
	next := d.testUse()
	d.dueAt = min(d.dueAt, next)
}

func (d *demand) end(s *search, found bool) {
	d.heldBytes -= s.bytes
	d.remember(s.target, found)
	for _, p := range s.packets {
		if r := d.routeTo(s.target.Addr); r != nil {
			d.resend(r, p)
		} else {
			d.refusePacket(p)
		}
	}
	for _, g := range s.datagrams {
		c, carries := d.algorithm.(proto.Carrier)
		if sent := found && (carries && c.Carry(d.now, g) || d.post.sendOn(g)); !sent {
			d.counters["datagrams_no_route"]++
		}
	}
	for _, tell := range s.ended {
		tell(found)
	}
}

// remember doubles the pause after each failure in a row.
func (d *demand) remember(t proto.Target, found bool) {
	pause := firstBackOff
	if at := d.failureOf(t); at >= 0 {
		if last := d.failures[at]; d.now.Sub(last.until) < 2*longestBackOff {
			pause = min(2*last.pause, longestBackOff)
		}
		d.failures = slices.Delete(d.failures, at, at+1)
	}
	if found {
		return
	}
	d.counters["searches_failed"]++
	if len(d.failures) == maxFailures {
		d.failures = slices.Delete(d.failures, 0, 1)
	}
	d.failures = append(d.failures, failure{t, d.now.Add(pause), pause})
}

func (h *algorithmHost) SearchFailed(t proto.Target) {
	if s := h.demand.searchFor(t); s != nil {
		s.endsAt, h.demand.dueAt = h.now, 0
	}
}
