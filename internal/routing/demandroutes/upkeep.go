package demandroutes

import (
	"maps"
	"slices"
	"time"

	"hopd/internal/base/wire"
	"hopd/proto"
)

const (
	renewGap = 2 * time.Second
	// headStart for each hop lets the far end of a path renew first, which serves the whole path.
	headStart = proto.UseInterval
	// maxHeadStart keeps a long path from being renewed all the time.
	maxHeadStart = RenewAge / 2
)

// SelfChanged withdraws the routes to this router if it has given up a prefix or its name,
// and those through it if it has become less willing to relay.
func (t *Table) SelfChanged(now proto.Time, self proto.Self) {
	kept := make(map[proto.Announcement]bool, len(self.Prefixes))
	for _, a := range self.Prefixes {
		kept[a] = true
	}
	lost := self.Name != t.self.Name || slices.ContainsFunc(t.self.Prefixes, func(a proto.Announcement) bool { return !kept[a] })
	if lost && t.self.ID != 0 {
		t.edition++
		for _, id := range slices.Sorted(maps.Keys(t.links)) {
			t.withdraw(id, []proto.NodeID{self.ID})
		}
	}
	if self.Transit > t.self.Transit {
		t.removeIf(now, func(r *route) bool { return len(r.users) > 0 })
	}
	t.self = self
	t.self.Prefixes = slices.Clone(self.Prefixes)
}

// NeighborChanged removes the routes through a neighbour that has restarted.
// Those through a suspect one stay as a last resort, and are renewed if in use.
func (t *Table) NeighborChanged(now proto.Time, n proto.Neighbor) {
	old, known := t.links[n.ID]
	if known && old.boot != n.Boot {
		t.NeighborLost(now, n.ID)
	}
	t.links[n.ID] = link{n.Boot, n.Cost}
	worse := n.Cost.Suspect() && !old.cost.Suspect() || n.Cost.Backup() && !old.cost.Backup()
	var renewals []proto.NodeID
	for _, r := range t.routes {
		if r.via != n.ID {
			continue
		}
		t.host.RoutesChanged()
		if worse && now.Sub(r.usedAt) < 2*proto.UseInterval {
			r.renewableAt, renewals = now.Add(renewGap), append(renewals, r.Dest)
		}
	}
	for _, dest := range renewals {
		t.renew(now, dest)
	}
}

// NeighborLost removes the routes through a neighbour, and tells those that relied on them.
func (t *Table) NeighborLost(now proto.Time, id proto.NodeID) {
	delete(t.links, id)
	for _, r := range t.routes {
		r.users = slices.DeleteFunc(r.users, func(user proto.NodeID) bool { return user == id })
	}
	t.removeIf(now, func(r *route) bool { return r.via == id })
}

// Receive handles the body of a withdrawal: the IDs of routers that the sender
// no longer leads to. A duplicate-ID notice has the same type, and a length that no withdrawal has.
func (t *Table) Receive(now proto.Time, from proto.NodeID, body []byte) error {
	if len(body) == duplicateNoticeSize {
		t.receiveDuplicateNotice(body)
		return nil
	}
	if len(body)%8 != 0 {
		return wire.ErrMalformed
	}
	var lost []proto.NodeID
	for in := wire.NewReader(body); in.More(); {
		lost = append(lost, proto.NodeID(in.Uint64()))
	}
	t.removeIf(now, func(r *route) bool { return r.via == from && slices.Contains(lost, r.Dest) })
	return nil
}

// Remove gives up the route to a router, and tells those that relied on it.
func (t *Table) Remove(now proto.Time, dest proto.NodeID) {
	t.removeIf(now, func(r *route) bool { return r.Dest == dest })
}

func (t *Table) removeIf(now proto.Time, doomed func(*route) bool) {
	var news map[proto.NodeID][]proto.NodeID
	for _, r := range t.routes {
		if r.via == 0 || !doomed(r) {
			continue
		}
		if news == nil {
			news = map[proto.NodeID][]proto.NodeID{}
		}
		for _, user := range r.users {
			news[user] = append(news[user], r.Dest)
		}
		t.prefixes -= len(r.Prefixes)
		r.via, r.users, r.Prefixes = 0, nil, nil
		t.endAt(r, now.Add(graveTime))
		t.host.RoutesChanged()
	}
	for _, user := range slices.Sorted(maps.Keys(news)) {
		t.withdraw(user, news[user])
	}
}

func (t *Table) withdraw(to proto.NodeID, dests []proto.NodeID) {
	for part := range slices.Chunk(dests, proto.MaxBody/8) {
		var w wire.Writer
		for _, id := range part {
			w = w.Uint64(uint64(id))
		}
		t.host.Count("withdrawals_sent")
		t.host.Send(to, proto.Message{Type: t.withdrawal, Body: w})
	}
}

// Used keeps a route from expiring, and has it renewed if it is old or suspect.
func (t *Table) Used(now proto.Time, dest proto.NodeID) {
	r := t.live(dest)
	if r == nil {
		return
	}
	r.usedAt = now
	t.endAt(r, min(now.Add(IdleTime), r.offeredAt.Add(MaxAge)))
	old := now.Sub(r.offeredAt) >= RenewAge-min(time.Duration(r.Hops)*headStart, maxHeadStart)
	if (old || (r.Cost + t.links[r.via].cost).Suspect()) && now >= r.renewableAt {
		r.renewableAt = now.Add(renewGap)
		t.renew(now, dest)
	}
}

// Deadline is when Tick is next due.
func (t *Table) Deadline() proto.Time { return t.dueAt }

// Tick expires routes. It may be called early.
func (t *Table) Tick(now proto.Time) {
	if now < t.dueAt {
		return
	}
	t.removeIf(now, func(r *route) bool { return now >= r.endsAt })
	t.routes = slices.DeleteFunc(t.routes, func(r *route) bool { return now >= r.endsAt })
	t.dueAt = proto.Never
	for _, r := range t.routes {
		t.dueAt = min(t.dueAt, r.endsAt)
	}
}
