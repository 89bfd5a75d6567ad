package demandroutes

import (
	"hopd/internal/base/wire"
	"hopd/proto"
)

// Two routers with one ID take a route from each other with every offer. A
// restart looks the same, but its earlier life soon falls silent.
const (
	// twinProof is longer than a search lasts, and so than an earlier life's offer is under way.
	twinProof      = proto.SearchTimeout
	twinNoticeSize = 8 + 4 + 1
)

// A rival is the epoch that a route had before its present one.
type rival struct {
	epoch uint32
	since proto.Time // when the two first met, or were last told
	known bool
}

// noticeTwins takes an offer of another epoch than the route's, and tells both routers if they keep alternating.
func (t *Table) noticeTwins(now proto.Time, r *route, from proto.NodeID, epoch uint32) {
	switch {
	case !r.rival.known || r.rival.epoch != epoch:
		r.rival.since = now
	case now.Sub(r.rival.since) >= twinProof && r.via != 0:
		r.rival.since = now
		t.sendTwinNotice(from, r.Dest, r.Epoch, proto.HopLimit)
		t.sendTwinNotice(r.via, r.Dest, epoch, proto.HopLimit)
	}
	r.rival.epoch, r.rival.known = r.Epoch, true
}

func (t *Table) sendTwinNotice(to, dest proto.NodeID, other uint32, hopsLeft uint8) {
	t.host.Count("twin_notices_sent")
	t.host.Send(to, proto.Message{Type: t.withdrawal, Body: wire.Writer{}.Uint64(uint64(dest)).Uint32(other).Uint8(hopsLeft)})
}

func (t *Table) receiveTwinNotice(body []byte) {
	in := wire.NewReader(body)
	dest, other, hopsLeft := proto.NodeID(in.Uint64()), in.Uint32(), in.Uint8()
	if dest == t.self.ID && other != t.self.Boot {
		t.host.TwinFound(other)
	} else if r := t.live(dest); r != nil && r.Epoch != other && hopsLeft > 1 {
		t.sendTwinNotice(r.via, dest, other, hopsLeft-1)
	}
}
