package demandroutes

import (
	"hopd/internal/base/wire"
	"hopd/proto"
)

// Two routers with one ID take a route from each other with every offer. A
// restart looks the same, but its earlier incarnation soon falls silent.
const (
	// duplicateProof outlasts a search, and so any offer of an earlier incarnation.
	duplicateProof      = proto.SearchTimeout
	duplicateNoticeSize = 8 + 4 + 1
)

// A formerEpoch is the one that a route had before its present one.
type formerEpoch struct {
	epoch uint32
	since proto.Time // when the two first met, or were last told
	known bool
}

// watchForDuplicate takes an offer of another epoch than the route's, and tells both routers if they keep alternating.
func (t *Table) watchForDuplicate(now proto.Time, r *route, from proto.NodeID, epoch uint32) {
	switch {
	case !r.former.known || r.former.epoch != epoch:
		r.former.since = now
	case now.Sub(r.former.since) >= duplicateProof && r.via != 0:
		r.former.since = now
		t.sendDuplicateNotice(from, r.Dest, r.Epoch, proto.HopLimit)
		t.sendDuplicateNotice(r.via, r.Dest, epoch, proto.HopLimit)
	}
	r.former.epoch, r.former.known = r.Epoch, true
}

func (t *Table) sendDuplicateNotice(to, dest proto.NodeID, other uint32, hopsLeft uint8) {
	t.host.Count("twin_notices_sent")
	t.host.Send(to, proto.Message{Type: t.withdrawal, Body: wire.Writer{}.Uint64(uint64(dest)).Uint32(other).Uint8(hopsLeft)})
}

func (t *Table) receiveDuplicateNotice(body []byte) {
	in := wire.NewReader(body)
	dest, other, hopsLeft := proto.NodeID(in.Uint64()), in.Uint32(), in.Uint8()
	if dest == t.self.ID && other != t.self.Boot {
		t.host.TwinFound(other)
	} else if r := t.live(dest); r != nil && r.Epoch != other && hopsLeft > 1 {
		t.sendDuplicateNotice(r.via, dest, other, hopsLeft-1)
	}
}
