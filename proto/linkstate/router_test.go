package linkstate_test

import (
	"bytes"
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"hopd/internal/base/wire"
	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/routing/advert"
	"hopd/internal/routing/flood"
	"hopd/internal/testrig/labtest"
	"hopd/internal/testrig/prototest"
	"hopd/proto"
	"hopd/proto/linkstate"
)

// A bench holds one router, whose neighbours the test plays from the documented format.
type bench struct {
	proto.Algorithm
	*prototest.Host
	now proto.Time
}

const self, typeRecord, typeAck = 1, 64, 65

func newBench(neighbors ...proto.NodeID) *bench {
	b := &bench{Host: prototest.NewHost()}
	b.Algorithm = b.Start(linkstate.Decode(config.Source{}), proto.Self{ID: self}, 100, neighbors...)
	b.run(2 * time.Second)
	return b
}

func (b *bench) run(d time.Duration) { b.now = prototest.Run(b, b.now, d) }

func record(origin proto.NodeID, seq uint64, body []byte) []byte {
	return wire.Writer{}.Uint64(uint64(origin)).Varint(0).Varint(seq).Uint32(9).Raw(body)
}

func (b *bench) hear(t testing.TB, from proto.NodeID, record []byte) {
	t.Helper()
	prototest.Deliver(t, b, b.now, from, typeRecord, record)
}

type costs = map[proto.NodeID]proto.Cost

func linksTo(links costs) []byte {
	var a advert.Advert
	for _, id := range slices.Sorted(maps.Keys(links)) {
		a.Links = append(a.Links, advert.Link{To: id, Cost: links[id]})
	}
	return a.Split(flood.MaxPart)[0]
}

func (b *bench) costs() costs {
	b.run(time.Second)
	found := costs{}
	for r := range b.Routes() {
		found[r.Dest] = r.Cost
	}
	return found
}

func (b *bench) timesSent(to proto.NodeID, record []byte) int {
	return len(slices.DeleteFunc(b.SentTo(to), func(m proto.Message) bool { return !bytes.Equal(m.Body, record) }))
}

func TestALinkNeedsBothEndsAndKeepsACostEachWay(t *testing.T) {
	b := newBench(2)
	b.hear(t, 2, record(2, 1, linksTo(costs{self: 7, 3: 20, 4: 30})))
	b.hear(t, 2, record(3, 1, linksTo(costs{2: 900, 5: 1})))
	b.hear(t, 2, record(4, 1, linksTo(costs{})))
	b.hear(t, 2, record(5, 1, linksTo(costs{3: 1 + proto.SuspectPenalty})))
	if got, want := b.costs(), (costs{2: 100, 3: 120, 5: 121 + proto.SuspectPenalty}); !maps.Equal(got, want) {
		t.Errorf("costs are %v, want %v", got, want)
	}
}

func TestRecordsAreRelayedWholeUntilAcknowledged(t *testing.T) {
	b := newBench(2, 3)
	newer := record(2, 5, wire.Writer(linksTo(costs{self: 1})).Field(99, []byte("from a later release")))
	b.hear(t, 2, newer)
	if b.run(10 * time.Second); b.timesSent(3, newer) < 3 || b.timesSent(2, newer) > 0 {
		t.Fatalf("sent on %d times, and back %d times", b.timesSent(3, newer), b.timesSent(2, newer))
	}
	if err := b.Receive(b.now, 3, proto.Message{Type: typeAck, Body: wire.Writer{}.Uint64(2).Varint(0).Varint(5)}); err != nil {
		t.Fatal(err)
	}
	b.Sent = nil
	if b.run(10 * time.Second); b.timesSent(3, newer) > 0 {
		t.Error("it is repeated after its acknowledgement")
	}
	b.hear(t, 3, record(2, 4, nil))
	if len(b.costs()) != 1 || b.timesSent(3, newer) == 0 {
		t.Error("an older record was not answered with the newer")
	}
}

func TestUnreachableRoutersAgeAndReachableOnesStay(t *testing.T) {
	b := newBench(2)
	b.hear(t, 2, record(2, 1, linksTo(costs{self: 1})))
	b.run(time.Second)
	digest, size := b.Algorithm.(proto.Digester).Digest(), b.StateSize()
	b.hear(t, 2, record(7, 1, linksTo(costs{2: 1})))
	if b.run(9 * time.Minute); b.StateSize() != size+1 || b.Algorithm.(proto.Digester).Digest() != digest {
		t.Error("an unreachable router should be kept for a while, outside the digest")
	}
	if b.run(time.Hour); b.StateSize() != size || len(b.costs()) != 1 {
		t.Errorf("%d entries and %v remain", b.StateSize(), b.costs())
	}
}

func TestInventedRoutersCannotDisplaceRealOnes(t *testing.T) {
	b := newBench(2)
	b.hear(t, 2, record(2, 1, linksTo(costs{self: 1, 3: 1})))
	for id := range proto.NodeID(2 * flood.MaxOrigins) {
		b.hear(t, 2, record(1000+id, 1, linksTo(costs{2: 1})))
	}
	if b.StateSize() > flood.MaxOrigins+1 || b.Counts["records_refused"] < flood.MaxOrigins || len(b.costs()) != 1 {
		t.Errorf("%d entries, %v, %v", b.StateSize(), b.Counts, b.costs())
	}
	b.hear(t, 2, record(3, 1, linksTo(costs{2: 1})))
	if len(b.costs()) != 2 {
		t.Error("the unreachable ones did not make room for a real one")
	}
}

// BenchmarkRecompute times one router of the Aachen mesh from a changed record to its new routes.
func BenchmarkRecompute(b *testing.B) {
	g, err := topology.Load(labtest.MeshMap(b, "aachen"), 0)
	labtest.Check(b, err)
	var neighbors []proto.NodeID
	adverts := make([]advert.Advert, len(g.Nodes))
	for i, list := range g.Neighbours() {
		host := [2]byte{byte(i >> 8), byte(i)}
		adverts[i].Name, adverts[i].Prefixes = g.Nodes[i].Name, []proto.Announcement{
			{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 77, host[0], host[1]}), 32)},
			{Prefix: netip.PrefixFrom(netip.AddrFrom16([16]byte{0xfd, 0x77, 14: host[0], 15: host[1]}), 128)},
		}
		for _, other := range slices.Compact(slices.Sorted(slices.Values(list))) {
			adverts[i].Links = append(adverts[i].Links, advert.Link{To: proto.NodeID(other + 1), Cost: 100})
			if i == 0 {
				neighbors = append(neighbors, proto.NodeID(other+1))
			}
		}
	}
	router := newBench(neighbors...)
	router.OnSend = func(proto.NodeID, proto.Message) {}
	from := neighbors[0]
	for i, a := range adverts[1:] {
		for part, body := range a.Split(flood.MaxPart) {
			router.hear(b, from, wire.Writer{}.Uint64(uint64(i+2)).Varint(uint64(part)).Varint(1).Uint32(9).Raw(body))
		}
	}
	if reached := len(router.costs()); reached != len(g.Nodes)-1 {
		b.Fatalf("%d routers are reached", reached)
	}
	// The other neighbours get all this relayed, and would be sent it for ever.
	for _, id := range neighbors[1:] {
		for i := range adverts {
			for part := range 4 {
				ack := wire.Writer{}.Uint64(uint64(i + 1)).Varint(uint64(part)).Varint(1)
				if err := router.Receive(router.now, id, proto.Message{Type: typeAck, Body: ack}); err != nil {
					b.Fatal(err)
				}
			}
			router.run(time.Millisecond)
		}
	}
	last, seq := adverts[len(adverts)-1].Split(flood.MaxPart)[0], uint64(1)
	before, prefixes := router.Counts["route_computations"], 0
	for b.Loop() {
		seq++
		router.now = router.now.Add(time.Second)
		router.hear(b, from, record(proto.NodeID(len(adverts)), seq, last))
		router.Tick(router.now.Add(time.Millisecond))
		for r := range router.Routes() {
			prefixes += len(r.Prefixes)
		}
	}
	if computed := router.Counts["route_computations"] - before; computed != b.N || prefixes != b.N*2*(len(adverts)-1) {
		b.Fatalf("%d computations and %d prefixes in %d rounds", computed, prefixes, b.N)
	}
}
