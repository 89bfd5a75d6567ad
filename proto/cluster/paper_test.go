package cluster

import (
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hopd/internal/testrig/prototest"
	"hopd/proto"
)

// The expected values here were worked out on paper, from the rules and the drawings.

type (
	chain   = []proto.NodeID
	headsOf = map[proto.NodeID]proto.NodeID
)

func wantHeads(t *testing.T, b *testbed, when string, want headsOf) {
	t.Helper()
	if got := b.heads(); !maps.Equal(got, want) {
		t.Errorf("%s: the heads are %v, want %v", when, got, want)
	}
}

func TestLowestIDWithinTheRadiusLeads(t *testing.T) {
	line, narrow := chain{1, 2, 3, 4, 5, 6, 7}, defaults
	narrow.radius = 1
	wantHeads(t, newTestbed(narrow, line), "k = 1", headsOf{1: 1, 2: 1, 3: 3, 4: 3, 5: 5, 6: 5, 7: 7})
	wantHeads(t, newTestbed(defaults, line), "k = 2", headsOf{1: 1, 2: 1, 3: 1, 4: 4, 5: 4, 6: 4, 7: 7})
}

func TestMemberMovesOnlyToALowerHeadThatIsNoFarther(t *testing.T) {
	b := newTestbed(defaults, chain{5, 9}, chain{2, 8})
	b.link(chain{8, 9})
	wantHeads(t, b, "2 is two hops from 9, and 5 one", headsOf{5: 5, 9: 5, 2: 2, 8: 2})
	b.link(chain{7, 9})
	wantHeads(t, b, "7 is higher than 5", headsOf{5: 5, 9: 5, 7: 5, 2: 2, 8: 2})
	b.link(chain{3, 9})
	wantHeads(t, b, "3 is lower and as near", headsOf{3: 3, 9: 3, 5: 3, 7: 3, 2: 2, 8: 2})
	b.cut(9, 7)
	wantHeads(t, b, "7 is an orphan", headsOf{3: 3, 9: 3, 5: 3, 7: 7, 2: 2, 8: 2})
}

func TestTwoGoodLinksMakeABetterParentThanOneBadLink(t *testing.T) {
	b := newTestbed(defaults, chain{2, 5, 9, 2}, chain{1, 8})
	for _, c := range []struct {
		direct proto.Cost
		parent proto.NodeID
	}{{250, 2}, {400, 5}, {160, 5}, {140, 2}, {400, 5}} {
		b.at(9).NeighborChanged(b.now, proto.Neighbor{ID: 2, Cost: c.direct})
		if b.run(time.Second); b.at(9).beacon.parent != c.parent || b.at(2).branchTo(9) == 0 {
			t.Errorf("with a direct link of %d against two of 100, 9 stands at %+v", c.direct, b.at(9).beacon.place)
		}
	}
	b.link(chain{8, 9})
	wantHeads(t, b, "2 is still one hop from 9, and 1 two", headsOf{2: 2, 5: 2, 9: 2, 1: 1, 8: 1})
}

func TestHeadsKnowTheirMembersAndAgreeOnHighways(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := defaults
		s.radius = rapid.Uint8Range(1, 2).Draw(t, "radius")
		links := rapid.SliceOfN(rapid.SliceOfNDistinct(rapid.SampledFrom(chain{1, 2, 3, 4, 5, 6, 7, 8, 9}), 2, 2, rapid.ID), 4, 14).Draw(t, "links")
		b := newTestbed(s, links...)
		for _, l := range links {
			cost := rapid.SampledFrom([]proto.Cost{100, 100, 400}).Draw(t, "cost")
			b.at(l[0]).NeighborChanged(b.now, proto.Neighbor{ID: l[1], Cost: cost})
			b.at(l[1]).NeighborChanged(b.now, proto.Neighbor{ID: l[0], Cost: cost})
		}
		b.cut(links[0][0], links[0][1])
		b.run(2 * shunTime)
		for id, r := range b.stations {
			head := b.at(r.beacon.head)
			if !head.leads() || r.beacon.depth > s.radius || !r.leads() && head.branchTo(id) == 0 {
				t.Fatalf("%d stands at %+v", id, r.beacon.place)
			}
			for _, m := range r.members {
				if r.branch(m) != 0 && b.at(m.id).beacon.head != id {
					t.Fatalf("%d takes %d for its member", id, m.id)
				}
			}
			for _, p := range r.peers {
				if other := b.at(p.beacon.head); other != head {
					there, back := head.highwayTo(other.self.ID), other.highwayTo(head.self.ID)
					if there == nil || back == nil || !there.agreed || there.ports != (ports{back.entry, back.exit}) {
						t.Fatalf("heads %d and %d hold %+v and %+v", head.self.ID, other.self.ID, there, back)
					}
				}
			}
		}
	})
}

// twoClusters has two borders, of which 1 and 2 each rank a different one first:
//
//	1 - 11 - 22 - 2
//	1 - 12 - 21 - 2
func twoClusters(s settings) *testbed {
	b := newTestbed(s, chain{11, 1, 12}, chain{21, 2, 22})
	b.link(chain{11, 22}, chain{12, 21})
	b.find(1, 2)
	return b
}

func TestCrossingProposalsEndInTheLowerHeadsHighway(t *testing.T) {
	b := twoClusters(defaults)
	if there, back := b.at(1).highwayTo(2), b.at(2).highwayTo(1); there.ports != (ports{11, 22}) || back.ports != (ports{22, 11}) {
		t.Errorf("the heads hold %+v and %+v", there, back)
	}
}

func TestPlainRelayNegotiatesNothing(t *testing.T) {
	s := defaults
	s.between = byRelay
	b := twoClusters(s)
	b.post(2, 1)
	b.run(time.Second)
	if len(b.at(2).Delivered) != 1 || b.sent[typePortRequest]+b.sent[typeHighwayAck] != 0 {
		t.Errorf("delivered %d, with the messages %v", len(b.at(2).Delivered), b.sent)
	}
}

func TestSendCostsThreeAndAcknowledgementEarnsFour(t *testing.T) {
	s := defaults
	s.retries = 0 // as in the paper, the score is then the only sign of loss
	b := twoClusters(s)
	h := b.at(1).highwayTo(2)
	step := func(sends, want int, kept bool) {
		t.Helper()
		b.post(2, sends)
		b.run(2 * gracePeriod)
		if h.score != want || (b.at(1).highwayTo(2) == h) != kept {
			t.Fatalf("the score is %d, want %d; the highway is now %+v", h.score, want, b.at(1).highwayTo(2))
		}
	}
	step(6, 6, true) // 6 × (4 − 3), although it fell to −18 meanwhile
	b.lose = func(f flight) bool { return f.Type == typeDatagram && f.from == 11 }
	step(6, -12, true)
	step(1, -15, false)
	b.post(2, 1)
	b.run(time.Second)
	if next := b.at(2).highwayTo(1); next.ports != (ports{21, 12}) || len(b.at(2).Delivered) != 7 {
		t.Errorf("the next highway is %+v, and %d datagrams arrived", next, len(b.at(2).Delivered))
	}
}

func TestWorkingHighwayRefusesARival(t *testing.T) {
	b := twoClusters(defaults)
	b.post(2, 1)
	b.run(time.Second)
	clear(b.sent)
	two := b.at(2)
	two.highways = nil
	two.negotiate(b.now) // which proposes 21 and 12
	b.run(time.Second)
	if h := two.highwayTo(1); b.sent[typePortNack] != 3 || h.ports != (ports{22, 11}) || !h.agreed {
		t.Errorf("%d nacks crossed a link, and 2 holds %+v", b.sent[typePortNack], h)
	}
}

func TestResigningHeadClosesItsHighways(t *testing.T) {
	b := newTestbed(defaults, chain{5, 11, 12, 13, 6})
	clear(b.sent)
	b.link(chain{1, 5})
	if b.sent[typePortNack] == 0 || b.at(6).highwayTo(5) != nil || b.at(6).highwayTo(1) == nil {
		t.Errorf("%d nacks; 6 holds %v", b.sent[typePortNack], b.at(6).highways)
	}
}

// The heads stand aside from the row:
//
//	 1         2         3
//	11 - 12 - 21 - 22 - 31 - 32
func TestRequestFillsCachesAndTheRouteLeavesOutTheHeads(t *testing.T) {
	b := newTestbed(defaults, chain{1, 11, 12}, chain{2, 21, 22}, chain{3, 31, 32})
	b.link(chain{12, 21}, chain{22, 31})
	b.find(11, 32)
	if route, _ := b.at(11).routes.Lookup(32); route.Hops != 5 || route.Cost != 500 {
		t.Errorf("the route is %+v, want 5 hops", route)
	}
	if first, second := b.at(1).cache[32].next, b.at(2).cache[32].next; first != 2 || second != 3 {
		t.Errorf("the caches lead to %d and %d", first, second)
	}
	clear(b.sent)
	b.at(11).Carry(b.now, proto.Datagram{From: 11, To: 32, Limit: proto.HopLimit, Traced: true})
	b.run(time.Second)
	want := chain{1, 11, 12, 21, 2, 21, 22, 31, 3, 31}
	if got := b.at(32).Delivered; len(got) != 1 || !slices.Equal(got[0].Trail, want) || b.sent[typeRequest] != 0 {
		t.Errorf("delivered %+v after %d requests, want the trail %v", got, b.sent[typeRequest], want)
	}
	if b.run(time.Minute); len(b.at(1).cache) != 0 {
		t.Error("an idle cache entry stays")
	}
}

func TestBufferIsTimedAndBounded(t *testing.T) {
	b := twoClusters(defaults)
	one := b.at(1)
	clear(one.cache)
	b.post(2, maxBuffered+3)
	b.run(time.Second)
	if got := len(b.at(2).Delivered); got != maxBuffered || one.Counts["cluster_buffer_overflow"] != 3 {
		t.Errorf("%d arrived, with the counts %v", got, one.Counts)
	}
	one.leadDatagram(b.now, 0, proto.Datagram{From: 11, To: 99, Limit: proto.HopLimit})
	b.run(1990 * time.Millisecond)
	early := one.Counts["cluster_buffer_expired"]
	if b.run(20 * time.Millisecond); early != 0 || one.Counts["cluster_buffer_expired"] != 1 {
		t.Errorf("it did not wait for 2 s: %v", one.Counts)
	}
}

func TestRetriesDeliverExactlyOnce(t *testing.T) {
	b := twoClusters(defaults)
	b.lose = func(flight) bool { return b.random.IntN(10) == 0 }
	b.post(2, 50)
	if b.run(5 * time.Second); len(b.at(2).Delivered) != 50 || b.at(1).Counts["cluster_retries"] == 0 {
		t.Errorf("%d of 50 arrived", len(b.at(2).Delivered))
	}
}

// A strainedHost has spent its airtime budget.
type strainedHost struct{ *prototest.Host }

func (strainedHost) Segment(proto.NodeID) (int, float64) { return 0, 1 }
func (strainedHost) BroadcastOn(int, proto.Message)      {}
func (strainedHost) Strain(int) float64                  { return 1 }
func (strainedHost) Full(int) bool                       { return false }
func (strainedHost) Crowd(int) int                       { return 2 }

func TestNothingIsRepeatedOnASpentBudgetOrAfterItsReceiptHasGone(t *testing.T) {
	b := twoClusters(defaults)
	sender := b.at(1)
	sender.host, b.lose = strainedHost{sender.Host}, func(flight) bool { return true }
	b.post(2, 1)
	if b.run(copyLifetime); sender.Counts["cluster_retries"] != 0 || sender.Counts["cluster_unacknowledged"] == 0 {
		t.Errorf("the sender counts %v", sender.Counts)
	}
}

func TestDatagramGoesRoundASilentLinkExactlyOnce(t *testing.T) {
	for name, lose := range map[string]func(flight) bool{
		"both ways":        func(f flight) bool { return f.from+f.to == 11+22 && f.from%11 == 0 },
		"acknowledgements": func(f flight) bool { return f.from == 22 && f.to == 11 },
	} {
		b := twoClusters(defaults)
		b.lose = lose
		b.post(2, 1)
		b.run(3 * time.Second)
		if got := b.at(2).Delivered; len(got) != 1 || got[0].Passage != proto.BetweenClusters || b.at(11).Counts["cluster_datagrams_salvaged"] != 1 {
			t.Errorf("losing %s: %d arrived, and 11 counts %v", name, len(got), b.at(11).Counts)
		}
	}
}
