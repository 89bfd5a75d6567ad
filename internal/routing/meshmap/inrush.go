package meshmap

import (
	"time"

	"hopd/proto"
)

const (
	// More than fewNewcomers, with no pause of inrushPause between them, are an inrush.
	fewNewcomers, inrushPause = 32, 500 * time.Millisecond
	// The shortest lull is a few of the gaps between a neighbour's batches of records.
	// Routers that start one after another trickle in, so it grows with the inrush's age.
	shortestLull, longestLull, agePerLull = 15 * time.Millisecond, 100 * time.Millisecond, 8
	// inrushLimit bounds the wait, since news of a failure may be among the records.
	inrushLimit = 200 * time.Millisecond
)

// When a mesh starts, or two meet, routers pour into the map. Each search would
// be out of date at once and hold up the reading, so it waits for a lull.
type inrush struct {
	routers, newcomers int
	beganAt, endsAt    proto.Time
	waiting            bool
	latest, holdUntil  proto.Time // of the next search
}

// recordHeard is given the size of the map.
func (in *inrush) recordHeard(now proto.Time, routers int) {
	if now >= in.endsAt {
		in.beganAt, in.newcomers = now, 0
	}
	if routers > in.routers {
		in.newcomers, in.endsAt = in.newcomers+routers-in.routers, now.Add(inrushPause)
	}
	if in.routers = routers; in.newcomers <= fewNewcomers {
		return
	}
	if !in.waiting {
		in.waiting, in.latest = true, now.Add(inrushLimit)
	}
	lull := min(max(now.Sub(in.beganAt)/agePerLull, shortestLull), longestLull)
	in.holdUntil = min(now.Add(lull), in.latest)
}

// cutShort lets nothing hold the next search back.
func (in *inrush) cutShort() { in.waiting, in.latest, in.holdUntil = true, 0, 0 }

func (in *inrush) searched() { in.waiting, in.holdUntil = false, 0 }
