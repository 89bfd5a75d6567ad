// Package distancevector is the distributed Bellman-Ford algorithm: each router
// tells its neighbours what every destination costs from it. A feasibility
// condition over destination sequence numbers rules out loops, and changes
// travel over an acknowledged stream, so nothing is ever repeated.
// docs/algorithms/distance-vector.md has the design and the messages.
package distancevector

import (
	"iter"
	"slices"
	"time"

	"hopd/internal/config"
	"hopd/internal/routing/advert"
	"hopd/proto"
)

// leaveTime lets a request cross a large mesh, and its answer come back.
const leaveTime = 600 * time.Millisecond

type router struct {
	host proto.Host
	own  *destination
	boot uint32

	peers []*peer // by slot; a free slot is nil
	table

	start       startup
	suspects    suspects
	conflictsAt proto.Time // the next check
	leaving     bool
	transit     proto.Transit
	wakeAt      proto.Time
}

// Decode returns the algorithm, which has nothing to configure.
func Decode(config.Source) proto.Settings { return settings{} }

type settings struct{}

func (settings) New(host proto.Host) proto.Algorithm {
	return &router{
		host: host, wakeAt: proto.Never,
		table:       table{byID: map[proto.NodeID]*destination{}, expireAt: proto.Never},
		start:       startup{metAt: proto.Never},
		conflictsAt: proto.Never,
	}
}

func (r *router) SelfChanged(now proto.Time, self proto.Self) {
	if r.own == nil {
		r.own, r.boot = &destination{id: self.ID, bounded: true}, self.Boot
	}
	if r.transit != self.Transit {
		r.transit = self.Transit
		for _, d := range r.list {
			r.announce(d)
		}
	}
	parts := advert.Advert{Name: self.Name, Prefixes: self.Prefixes}.Split(maxPart)
	parts = slices.DeleteFunc(parts, func(part []byte) bool { return len(part) == 0 })
	if len(parts) > maxParts {
		parts = parts[:maxParts]
		r.host.Report(proto.Event{Level: proto.Warning, Kind: "announce-limit",
			Text: "this router announces more prefixes than distance-vector can carry, so the last are left out; announce fewer, shorter ones"})
	}
	r.own.about = &description{boot: r.boot, parts: parts}
	// The new number keeps routers from going back to the old prefixes.
	r.renumber(r.own.bound.seq + 1)
	r.wakeAt = now
}

// renumber gives this router's own route a later sequence number.
func (r *router) renumber(seq sequence) {
	if seq.after(r.own.bound.seq) {
		r.own.bound.seq = seq
		r.announce(r.own)
	}
}

func (r *router) Tick(now proto.Time) {
	if !r.start.done && now >= r.startDeadline() {
		r.start.done = true
	}
	if r.start.done {
		r.reconsider(now)
	}
	if now >= r.expireAt {
		r.expire(now)
	}
	if now >= r.conflictsAt {
		r.checkConflicts(now)
	}
	r.wakeAt = min(r.expireAt, r.conflictsAt, r.startDeadline())
	for p := range r.eachPeer() {
		r.wakeAt = min(r.wakeAt, r.transmit(now, p))
	}
}

func (r *router) Deadline() proto.Time { return r.wakeAt }

func (r *router) Leave(now proto.Time) time.Duration {
	r.leaving, r.wakeAt = true, now
	count := 0
	for range r.eachPeer() {
		count++
	}
	if count < 2 {
		return 0 // it carries nobody's traffic
	}
	return leaveTime
}

func (r *router) Routes() iter.Seq[proto.Route] {
	return func(yield func(proto.Route) bool) {
		var said advert.Advert
		via := make([]proto.NextHop, 1)
		for _, d := range r.list {
			if d.via == 0 {
				continue
			}
			said.ReadPrefixes(slices.Values(d.about.parts))
			via[0] = proto.NextHop{Neighbor: d.via, Weight: 1}
			if !yield(proto.Route{
				Dest: d.id, Name: said.Name, Prefixes: said.Prefixes,
				Cost: d.cost, Hops: int(d.hops), Via: via, Backup: d.backup,
			}) {
				return
			}
		}
	}
}

func (r *router) StateSize() int {
	size := len(r.list)
	for _, d := range r.list {
		for range r.offers(d) {
			size++
		}
	}
	for p := range r.eachPeer() {
		size += len(p.queue) + len(p.fields) + len(p.flight)
	}
	return size
}
