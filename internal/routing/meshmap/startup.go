package meshmap

import (
	"time"

	"hopd/internal/routing/advert"
	"hopd/proto"
)

const (
	// startupLimit bounds the wait for neighbours that may have gone for good.
	startupLimit = 1500 * time.Millisecond
	// syncLull without a new record means that the map is complete.
	syncLull = 50 * time.Millisecond
	// wireLull without a new neighbour means that the wires which came up together are all there.
	wireLull = 10 * time.Millisecond
	// crowdLull is added for each router on a segment, where an advert that misses a latecomer is dear to repair.
	crowdLull = 30 * time.Millisecond
)

// A router that has restarted still has its routes in the kernel, and the mesh
// still has its old advert. Speaking or routing from half a map would break
// both, so it waits until the neighbours in that advert are back.
type startup struct {
	done       bool
	metAt      proto.Time
	lullAt     proto.Time
	gatheredAt proto.Time
}

func (s *startup) neighborFound(now proto.Time, crowd int) {
	s.metAt, s.gatheredAt = min(s.metAt, now), now.Add(wireLull+time.Duration(crowd)*crowdLull)
}

func (s *startup) recordHeard(now proto.Time) { s.lullAt = now.Add(syncLull) }

// startDeadline also lets the neighbours gather, which saves telling the mesh of each in turn.
func (r *router) startDeadline() proto.Time {
	giveUpAt := r.start.metAt.Add(startupLimit)
	return max(r.mapDeadline(giveUpAt), min(r.start.gatheredAt, giveUpAt.Add(2*r.crowdGap)), r.start.metAt.Add(r.crowdGap))
}

func (r *router) mapDeadline(giveUpAt proto.Time) proto.Time {
	if !r.db.Synced() {
		return giveUpAt
	}
	former := r.db.Origin(r.self)
	if former == nil {
		return 0
	}
	var old advert.Advert
	old.ReadLinks(former.Bodies())
	for _, l := range old.Links {
		if _, _, back := findLink(r.own.Links, l.To); !back && !l.Cost.Suspect() && !old.Leaving {
			return giveUpAt
		}
	}
	return min(r.start.lullAt, giveUpAt)
}

func (r *router) tryToStart(now proto.Time) { r.start.done = now >= r.startDeadline() }
