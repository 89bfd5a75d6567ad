package gateway

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"hopd/proto"
)

// checkingHost is router 1, and checks what it is given to send.
type checkingHost struct{ t *testing.T }

func (checkingHost) ID() proto.NodeID { return 1 }
func (checkingHost) Rand() *rand.Rand { return rand.New(rand.NewPCG(1, 1)) }
func (checkingHost) PlanChanged()     {}
func (checkingHost) Link(proto.NodeID) (Link, bool) {
	return Link{Cost: 100, Capacity: 1e8, Latency: time.Millisecond, Reliability: 1}, true
}
func (h checkingHost) Send(_ proto.NodeID, m proto.Message) { h.Broadcast(m) }
func (h checkingHost) Broadcast(m proto.Message) {
	if m.Type != FirstType {
		return
	}
	if _, err := decodeAdvert(m.Body[1:]); err != nil || len(m.Body) > proto.MaxBody {
		h.t.Errorf("sent %d bytes: %v", len(m.Body), err)
	}
}

func largestAdvert() advert {
	const rate = 1000 * math.MaxUint32
	a := advert{version: 1, rank: unreachable - 2}
	for i := range maxGateways {
		a.offers = append(a.offers, offer{proto.NodeID(10 + i), 9, status{5, Uplink{true, rate, 1}}, a.rank, Path{3, rate, rate, time.Minute, 1}, 40})
	}
	return a
}

func TestLargestAdvertFitsAndSurvives(t *testing.T) {
	body := largestAdvert().encode()
	if got, err := decodeAdvert(body); err != nil || !reflect.DeepEqual(got, largestAdvert()) || 1+len(body) > proto.MaxBody {
		t.Errorf("%d bytes give %+v, %v", len(body), got, err)
	}
	if _, err := decodeAdvert(body[:len(body)-1]); err == nil {
		t.Error("a short advert is accepted")
	}
}

func FuzzReceive(f *testing.F) {
	plain := advert{1, 0, []offer{{gateway: 2, status: status{1, Uplink{true, 1e7, 0.9}}, path: Path{0, 1e7, 1e7, 0, 1}, share: 255}}}
	f.Add(append([]byte{3}, plain.encode()...), append([]byte{1}, largestAdvert().encode()...))
	f.Add([]byte{}, []byte{0, 0, 0, 1})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		b := New(0, checkingHost{t}, IPv4, Defaults())
		b.Configure(Defaults(), Local{Pins: true, Sideways: true})
		for i, body := range [][]byte{first, second} {
			id := proto.NodeID(2 + i)
			b.NeighborChanged(0, id)
			_ = b.Receive(id, proto.Message{Type: FirstType, Body: body})
			_ = b.Receive(id, proto.Message{Type: FirstType + 1, Body: body})
		}
		var now proto.Time
		for range 20 {
			b.Tick(now)
			if b.Deadline() <= now {
				t.Fatal("it would spin")
			}
			for _, e := range b.Entries() {
				if !(e.Share >= 0 && e.Share <= 1 && e.Quality() >= 0) {
					t.Fatalf("entry %+v", e)
				}
			}
			if now = b.Deadline(); now == proto.Never {
				return
			}
		}
	})
}
