package meshmap

import (
	"time"

	"hopd/proto"
)

const (
	// More than fewNewcomers since the last search are an inrush.
	fewNewcomers = 32
	// inrushLull is a few of the gaps between a neighbour's batches of records.
	inrushLull = 15 * time.Millisecond
	// inrushLimit bounds the wait, since news of a failure may be among the records.
	inrushLimit = 200 * time.Millisecond
)

// When a mesh starts, or two meet, routers pour into the map. Each search would
// be out of date at once and hold up the reading, so it waits for a lull.
type inrush struct {
	begun     bool
	urgent    bool
	beganAt   proto.Time
	holdUntil proto.Time
}

func (r *router) noticeInrush(now proto.Time) {
	in := &r.inrush
	if r.db.Routers()-len(r.mesh.Origins) <= fewNewcomers {
		return
	}
	if !in.begun {
		in.begun, in.beganAt = true, now
	}
	if !in.urgent {
		in.holdUntil = min(now.Add(inrushLull), in.beganAt.Add(inrushLimit))
	}
}

// cutShort lets nothing hold the next search back.
func (in *inrush) cutShort() { *in = inrush{urgent: true} }
