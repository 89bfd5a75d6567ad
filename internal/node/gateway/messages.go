package gateway

import (
	"math"
	"slices"
	"time"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// The message types. Each family has an advert, and after it an acknowledgement.
const (
	FirstType proto.MessageType = 48
	LastType  proto.MessageType = 51
)

// The flags in the byte before an advert.
const (
	wantReceipt = 1 << iota
	wantAdvert
)

// maxGateways is how many a router passes on, the nearest first. They fit one message.
const maxGateways = 6

// FamilyOf says whose Balancer a message is for.
func FamilyOf(t proto.MessageType) Family { return Family(t-FirstType) / 2 }

func (f Family) advertType() proto.MessageType { return FirstType + 2*proto.MessageType(f) }

// An advert is all that a router tells its neighbours, and replaces the one before.
type advert struct {
	version uint32 // rises with each change that must be acknowledged
	rank    distance
	offers  []offer
}

// An offer is the sender's shortest path to one gateway.
type offer struct {
	gateway, via proto.NodeID
	status
	distance distance
	path     Path
	share    uint8 // of the sender's flows, in 255ths; zero only if none can get there
}

// A status comes from the gateway, and the newest wins wherever it is heard.
type status struct {
	sequence uint32
	Uplink
}

func newer(a, b uint32) bool { return int32(a-b) > 0 }

// sameShape ignores measurements, whose loss the next advert makes good.
func (a advert) sameShape(b advert) bool {
	return a.rank == b.rank && slices.EqualFunc(a.offers, b.offers, func(x, y offer) bool {
		return x.gateway == y.gateway && x.via == y.via && x.distance == y.distance && x.path.Hops == y.path.Hops &&
			x.Up == y.Up && x.Capacity == y.Capacity && (x.share == 0) == (y.share == 0)
	})
}

func kilobits(rate uint64) uint64 { return min(rate/1000, math.MaxUint32) }
func part(x float64) uint8        { return uint8(math.Round(255 * min(max(x, 0), 1))) }

func (a advert) encode() []byte {
	w := wire.Writer(nil).Uint32(a.version).Varint(uint64(a.rank))
	for _, o := range a.offers {
		var up uint8
		if o.Up {
			up = 1
		}
		w = w.Uint64(uint64(o.gateway)).Uint64(uint64(o.via)).Uint32(o.sequence).Uint8(up).
			Varint(kilobits(o.Capacity)).Uint8(part(o.Utilisation)).Varint(uint64(o.distance)).Uint8(uint8(o.path.Hops)).
			Varint(kilobits(o.path.Capacity)).Varint(kilobits(o.path.Bandwidth)).
			Varint(uint64(min(o.path.Latency, time.Minute).Microseconds())).Uint8(part(o.path.Reliability)).Uint8(o.share)
	}
	return w
}

func decodeAdvert(body []byte) (advert, error) {
	r := wire.NewReader(body)
	rate := func() uint64 { return 1000 * uint64(r.Varint32()) }
	fraction := func() float64 { return float64(r.Uint8()) / 255 }
	a := advert{version: r.Uint32(), rank: distance(r.Varint32())}
	for r.Err() == nil && r.More() {
		o := offer{gateway: proto.NodeID(r.Uint64()), via: proto.NodeID(r.Uint64())}
		o.status = status{r.Uint32(), Uplink{r.Uint8()&1 != 0, rate(), fraction()}}
		o.distance = distance(r.Varint32())
		o.path = Path{int(r.Uint8()), rate(), rate(), time.Duration(r.Varint32()) * time.Microsecond, fraction()}
		o.share = r.Uint8()
		repeated := slices.ContainsFunc(a.offers, func(other offer) bool { return other.gateway == o.gateway })
		if o.gateway == 0 || repeated || len(a.offers) == maxGateways {
			r.Fail()
		}
		a.offers = append(a.offers, o)
	}
	return a, r.Err()
}
