package babel

import (
	"cmp"
	"fmt"
	"iter"
	"net/netip"
	"slices"

	"hopd/internal/routing/babelwire"
	"hopd/internal/routing/speaker"
	"hopd/proto"
)

func nameOf(origin proto.NodeID) string { return babelwire.RouterID(origin).String() }

// Routes gathers the prefixes of one origin that go the same way. Hops is 1 for a neighbour's own, and else unknown.
func (r *router) Routes() iter.Seq[proto.Route] {
	return func(yield func(proto.Route) bool) {
		var entries []*speaker.Entry
		for _, d := range r.destinations {
			if d.shown.Via != 0 && !d.From.IsValid() {
				entries = append(entries, &d.shown)
			}
		}
		slices.SortStableFunc(entries, compareEntries)
		var route proto.Route
		for i, e := range entries {
			if route.Prefixes = append(route.Prefixes, proto.Announcement{Prefix: e.Prefix}); i+1 < len(entries) && compareEntries(e, entries[i+1]) == 0 {
				continue
			}
			route.Dest, route.Name, route.Cost, route.Hops = e.Origin, nameOf(e.Origin), e.Cost, 0
			if route.Via = append(route.Via[:0], proto.NextHop{Neighbor: e.Via, Weight: 1}); e.Adjacent {
				route.Hops = 1
			}
			if !yield(route) {
				return
			}
			route.Prefixes = route.Prefixes[:0]
		}
	}
}

func compareEntries(a, b *speaker.Entry) int {
	if a.Origin != b.Origin {
		return cmp.Compare(a.Origin, b.Origin)
	}
	return cmp.Or(cmp.Compare(a.Cost, b.Cost), cmp.Compare(a.Via, b.Via), a.NextHop.Compare(b.NextHop), cmp.Compare(a.Prefix.Addr().BitLen(), b.Prefix.Addr().BitLen()))
}

func (r *router) Lookup(key speaker.Key) (speaker.Entry, bool) {
	d := r.byKey[key]
	if d == nil || d.shown.Via == 0 {
		return speaker.Entry{}, false
	}
	return d.shown, true
}

func (r *router) Extra() (entries []speaker.Entry) {
	for _, d := range r.destinations {
		switch e := d.shown; {
		case e.Via != 0 && d.From.IsValid():
			e.Name = nameOf(e.Origin)
			entries = append(entries, e)
		case e.Via == 0 && d.heldUntil != 0 && r.covered(d.Key):
			entries = append(entries, speaker.Entry{Key: d.Key})
		}
	}
	return entries
}

// covered reports whether a shorter prefix would take a retracted one's packets, perhaps back to their sender (3.5.4).
func (r *router) covered(key speaker.Key) bool {
	routed := func(p, from netip.Prefix) bool {
		_, ok := r.Lookup(speaker.Key{Prefix: p, From: from})
		return ok
	}
	for bits := range key.Prefix.Bits() {
		if p, _ := key.Prefix.Addr().Prefix(bits); routed(p, key.From) || routed(p, netip.Prefix{}) {
			return true
		}
	}
	return key.From.IsValid() && routed(key.Prefix, netip.Prefix{})
}

func (r *router) Candidates(prefix netip.Prefix) (list []proto.Candidate) {
	d := r.byKey[speaker.Key{Prefix: prefix}]
	if d == nil {
		return nil
	}
	for _, c := range d.routes {
		candidate := proto.Candidate{Via: c.via.id, Cost: d.entry(c).Cost}
		if c.penalty == infinity {
			candidate.Objection = "an in block of the babel settings denies it"
		} else if !d.feasible(c.advert) {
			candidate.Objection = "it is not feasible, so it might lead back through this router"
		}
		list = append(list, candidate)
	}
	return list
}

// Explain speaks of every prefix that holds an address, the longest first.
func (r *router) Explain(_ proto.Time, t proto.Target) (lines []string) {
	const most = 8
	matches := slices.DeleteFunc(slices.Clone(r.destinations), func(d *destination) bool { return d.own || !d.Prefix.Contains(t.Addr) })
	slices.SortStableFunc(matches, func(a, b *destination) int { return b.Prefix.Bits() - a.Prefix.Bits() })
	for _, d := range matches[:min(len(matches), most)] {
		name := d.Prefix.String()
		if d.From.IsValid() {
			name += " from " + d.From.String()
		}
		switch c := d.selected; {
		case c != nil && d.current == retraction:
			lines = append(lines, name+" is not passed on to the neighbours")
		case c != nil:
			lines = append(lines, fmt.Sprintf("%s has sequence number %d from %s, and metric %d: %d as announced, and %d for the link and filters",
				name, c.seqno, c.origin, c.total(), c.metric, c.total()-c.metric))
		case d.blocked() != nil:
			lines = append(lines, name+" has only unfeasible routes, and waits for a new sequence number")
		case slices.ContainsFunc(d.routes, func(c *route) bool { return c.penalty == infinity }):
			lines = append(lines, name+" is denied by an in block of the babel settings")
		case d.heldUntil != 0:
			lines = append(lines, name+" has been retracted")
		}
	}
	return append(lines, "Babel tells neither routers' names nor the path beyond the next hop")
}
