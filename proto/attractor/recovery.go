package attractor

import (
	"slices"
	"time"

	"hopd/proto"
)

const (
	// shortestDetection allows for routers that take longer to answer than their links do.
	shortestDetection = 30 * time.Millisecond
	longestDetection  = 5 * time.Second
)

// A recovery is a search for a next hop that does not loop (3.3).
type recovery struct {
	failed   []proto.NodeID // the l-list that came with the request
	trying   proto.NodeID
	patience time.Duration
}

func (d *destination) loopsThrough(neighbor proto.NodeID) bool {
	return slices.Contains(d.looping, neighbor)
}

func (d *destination) unflag(neighbor proto.NodeID) {
	d.looping = slices.DeleteFunc(d.looping, func(id proto.NodeID) bool { return id == neighbor })
}

// flag sets the loop flags of those that are neighbours.
func (r *router) flag(d *destination, ids ...proto.NodeID) {
	for _, id := range ids {
		if r.neighborIndex(id) >= 0 && !d.loopsThrough(id) {
			d.looping = append(d.looping, id)
		}
	}
}

// nextHopFailed leaves the choice of another to the model (3.1.1).
func (r *router) nextHopFailed(now proto.Time, d *destination) {
	if r.fastRecovery {
		r.beginRecovery(now, d, nil, []proto.NodeID{d.via})
		r.seekSoon(now, d, 2*shortestDetection)
		return
	}
	d.forget()
	r.evaluate(d)
	r.seekSoon(now, d, 0)
}

func (r *router) beginRecovery(now proto.Time, d *destination, failed, looping []proto.NodeID) {
	_, greatest := d.spread()
	d.recovery = &recovery{failed: failed, patience: min(max(4*greatest, shortestDetection), longestDetection)}
	if !r.mode.keepsLoopFlags() {
		d.looping = nil
	}
	r.flag(d, looping...)
	d.forget()
	r.detect(now, d)
}

// detect tests the model's next choice for a loop (3.3.2).
func (r *router) detect(now proto.Time, d *destination) {
	r.evaluate(d)
	if d.recovery.trying = r.mode.choose(d); d.recovery.trying == 0 {
		r.resolve(d)
		return
	}
	r.host.Count("attractor_detections")
	r.originate(d, d.recovery.trying, typeDetect)
	r.table.set(d, detectionTimer, now.Add(d.recovery.patience))
}

func (r *router) loopFound(now proto.Time, d *destination, through proto.NodeID) {
	if d != nil && d.recovery != nil && d.recovery.trying == through {
		r.flag(d, through)
		r.detect(now, d)
	}
}

// detectionSilent ends the wait. Silence means a valid path, unless one would have brought feedback.
func (r *router) detectionSilent(now proto.Time, d *destination) {
	if !r.mode.answersDetection() || !d.troubled() {
		r.endRecovery(d)
	} else {
		r.loopFound(now, d, d.recovery.trying)
	}
}

func (r *router) endRecovery(d *destination) {
	d.recovery = nil
	// The destination itself closes no loop, whatever a neighbour's n-list said.
	if d.unflag(d.id); !r.mode.keepsLoopFlags() {
		d.looping = nil
	}
	r.table.set(d, detectionTimer, proto.Never)
}

// resolve hands the search to a neighbour, when all of them loop (3.3.3).
func (r *router) resolve(d *destination) {
	a := avoidance{dest: d.id, failed: append(d.recovery.failed, r.self)}
	r.endRecovery(d)
	d.looping = nil
	var untried []int
	for j, n := range r.neighbors {
		if len(a.neighbors) < maxList {
			a.neighbors = append(a.neighbors, n.ID)
		}
		if !n.Cost.Suspect() && n.ID != d.id && !slices.Contains(a.failed, n.ID) {
			untried = append(untried, j)
		}
	}
	if len(untried) == 0 || len(a.failed) > maxList {
		r.host.Count("attractor_resolutions_abandoned")
		r.mode.stateChanged(d)
		return
	}
	j := untried[r.host.Rand().IntN(len(untried))]
	r.host.Count("attractor_resolutions")
	r.send(r.neighbors[j].ID, typeAvoid, a.encode(r.buffer))
	// Every state value is now zero, and any path that is found will start there.
	d.state[j] = 1
	r.mode.stateChanged(d)
}

func (r *router) receiveAvoidance(now proto.Time, from proto.NodeID, body []byte) error {
	a, err := decodeAvoidance(body)
	d := r.table.byID[a.dest]
	if err != nil || d == nil || !r.fastRecovery || slices.Contains(a.failed, r.self) {
		return err
	}
	r.mode.askedToAvoid(d)
	r.beginRecovery(now, d, a.failed, append(a.neighbors, from, d.via))
	r.seekSoon(now, d, firstSeek)
	return nil
}
