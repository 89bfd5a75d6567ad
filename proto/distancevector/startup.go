package distancevector

import (
	"time"

	"hopd/proto"
)

// These count from the first neighbour.
const (
	// coldWait lets the neighbours that are found together say whether they know us.
	coldWait = 200 * time.Millisecond
	// restartWait gives every former neighbour time to be found again.
	restartWait = time.Second
	// startupLimit bounds the wait for a neighbour that does not finish its table.
	startupLimit = 2 * time.Second
)

// A router that has restarted has lost its bounds, while its kernel forwards
// on and its neighbours route through it. Choosing from half a table could
// loop, and offering one would drop traffic, so at first it only listens.
type startup struct {
	done      bool
	restarted bool // a neighbour holds routes from an earlier incarnation
	metAt     proto.Time
}

func (r *router) startDeadline() proto.Time {
	if r.start.done {
		return proto.Never
	}
	for p := range r.eachPeer() {
		if listening := p.heardState && p.theirState&stateStarting != 0; !p.heardAll && !listening {
			return r.start.metAt.Add(startupLimit)
		}
	}
	if r.start.restarted {
		return r.start.metAt.Add(restartWait)
	}
	return r.start.metAt.Add(coldWait)
}
