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
)

// A router that has restarted still has its routes in the kernel, and the mesh
// still has its old advert. Speaking or routing from half a map would break
// both, so it waits until the neighbours in that advert are back.
type startup struct {
	done   bool
	metAt  proto.Time
	lullAt proto.Time
}

func (r *router) startDeadline() proto.Time {
	giveUpAt := r.start.metAt.Add(startupLimit)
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
