package flooding

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"
	"time"

	"hopd/internal/base/wire"
	"hopd/internal/routing/datagram"
	"hopd/proto"
)

// Nothing is needed to reach a router, but a name must become an ID, and an
// unknown router should be an error rather than silence. So it is asked for.
const (
	queryTries = 4
	queryGap   = 500 * time.Millisecond
	maxFound   = 256
	// foundLifetime is short, since nothing tells of a router that has gone.
	foundLifetime = 10 * time.Second
)

type query struct {
	target proto.Target
	tries  int
	dueAt  proto.Time
}

type found struct {
	id    proto.NodeID
	name  string               // only if asked for by name, when every namesake has had its chance to answer
	addr  []proto.Announcement // the one that it was asked for, if any
	hops  int
	until proto.Time
}

func (r *router) Search(now proto.Time, t proto.Target) {
	if !slices.ContainsFunc(r.queries, func(q query) bool { return q.target == t }) {
		r.queries = append(r.queries, query{target: t, dueAt: now})
	}
}

// Used has no route to keep.
func (*router) Used(proto.Time, proto.NodeID) {}

func (r *router) answer(now proto.Time, asker proto.NodeID, t proto.Target) {
	if t.Matches(r.self.ID, r.self.Name, r.self.Prefixes) {
		r.start(now, typeAnswer, datagram.AppendTarget(wire.Writer{}.Uint64(uint64(asker)), t).Uint64(uint64(r.self.ID)))
	}
}

func (r *router) learn(now proto.Time, t proto.Target, id proto.NodeID, h header) {
	r.queries = slices.DeleteFunc(r.queries, func(q query) bool { return q.target == t })
	f := found{id: id, name: t.Name, hops: int(h.hops), until: now.Add(foundLifetime)}
	if t.Addr.IsValid() {
		f.addr = []proto.Announcement{{Prefix: netip.PrefixFrom(t.Addr, t.Addr.BitLen())}}
	}
	if at := slices.IndexFunc(r.found, func(old found) bool { return old.id == id }); at >= 0 {
		// What this answer does not renew keeps its own time.
		old := &r.found[at]
		if f.name == "" && old.name != "" || f.addr == nil && old.addr != nil {
			if old.name = cmp.Or(f.name, old.name); f.addr != nil {
				old.addr = f.addr
			}
			r.host.RoutesChanged()
			return
		}
		r.found = slices.Delete(r.found, at, at+1)
	}
	if len(r.found) == maxFound {
		r.found = slices.Delete(r.found, 0, 1)
	}
	r.found = append(r.found, f)
	r.host.RoutesChanged()
}

// Routes names the routers that have answered. They have no next hops.
func (r *router) Routes() iter.Seq[proto.Route] {
	return func(yield func(proto.Route) bool) {
		for _, f := range r.found {
			if !yield(proto.Route{Dest: f.id, Name: f.name, Prefixes: f.addr, Hops: f.hops}) {
				return
			}
		}
	}
}

func (r *router) Deadline() proto.Time {
	next := r.seen.EmptyAt()
	if len(r.found) > 0 {
		next = min(next, r.found[0].until)
	}
	for _, q := range r.queries {
		next = min(next, q.dueAt)
	}
	return next
}

func (r *router) Tick(now proto.Time) {
	r.seen.Expire(now)
	for len(r.found) > 0 && now >= r.found[0].until {
		r.found = r.found[1:]
		r.host.RoutesChanged()
	}
	waiting := r.queries[:0]
	for _, q := range r.queries {
		if now >= q.dueAt {
			if q.tries == queryTries {
				r.host.SearchFailed(q.target)
				continue
			}
			q.tries, q.dueAt = q.tries+1, now.Add(queryGap)
			r.start(now, typeQuery, datagram.AppendTarget(wire.Writer{}.Uint64(uint64(r.self.ID)), q.target))
		}
		waiting = append(waiting, q)
	}
	r.queries = waiting
}
