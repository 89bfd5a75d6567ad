package demandroutes

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// A station is a table and its host, in a mesh where all are neighbours and withdrawals arrive at once.
type station struct {
	proto.Host
	*Table
	mesh     mesh
	counts   map[proto.Counter]int
	renewals int
}

type mesh map[proto.NodeID]*station

func (s *station) Rand() *rand.Rand      { return rand.New(rand.NewPCG(1, uint64(len(s.mesh)))) }
func (s *station) RoutesChanged()        {}
func (s *station) Count(c proto.Counter) { s.counts[c]++ }
func (s *station) Send(to proto.NodeID, m proto.Message) {
	_ = s.mesh[to].Receive(0, s.self.ID, m.Body)
}

func newMesh(size proto.NodeID) mesh {
	m := mesh{}
	for id := proto.NodeID(1); id <= size; id++ {
		s := &station{mesh: m, counts: map[proto.Counter]int{}}
		s.Table = New(s, proto.FirstAlgorithmType, func(proto.Time, proto.NodeID) { s.renewals++ })
		s.SelfChanged(0, proto.Self{ID: id})
		for other := proto.NodeID(1); other <= size; other++ {
			if other != id {
				s.NeighborChanged(0, proto.Neighbor{ID: other, Cost: 100})
			}
		}
		m[id] = s
	}
	return m
}

// offer carries a new offer from the first router of a path to the last.
func (m mesh) offer(target proto.Target, path ...proto.NodeID) {
	o := m[path[0]].Offer(target, MinOfferRoom)
	for i, next := range append(path[2:len(path):len(path)], 0) {
		o, _ = m[path[i+1]].Accept(0, path[i], o, next)
	}
}

// via is the next hop to router 1.
func (m mesh) via(at proto.NodeID) proto.NodeID {
	if r, ok := m[at].Lookup(1); ok {
		return r.Via[0].Neighbor
	}
	return 0
}

func TestOffersInAnyOrderLeaveNoLoop(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		type flight struct {
			Offer
			path []proto.NodeID
		}
		m, others := newMesh(5), []proto.NodeID{2, 3, 4, 5}
		var flights []flight
		for range 60 {
			switch at := rapid.IntRange(-2, len(flights)-1).Draw(t, "step"); at {
			case -2:
				m[rapid.SampledFrom(others).Draw(t, "forgetful")].Remove(0, 1)
			case -1:
				path := append([]proto.NodeID{1}, rapid.Permutation(others).Draw(t, "path")...)
				flights = append(flights, flight{m[1].Offer(proto.Target{ID: 1}, MinOfferRoom), path})
			default:
				f, ok := &flights[at], false
				f.Offer, ok = m[f.path[1]].Accept(0, f.path[0], f.Offer, 0) // as if every withdrawal were lost
				if f.path = f.path[1:]; !ok || len(f.path) == 1 {
					flights = slices.Delete(flights, at, at+1)
				}
			}
			for _, at := range others {
				for hops := 0; at > 1; hops, at = hops+1, m.via(at) {
					if hops > len(others) {
						t.Fatalf("a loop through %d", at)
					}
				}
			}
		}
	})
}

func TestSuspicionRenewsAndLossWithdraws(t *testing.T) {
	m := newMesh(4)
	m.offer(proto.Target{ID: 1}, 1, 2, 3, 4)
	if r, _ := m[4].Lookup(1); r.Hops != 3 || r.Cost != 300 {
		t.Fatalf("got %+v, want 3 hops at cost 300", r)
	}
	m[2].NeighborChanged(0, proto.Neighbor{ID: 1, Cost: 100 + proto.SuspectPenalty})
	if m[2].renewals != 1 || m.via(2) != 1 {
		t.Errorf("a suspect next hop gave %d renewals and the next hop %d", m[2].renewals, m.via(2))
	}
	if m[2].NeighborLost(0, 1); m.via(4) != 0 {
		t.Error("the far end keeps a broken route")
	}
}

func TestLifetimes(t *testing.T) {
	for used, want := range map[bool]time.Duration{false: IdleTime, true: MaxAge} {
		m, now := newMesh(2), proto.Time(0)
		for m.offer(proto.Target{ID: 1}, 1, 2); m.via(2) != 0; m[2].Tick(now) {
			if now = now.Add(proto.UseInterval); used {
				m[2].Used(now, 1)
			}
		}
		if now.Sub(0) != want || used != (m[2].renewals > 0) {
			t.Errorf("used %t: lasted %s with %d renewals, want %s", used, now.Sub(0), m[2].renewals, want)
		}
		if m[2].Tick(now.Add(graveTime)); m[2].StateSize() != 0 || m[2].Deadline() != proto.Never {
			t.Error("state is left")
		}
	}
}

func TestPrefixesGatherUntilOneIsGivenUp(t *testing.T) {
	m, self := newMesh(2), proto.Self{ID: 1, Name: strings.Repeat("n", proto.MaxName)}
	for i := range 200 {
		self.Prefixes = append(self.Prefixes, proto.Announcement{Prefix: netip.PrefixFrom(netip.AddrFrom16([16]byte{0: 0xfd, 15: byte(i)}), 128)})
	}
	m[1].SelfChanged(0, self)
	for _, a := range self.Prefixes {
		target := proto.Target{Addr: a.Prefix.Addr()}
		o := m[1].Offer(target, MinOfferRoom)
		o.Cost = maxCost
		encoded := o.Append(nil)
		in := wire.NewReader(encoded)
		if got := ReadOffer(&in); in.Err() != nil || len(encoded) > MinOfferRoom || got.Prefixes[0] != a {
			t.Fatalf("%d bytes gave %+v, %v", len(encoded), got, in.Err())
		}
		m.offer(target, 1, 2)
	}
	if r, _ := m[2].Lookup(1); !slices.Equal(r.Prefixes, self.Prefixes) {
		t.Errorf("holds %d of 200 prefixes", len(r.Prefixes))
	}
	self.Prefixes = self.Prefixes[1:]
	if m[1].SelfChanged(0, self); m.via(2) != 0 {
		t.Error("a prefix that was given up is still routed")
	}
}

func TestRoutesAreBounded(t *testing.T) {
	s := newMesh(2)[2]
	for i := range proto.NodeID(MaxRoutes + 5) {
		s.Accept(0, 1, Offer{Dest: 10 + i}, 0)
	}
	if s.StateSize() != MaxRoutes || s.counts["demand_routes_refused"] != 5 {
		t.Errorf("holds %d routes, and counted %v", s.StateSize(), s.counts)
	}
}
