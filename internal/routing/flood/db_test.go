package flood

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hopd/internal/testrig/prototest"
	"hopd/proto"
)

type anyBody struct{}

func (anyBody) Validate([]byte) error       { return nil }
func (anyBody) Changed(proto.Time, *Origin) {}

// A radioHost has all its neighbours on one segment, and loses every broadcast.
type radioHost struct{ *prototest.Host }

func (radioHost) Segment(proto.NodeID) (int, float64) { return 0, 1 }
func (radioHost) BroadcastOn(int, proto.Message)      {}
func (radioHost) Strain(int) float64                  { return 0 }
func (radioHost) Crowd(int) int                       { return 2 }

// A pair is two databases, with the IDs 1 and 2, and the link between them.
type pair struct {
	t     *testing.T
	dbs   [2]*DB
	hosts [2]*prototest.Host
	now   proto.Time
	seen  map[proto.MessageType]int
}

func newPair(t *testing.T, radio bool) *pair {
	p := &pair{t: t, seen: map[proto.MessageType]int{}}
	for i := range p.dbs {
		p.hosts[i] = prototest.NewHost()
		var host proto.Host = p.hosts[i]
		if radio {
			host = radioHost{p.hosts[i]}
		}
		p.dbs[i] = New(host, anyBody{}, proto.Self{ID: proto.NodeID(i + 1)})
	}
	return p
}

func (p *pair) meet(side int) {
	p.dbs[side].SetNeighbor(p.now, proto.Neighbor{ID: proto.NodeID(2 - side)})
}

func (p *pair) run(d time.Duration) {
	for until := p.now.Add(d); p.now < until; p.now = p.now.Add(time.Millisecond) {
		for i, db := range p.dbs {
			db.Tick(p.now)
			for _, s := range p.hosts[i].Sent {
				p.seen[s.Type]++
				if err := p.dbs[1-i].Receive(p.now, db.self, s.Message); err != nil {
					p.t.Fatal(err)
				}
			}
			p.hosts[i].Sent = nil
		}
	}
}

func TestBucketTooLongToListIsExchangedWhole(t *testing.T) {
	const crowded = 60 // routers in one bucket, whose versions fit in no message
	for asker := range 2 {
		t.Run(fmt.Sprint("asked by ", asker), func(t *testing.T) {
			p := newPair(t, true)
			for i := range proto.NodeID(crowded) {
				k := key{origin: (i + 1) * maxBuckets}
				p.dbs[0].store(0, newRecord(k, 1+uint64(i%2), 9, nil))
				p.dbs[1].store(0, newRecord(k, 2-uint64(i%2), 9, nil))
			}
			p.dbs[1-asker].synced = true // so it does not ask
			p.meet(0)
			p.meet(1)
			p.run(time.Second)
			for side, db := range p.dbs {
				for r := range db.recordsIn(bucketSet{1, 1}) {
					if r.seq != 2 {
						t.Fatalf("side %d still has the old record of %d", side, r.key.origin)
					}
				}
			}
			if p.seen[typeVersions] == 0 {
				t.Error("no versions were sent")
			}
		})
	}
}

func TestNeighboursQuestionEndsOurOwn(t *testing.T) {
	p := newPair(t, false)
	p.dbs[0].Publish(0, [][]byte{{1}})
	p.dbs[1].Publish(0, [][]byte{{2}})
	p.meet(0)
	p.run(10 * time.Millisecond) // its question is ignored
	p.meet(1)
	p.run(5 * time.Second)
	if p.dbs[0].Routers() != 2 || p.dbs[0].Digest() != p.dbs[1].Digest() || p.seen[typeSummary] != 2 {
		t.Errorf("%d and %d routers after the messages %v", p.dbs[0].Routers(), p.dbs[1].Routers(), p.seen)
	}
}

// Digests, sizes and lists are kept up to date change by change, so they are compared with a count from scratch.
func TestRunningTotalsMatchTheRecords(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		host := prototest.NewHost()
		db, now := New(host, anyBody{}, proto.Self{ID: 1}), proto.Time(0)
		neighbor, origin := rapid.SampledFrom([]proto.NodeID{2, 3}), rapid.SampledFrom([]proto.NodeID{2, 3, 4, 4 + maxBuckets})
		db.SetNeighbor(now, proto.Neighbor{ID: 2})
		db.SetNeighbor(now, proto.Neighbor{ID: 3})
		drawKey := func(t *rapid.T) key { return key{origin.Draw(t, "origin"), rapid.Uint16Max(2).Draw(t, "part")} }
		receive := func(t *rapid.T, kind proto.MessageType, body []byte) {
			if err := db.Receive(now, neighbor.Draw(t, "from"), proto.Message{Type: kind, Body: body}); err != nil {
				t.Fatal(err)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"record": func(t *rapid.T) {
				body := make([]byte, rapid.IntRange(0, 3).Draw(t, "size"))
				receive(t, typeRecord, newRecord(drawKey(t), rapid.Uint64Max(5).Draw(t, "seq"), 9, body).raw)
			},
			"ack": func(t *rapid.T) { receive(t, typeAck, drawKey(t).append(nil).Varint(5)) },
			"lose": func(t *rapid.T) {
				lost := origin.Draw(t, "lost")
				db.SetReachable(now, func(o *Origin) bool { return o.ID != lost })
			},
			"wait": func(t *rapid.T) {
				now = now.Add(rapid.SampledFrom([]time.Duration{batchGap, longestRetry, unreachableLife}).Draw(t, "time"))
				db.Tick(now)
			},
			"": func(t *rapid.T) { checkTotals(t, db) },
		})
	})
}

func checkTotals(t *rapid.T, db *DB) {
	var sums [maxBuckets]uint32
	bytes, records := 0, 0
	for _, o := range db.list {
		bytes += slotSize * len(o.parts)
		for r := range o.known {
			if bytes, records = bytes+len(r.raw), records+1; o.reachable() {
				sums[o.ID%maxBuckets] += r.hash
			}
			if db.bySlot[r.slot] != r.record {
				t.Fatalf("slot %d holds another record than %v", r.slot, r.key)
			}
		}
	}
	if sums != db.sums || bytes != db.bytes || records != len(db.bySlot)-len(db.freeSlots) {
		t.Fatalf("the digests, %d bytes for %d, or the slots of %d records are wrong", db.bytes, bytes, records)
	}
	for _, p := range db.peers {
		l, count := &p.unacked, map[sendState]int{}
		for i, state := range l.states {
			count[state]++
			flying := slices.ContainsFunc(l.flight, func(s sending) bool { return s.part == part{db.bySlot[i], slot(i)} })
			if state >= queued && db.bySlot[i] == nil || state == sent && !flying || state == queued && !slices.Contains(l.queue, slot(i)) {
				t.Fatalf("slot %d would never leave the list %+v", i, l)
			}
		}
		if l.inFlight != count[sent] || l.size != count[sent]+count[queued] || len(l.queue) != count[queued]+count[withdrawn] {
			t.Fatalf("the counts of %+v are wrong", l)
		}
	}
}
