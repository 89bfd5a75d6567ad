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
	// A lull of gatherLull for each neighbour found on a segment saves telling a crowd of each in turn.
	gatherLull = 50 * time.Millisecond
)

// A router that has restarted still has its routes in the kernel, and the mesh
// still has its old advert. Speaking or routing from half a map would break
// both, so it waits until the neighbours in that advert are back.
type startup struct {
	done       bool
	giveUpAt   proto.Time
	lullAt     proto.Time
	gatheredAt proto.Time
}

func (s *startup) neighborFound(now proto.Time, onSegment bool, found int) {
	if onSegment {
		s.gatheredAt = now.Add(gatherLull * time.Duration(4+found))
	}
	s.giveUpAt = min(s.giveUpAt, now.Add(startupLimit))
}

func (s *startup) recordHeard(now proto.Time) { s.lullAt = now.Add(syncLull) }

func (r *router) startDeadline() proto.Time {
	if !r.db.Synced() {
		return r.start.giveUpAt
	}
	former := r.db.Origin(r.self)
	if former == nil {
		return min(r.start.gatheredAt, r.start.giveUpAt)
	}
	var old advert.Advert
	old.ReadLinks(former.Bodies())
	for _, l := range old.Links {
		if _, _, back := findLink(r.own.Links, l.To); !back && !l.Cost.Suspect() && !old.Leaving {
			return r.start.giveUpAt
		}
	}
	return min(r.start.lullAt, r.start.giveUpAt)
}

func (r *router) tryToStart(now proto.Time) { r.start.done = now >= r.startDeadline() }
