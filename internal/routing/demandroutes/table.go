// Package demandroutes is the table of an algorithm that finds routes on demand.
//
// The algorithm finds a path by any means. The destination then makes an Offer,
// which the algorithm carries back along that path in a message of its own,
// calling Accept at each router. Only destinations make offers, each with a
// greater serial, and no router goes back to an older one. So along next hops
// the serial never falls, and where it stays the hops do: there is no loop.
//
// The algorithm passes on the calls of proto.Algorithm and Used, to the methods of the same names.
package demandroutes

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"hopd/proto"
)

// The limits. What exceeds them is refused and counted.
const (
	MaxRoutes   = 1024
	MaxPrefixes = 8192 // of all routes together
	// maxPrefixesEach keeps one router from crowding out the others. Its oldest make room.
	maxPrefixesEach = 2048
)

type route struct {
	Offer                 // with the hops and cost of the next hop, and all prefixes of this edition
	via    proto.NodeID   // zero once removed
	users  []proto.NodeID // neighbours that were given the route
	former formerEpoch

	offeredAt, usedAt proto.Time
	renewableAt       proto.Time
	endsAt            proto.Time
}

// Table holds one router's routes.
type Table struct {
	host       proto.Host
	withdrawal proto.MessageType
	renew      func(now proto.Time, dest proto.NodeID)

	self    proto.Self
	serial  uint32
	edition uint16

	links    map[proto.NodeID]link
	routes   []*route // by destination
	prefixes int
	dueAt    proto.Time
}

type link struct {
	boot uint32
	cost proto.Cost
}

// New makes a table that sends its withdrawals as the given type of message.
// It calls renew to ask for a search for a route that is in use, but old or
// suspect; the route serves meanwhile. Renew may call the table.
func New(host proto.Host, withdrawal proto.MessageType, renew func(now proto.Time, dest proto.NodeID)) *Table {
	return &Table{
		host: host, withdrawal: withdrawal, renew: renew,
		links: map[proto.NodeID]link{}, dueAt: proto.Never,
	}
}

func (t *Table) find(dest proto.NodeID) (at int, known bool) {
	return slices.BinarySearchFunc(t.routes, dest, func(r *route, id proto.NodeID) int { return cmp.Compare(r.Dest, id) })
}

func (t *Table) live(dest proto.NodeID) *route {
	if at, known := t.find(dest); known && t.routes[at].via != 0 {
		return t.routes[at]
	}
	return nil
}

// Accept takes an offer from a neighbour. If it reports true, this router has a
// route, and the returned offer, which encodes within the same room, is to be
// sent to the neighbour next. That is zero where the path ends.
func (t *Table) Accept(now proto.Time, from proto.NodeID, o Offer, next proto.NodeID) (onward Offer, ok bool) {
	l, linked := t.links[from]
	if !linked || o.Dest == t.self.ID || o.Hops >= proto.HopLimit || next != 0 && t.self.Transit == proto.NoTransit {
		t.host.Count("offers_unusable")
		return o, false
	}
	at, known := t.find(o.Dest)
	if !known {
		if len(t.routes) == MaxRoutes {
			t.host.Count("demand_routes_refused")
			return o, false
		}
		t.routes = slices.Insert(t.routes, at, &route{})
	}
	r := t.routes[at]
	if known && r.Epoch != o.Epoch {
		t.watchForDuplicate(now, r, from, o.Epoch)
		// Serials of two epochs cannot be compared, so nobody may go on relying on the old route.
		t.removeIf(now, func(other *route) bool { return other == r })
	}
	switch {
	case !known || r.Epoch != o.Epoch || int32(o.Serial-r.Serial) > 0:
		t.install(now, r, from, o)
	case r.via == 0:
		t.host.Count("offers_outdated")
		return o, false
	case r.Edition == o.Edition: // overtaken by a newer offer, whose route serves as well
		t.addPrefixes(r, o.Prefixes)
	}
	if _, linked := t.links[next]; linked && !slices.Contains(r.users, next) {
		r.users = append(r.users, next)
	}
	t.host.RoutesChanged()
	o.Hops, o.Cost = o.Hops+1, min(o.Cost+l.cost, maxCost)
	return o, true
}

func (t *Table) install(now proto.Time, r *route, from proto.NodeID, o Offer) {
	if r.via == 0 {
		r.usedAt = now // the first report of use is an interval away
	}
	kept := r.Prefixes
	if r.Edition != o.Edition {
		t.prefixes, kept = t.prefixes-len(kept), nil
	}
	r.Offer, r.via, r.offeredAt = o, from, now
	r.Prefixes = kept
	t.addPrefixes(r, o.Prefixes)
	t.endAt(r, now.Add(IdleTime))
}

func (t *Table) addPrefixes(r *route, prefixes []proto.Announcement) {
	for _, a := range prefixes {
		at := slices.IndexFunc(r.Prefixes, func(b proto.Announcement) bool { return a.Prefix == b.Prefix })
		switch {
		case at >= 0:
			r.Prefixes[at] = a
		case len(r.Prefixes) == maxPrefixesEach:
			t.host.Count("demand_prefixes_evicted")
			r.Prefixes = append(slices.Delete(r.Prefixes, 0, 1), a)
		case t.prefixes == MaxPrefixes:
			t.host.Count("demand_prefixes_refused")
		default:
			r.Prefixes, t.prefixes = append(r.Prefixes, a), t.prefixes+1
		}
	}
}

func (t *Table) describe(r *route, via []proto.NextHop) proto.Route {
	via[0] = proto.NextHop{Neighbor: r.via, Weight: 1}
	return proto.Route{Dest: r.Dest, Name: r.Name, Prefixes: r.Prefixes, Cost: r.Cost + t.links[r.via].cost, Hops: int(r.Hops) + 1, Via: via}
}

// Lookup returns the route to a router. Its prefixes are valid until the table changes.
func (t *Table) Lookup(dest proto.NodeID) (proto.Route, bool) {
	if r := t.live(dest); r != nil {
		return t.describe(r, make([]proto.NextHop, 1)), true
	}
	return proto.Route{}, false
}

// Routes yields the routes in order of destination.
func (t *Table) Routes() iter.Seq[proto.Route] {
	return func(yield func(proto.Route) bool) {
		via := make([]proto.NextHop, 1)
		for _, r := range t.routes {
			if r.via != 0 && !yield(t.describe(r, via)) {
				return
			}
		}
	}
}

// StateSize counts the routes, with those lately removed.
func (t *Table) StateSize() int { return len(t.routes) }

func (t *Table) endAt(r *route, at proto.Time) { r.endsAt, t.dueAt = at, min(t.dueAt, at) }

// The lifetimes of a route.
const (
	// IdleTime ends a route that has been neither used nor offered.
	IdleTime = 3 * proto.UseInterval
	// RenewAge is when a route in use is sought again, in case there is now a better one.
	RenewAge = time.Minute
	// MaxAge ends a route whose renewals fail, in case its withdrawal was lost.
	MaxAge = RenewAge + 3*proto.UseInterval
	// graveTime keeps a removed route's serial for as long as an older offer may be under way.
	graveTime = 10 * time.Second
)
