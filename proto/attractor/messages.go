package attractor

import (
	"slices"
	"time"

	"hopd/internal/base/wire"
	"hopd/internal/routing/datagram"
	"hopd/proto"
)

// The types before these belong to the database of names and prefixes.
const (
	typeDiscovery = proto.FirstAlgorithmType + 8 + iota
	typeControl
	typeFeedback
	typeDetect
	typeAvoid
)

const (
	// maxPath addresses leave room in a body for the destination's report.
	maxPath = 45
	// maxList is for each of the two lists of an avoidance message.
	maxList = 24
	// No honest path comes near these; they keep sums from overflowing.
	maxCost  proto.Cost = 1 << 62
	maxDelay            = time.Minute
	maxHops             = 255
)

// A sequence number is issued by a destination, and wraps around.
type sequence uint32

func (s sequence) after(t sequence) bool { return int32(s-t) > 0 }

// A trail is a route control, feedback or loop detection message.
type trail struct {
	dest    proto.NodeID
	path    []proto.NodeID // the source first; in feedback, the destination last
	reports []report       // the farthest router first
}

// A report describes the path from the message's last sender to one router on its path.
type report struct {
	index uint8 // into the path
	// vouched means that the sender's own route to that router is this very path.
	vouched bool
	seq     sequence
	cost    proto.Cost
	delay   time.Duration
}

const vouchedBit = 0x80

// encode leaves out the reports that do not fit.
func (t *trail) encode(w wire.Writer) wire.Writer {
	w = datagram.AppendTrail(w.Uint64(uint64(t.dest)), t.path)
	for _, r := range t.reports {
		head := r.index
		if r.vouched {
			head |= vouchedBit
		}
		longer := w.Uint8(head).Uint32(uint32(r.seq)).Varint(uint64(r.cost)).Varint(uint64(r.delay.Microseconds()))
		if len(longer) > proto.MaxBody {
			break
		}
		w = longer
	}
	return w
}

func (t *trail) decode(body []byte) error {
	r := wire.NewReader(body)
	t.dest, t.path, t.reports = readID(&r), readList(&r, t.path[:0], maxPath), t.reports[:0]
	for r.More() {
		head, seq, cost, micros := r.Uint8(), sequence(r.Uint32()), readCost(&r), r.Varint32()
		index, delay := head&^vouchedBit, time.Duration(micros)*time.Microsecond
		if int(index) >= len(t.path) || len(t.reports) == len(t.path) || delay > maxDelay {
			r.Fail()
		}
		t.reports = append(t.reports, report{index, head&vouchedBit != 0, seq, cost, delay})
	}
	if len(t.path) == 0 {
		r.Fail()
	}
	return r.Err()
}

// An avoidance asks a neighbour to find a path that its sender could not.
type avoidance struct {
	dest      proto.NodeID
	failed    []proto.NodeID // the paper's l-list
	neighbors []proto.NodeID // its n-list
}

func (a avoidance) encode(w wire.Writer) wire.Writer {
	return datagram.AppendTrail(datagram.AppendTrail(w.Uint64(uint64(a.dest)), a.failed), a.neighbors)
}

func decodeAvoidance(body []byte) (avoidance, error) {
	r := wire.NewReader(body)
	a := avoidance{readID(&r), readList(&r, nil, maxList), readList(&r, nil, maxList)}
	return a, r.Err()
}

// A notice is one item of a discovery message.
type notice struct {
	kind noticeKind
	dest proto.NodeID
	seq  sequence
	hops uint8
	cost proto.Cost
}

type noticeKind uint8

const (
	noticeFlood   noticeKind = iota + 1 // the destination's own call, which all pass on
	noticeOffer                         // the sender's route is new, or its cost is
	noticeHint                          // the sender has a route, of any age
	noticeRetract                       // the sender has none
	noticeSeek                          // someone asks the destination for a flood
	noticeKinds
)

const longestNotice = 1 + 8 + 4 + 1 + 9

func (n notice) encode(w wire.Writer) wire.Writer {
	return w.Uint8(uint8(n.kind)).Uint64(uint64(n.dest)).Uint32(uint32(n.seq)).Uint8(n.hops).Varint(uint64(n.cost))
}

func decodeNotices(notices []notice, body []byte) ([]notice, error) {
	r := wire.NewReader(body)
	for r.More() {
		notices = append(notices, notice{noticeKind(r.Uint8()), readID(&r), sequence(r.Uint32()), r.Uint8(), readCost(&r)})
	}
	return notices, r.Err()
}

func readID(r *wire.Reader) proto.NodeID {
	id := proto.NodeID(r.Uint64())
	if id == 0 {
		r.Fail()
	}
	return id
}

func readCost(r *wire.Reader) proto.Cost {
	cost := proto.Cost(r.Varint())
	if cost > maxCost {
		r.Fail()
	}
	return cost
}

func readList(r *wire.Reader, ids []proto.NodeID, limit int) []proto.NodeID {
	for range r.Uint8() {
		id := readID(r)
		if len(ids) == limit || slices.Contains(ids, id) {
			r.Fail()
			break
		}
		ids = append(ids, id)
	}
	return ids
}
