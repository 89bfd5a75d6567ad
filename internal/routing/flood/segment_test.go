package flood

import (
	"slices"
	"testing"
	"time"

	"hopd/internal/testrig/prototest"
	"hopd/proto"
)

// A room is a database with the neighbours 2, 3 and 4 on one segment. A record's origin is as many hops away as its ID says.
type room struct {
	*prototest.Host
	anyBody
	db        *DB
	now       proto.Time
	strain    float64
	served    []proto.NodeID // by any sender
	broadcast []proto.Message
}

func (*room) Segment(proto.NodeID) (int, float64)  { return 0, 1 }
func (*room) Crowd(int) int                        { return 4 }
func (r *room) Strain(int) float64                 { return r.strain }
func (r *room) BroadcastOn(_ int, m proto.Message) { r.broadcast = append(r.broadcast, m) }

func (*room) Detoured(proto.NodeID) bool { return false }
func (*room) Hops(id proto.NodeID) int   { return int(id - 1) }
func (r *room) Serves(*Origin) func(proto.NodeID) bool {
	return func(id proto.NodeID) bool { return slices.Contains(r.served, id) }
}

// The brief form of a body is its last byte.
func (*room) Abridge(body []byte, _ func(uint16) proto.NodeID) []byte { return body[len(body)-1:] }
func (*room) Restore(earlier, brief []byte, _ func(uint16) proto.NodeID) ([]byte, error) {
	return slices.Concat(earlier[:len(earlier)-1], brief), nil
}

func newRoom(strain float64) *room {
	r := &room{Host: prototest.NewHost(), strain: strain, now: proto.Time(time.Hour)}
	r.db = New(r, r, proto.Self{ID: 1})
	for id := range proto.NodeID(3) {
		r.db.SetNeighbor(r.now, proto.Neighbor{ID: id + 2})
	}
	return r
}

func (r *room) hear(t *testing.T, from proto.NodeID, m proto.Message) {
	t.Helper()
	if err := r.db.Receive(r.now, from, m); err != nil {
		t.Fatal(err)
	}
}

func (r *room) run(d time.Duration) {
	for until := r.now.Add(d); r.now < until; r.now = r.now.Add(time.Millisecond) {
		r.db.Tick(r.now)
	}
}

func version(origin proto.NodeID, seq uint64, body ...byte) proto.Message {
	return proto.Message{Type: typeBroadcast, Body: newRecord(key{origin: origin}, seq, 9, body).raw}
}

func TestRelayIsSuppressedOnlyWhenOthersHaveDoneItsWork(t *testing.T) {
	for name, c := range map[string]struct {
		senders, served []proto.NodeID
		want            int
	}{
		"a neighbour depends on us": {[]proto.NodeID{2}, []proto.NodeID{3}, 1},
		"the sender serves all":     {[]proto.NodeID{2}, []proto.NodeID{3, 4}, 0},
		"enough copies":             {[]proto.NodeID{2, 3}, nil, 0},
	} {
		r := newRoom(0)
		r.served = c.served
		for _, from := range c.senders {
			r.hear(t, from, version(2, 1, 0))
		}
		if r.run(time.Second); len(r.broadcast) != c.want {
			t.Errorf("%s: %d broadcasts", name, len(r.broadcast))
		}
	}
}

func TestUnderStrainFarNewsIsThinnedAndItsLastVersionStillGoes(t *testing.T) {
	const versions = 33
	for hops, want := range map[proto.NodeID]int{1: versions, 2: 18, 4: 10, 8: 6} {
		r := newRoom(0.4)
		for seq := range uint64(versions) {
			r.hear(t, 2, version(hops+1, seq+1, byte(seq), 0))
			r.run(time.Second)
		}
		r.run(time.Minute)
		if last := r.broadcast[len(r.broadcast)-1]; len(r.broadcast) != want || !slices.Equal(last.Body, version(hops+1, versions, versions-1, 0).Body) {
			t.Errorf("from %d hops: %d broadcasts, want %d; the last is %x", hops, len(r.broadcast), want, last.Body)
		}
	}
}

func TestOwnNewsGoesWhenNoOtherMay(t *testing.T) {
	r := newRoom(0.9)
	r.hear(t, 2, version(2, 1, 0))
	r.db.Publish(r.now, [][]byte{{1}})
	r.run(5 * time.Second)
	own := r.db.held(key{origin: 1}).raw
	if len(r.broadcast) != 2 || !slices.Equal(r.broadcast[0].Body, own) || !slices.Equal(r.broadcast[1].Body, own) {
		t.Errorf("it sent %v", r.broadcast)
	}
}

func TestBriefIsTakenOnlyByWhoeverCanRestoreIt(t *testing.T) {
	sender := newRoom(0.5)
	for seq := range uint64(2) {
		sender.hear(t, 2, version(2, seq+1, 7, byte(seq)))
		sender.run(time.Second)
	}
	if len(sender.broadcast) != 2 || sender.broadcast[0].Type != typeBroadcast || sender.broadcast[1].Type != typeBrief {
		t.Fatalf("it sent %v", sender.broadcast)
	}
	for first, want := range map[byte]uint64{7: 2, 8: 1} {
		r := newRoom(0)
		r.hear(t, 3, sender.broadcast[1]) // without any earlier version
		r.hear(t, 3, version(2, 1, first, 0))
		r.hear(t, 3, sender.broadcast[1])
		if got := r.db.held(key{origin: 2}).seq; got != want {
			t.Errorf("from a version that begins with %d, it holds number %d", first, got)
		}
	}
}
