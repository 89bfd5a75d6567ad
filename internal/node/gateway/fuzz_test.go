package gateway

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"hopd/internal/base/wire"
	"hopd/proto"
)

var delegated = netip.MustParsePrefix("2001:db8:100::/56")

// checkingHost is router 1, and checks what it is given to send.
type checkingHost struct{ t *testing.T }

func (checkingHost) ID() proto.NodeID             { return 1 }
func (checkingHost) Rand() *rand.Rand             { return rand.New(rand.NewPCG(1, 1)) }
func (checkingHost) Strain(proto.NodeID) float64  { return 0 }
func (checkingHost) Transit() proto.Transit       { return proto.Relays }
func (checkingHost) IsNeighbor(proto.NodeID) bool { return true }
func (checkingHost) PlanChanged()                 {}
func (checkingHost) Link(proto.NodeID) (Link, bool) {
	return Link{Cost: 100, Capacity: 1e8, Latency: time.Millisecond, Reliability: 1}, true
}
func (h checkingHost) Send(_ proto.NodeID, m proto.Message) { h.Broadcast(m) }
func (h checkingHost) Broadcast(m proto.Message) {
	if p, err := decode(m); err != nil || len(m.Body) > proto.MaxBody {
		h.t.Errorf("sent %d bytes about %s: %v", len(m.Body), p.source, err)
	}
}

func largestAdvert() advert {
	const rate = 1000 * math.MaxUint32
	a := advert{version: 1, rank: unreachable - 2, branch: true}
	for i := range maxGateways {
		a.offers = append(a.offers, offer{
			proto.NodeID(10 + i), 9, status{5, Uplink{true, rate, 1, ByClient}}, a.rank, Path{3, rate, rate, time.Minute, 1}, 40, [...]uint8{1, 2, 3, 4, 5, 6},
		})
	}
	return a
}

func TestLargestMessagesFitAndSurvive(t *testing.T) {
	host := netip.MustParsePrefix("2001:db8::1/128")
	receipts := slices.Repeat([]receipt{{2, 7}}, maxReceipts)
	for _, want := range []parcel{{source: host, flags: isBranch, advert: new(largestAdvert())}, {source: host, receipts: receipts}} {
		m := receiptsMessage(host, receipts)
		if want.advert != nil {
			m = want.advert.message(host, 0)
		}
		if got, err := decode(m); err != nil || !reflect.DeepEqual(got, want) || len(m.Body) > proto.MaxBody {
			t.Errorf("%d bytes give %+v, %v", len(m.Body), got, err)
		}
		m.Body = m.Body[:len(m.Body)-1]
		if _, err := decode(m); err == nil {
			t.Errorf("a short message of type %d is accepted", m.Type)
		}
	}
}

var plainAdvert = advert{version: 1, offers: []offer{{gateway: 2, status: status{1, Uplink{true, 1e7, 0.9, ByFlow}}, path: Path{0, 1e7, 1e7, 0, 1}, share: 255}}}

func TestAdvertsHaveRoomToGrow(t *testing.T) {
	for _, c := range []struct {
		inOffer, inAdvert uint8
		entries           int
	}{{127, 127, 1}, {mandatory, 127, 0}, {127, mandatory, 0}} {
		body := wire.Writer(advert{version: 1}.message(delegated, 0xf0).Body).Field(c.inAdvert, []byte("later"))
		body = body.Field(fieldOffer, plainAdvert.offers[0].appendTo(nil).Field(c.inOffer, []byte("later")))
		r := New(0, checkingHost{t}, Defaults())
		r.NeighborChanged(0, 2)
		err := r.Receive(2, proto.Message{Type: typeAdvert, Body: body})
		b := r.Specific()[0]
		if r.Tick(0); err != nil || len(b.Entries()) != c.entries {
			t.Errorf("unknown fields of kinds %d and %d give %v, %v", c.inOffer, c.inAdvert, b.Entries(), err)
		}
	}
}

func TestSourcesAreBounded(t *testing.T) {
	r := New(0, checkingHost{t}, Defaults())
	r.NeighborChanged(0, 2)
	for i := range 2 * maxSources {
		_ = r.Receive(2, plainAdvert.message(netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20, byte(i)}), 16), 0))
	}
	r.SetSources(Sources{Offered: []netip.Prefix{delegated}})
	if got := len(r.Specific()); got != maxSources+1 {
		t.Errorf("it follows %d sources, want %d and its own", got, maxSources)
	}
}

func TestRestartedGatewayOutbidsItsFormerAffinity(t *testing.T) {
	r := New(0, checkingHost{t}, Defaults())
	r.NeighborChanged(0, 2)
	r.Configure(IPv4, Defaults(), Local{Offers: true, Uplink: Uplink{Up: true, Capacity: 1e7, Affinity: ByFlow}})
	b := r.Family(IPv4)
	former := b.own
	former.Affinity = ByClient
	remembered := advert{version: 1, rank: 1, offers: []offer{{gateway: 1, via: 1, status: former}}}
	if err := r.Receive(2, remembered.message(IPv4.Default(), 0)); err != nil {
		t.Fatal(err)
	}
	r.Tick(0)
	if !newer(b.own.sequence, former.sequence) {
		t.Errorf("its sequence is still %d, so the mesh would keep the former affinity", b.own.sequence)
	}
}

func FuzzReceive(f *testing.F) {
	f.Add(plainAdvert.message(IPv4.Default(), 3).Body, largestAdvert().message(IPv4.Default(), 1).Body)
	f.Add(largestAdvert().message(delegated, 3).Body, plainAdvert.message(delegated, 3).Body)
	f.Add([]byte{}, receiptsMessage(IPv4.Default(), []receipt{{1, 1}}).Body)
	f.Fuzz(func(t *testing.T, first, second []byte) {
		r := New(0, checkingHost{t}, Defaults())
		r.Configure(IPv4, Defaults(), Local{Pins: true, Sideways: true})
		for i, body := range [][]byte{first, second, second} {
			id := proto.NodeID(2 + i)
			r.NeighborChanged(0, id)
			for kind := FirstType; kind <= LastType; kind++ {
				_ = r.Receive(id, proto.Message{Type: kind, Body: body})
			}
		}
		var now proto.Time
		for range 20 {
			r.Tick(now)
			if r.Deadline() <= now {
				t.Fatal("it would spin")
			}
			for _, b := range r.balancers {
				for _, e := range b.Entries() {
					if !(e.Share >= 0 && e.Share <= 1 && e.Quality() >= 0) {
						t.Fatalf("entry %+v", e)
					}
				}
			}
			if now = r.Deadline(); now == proto.Never {
				return
			}
		}
	})
}
