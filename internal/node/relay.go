package node

import (
	"maps"
	"slices"
	"time"

	"hopd/proto"
)

// drainTime lets traffic move to other paths before a router stops offering its own.
const drainTime = 2 * time.Second

// relaying decides how willing the router is to carry the traffic of others.
type relaying struct {
	*Node
	blocked   bool
	drainedAt proto.Time // Never unless it is draining
}

// SetBlocked says whether the router is known to drop what it should relay.
// That may hold for one family, or some ports, so it stays a last resort.
func (n *Node) SetBlocked(now proto.Time, blocked bool) {
	r := serviceOf[*relaying](n)
	n.now, r.blocked = now, blocked
	r.review()
}

func (r *relaying) review() {
	switch {
	case !r.config.NoRelay:
		r.drainedAt = proto.Never
		if r.blocked {
			r.become(proto.LastResort)
		} else {
			r.become(proto.Relays)
		}
	case r.self.Transit != proto.NoTransit && r.drainedAt == proto.Never:
		r.drainedAt = r.now.Add(drainTime)
		r.become(proto.LastResort)
	}
}

func (r *relaying) deadline() proto.Time { return r.drainedAt }

func (r *relaying) tick() {
	r.drainedAt = proto.Never
	r.become(proto.NoTransit)
}

func (r *relaying) become(t proto.Transit) {
	if t == r.self.Transit {
		return
	}
	r.self.Transit = t
	for _, id := range slices.Sorted(maps.Keys(r.neighbors)) {
		r.chooseLink(r.neighbors[id])
	}
	r.describeSelf()
	for _, id := range slices.Sorted(maps.Keys(r.neighbors)) {
		r.tellServices(id)
	}
}

// reluctance is added to each link's cost for an algorithm that cannot tell the others of a last resort.
func (n *Node) reluctance(link proto.Cost) proto.Cost {
	if _, tells := n.algorithm.(proto.Leaver); tells || n.self.Transit != proto.LastResort || link.Backup() {
		return 0
	}
	return proto.BackupPenalty
}
