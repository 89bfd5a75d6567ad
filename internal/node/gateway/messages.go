package gateway

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// The message types.
const (
	typeAdvert   proto.MessageType = 52
	typeReceipts proto.MessageType = 53
	FirstType                      = typeAdvert
	LastType                       = typeReceipts
)

// The flags of an advert.
const (
	wantReceipt = 1 << iota
	wantAdvert
	isBranch
)

// The flags of an offer.
const (
	works         = 1 << iota
	balancesFlows // without it, 0.2.0 keeps the affinity that it last heard
	balancesClients
)

// The kinds of field. What holds an unknown one from mandatory up must not be used.
const (
	fieldOffer   = 1 // of an advert
	fieldUphill  = 1 // of an offer
	fieldReceipt = 1 // of receipts
	mandatory    = 128
)

const (
	// maxGateways is how many a router passes on, the nearest first. They fit one message.
	maxGateways = 6
	// maxReceipts fit one message too.
	maxReceipts = 26
)

// An advert is all that a router tells its neighbours about one source prefix, and replaces the one before.
type advert struct {
	version uint32 // rises with each change that must be acknowledged
	rank    distance
	branch  bool // see Balancer.isBranch
	offers  []offer
}

// An offer is the sender's shortest path to one gateway.
type offer struct {
	gateway, via proto.NodeID
	status
	distance distance
	path     Path
	share    uint8 // of the sender's flows, in 255ths; zero only if none can get there
	// uphill is the same for flows that come uphill, by the place of their home among the offers.
	uphill [maxGateways]uint8
}

// A status comes from the gateway, and the newest wins wherever it is heard.
type status struct {
	sequence uint32
	Uplink
}

type receipt struct {
	to      proto.NodeID
	version uint32
}

// A parcel is a decoded message: an advert, or else receipts.
type parcel struct {
	source   netip.Prefix
	flags    uint8
	advert   *advert
	receipts []receipt
}

func newer(a, b uint32) bool { return int32(a-b) > 0 }

// sameShape ignores measurements, whose loss the next advert makes good.
func (a advert) sameShape(b advert) bool {
	bothOrNeither := func(x, y uint8) bool { return (x == 0) == (y == 0) }
	return a.rank == b.rank && a.branch == b.branch && slices.EqualFunc(a.offers, b.offers, func(x, y offer) bool {
		return x.gateway == y.gateway && x.via == y.via && x.distance == y.distance && x.path.Hops == y.path.Hops &&
			x.Up == y.Up && x.Capacity == y.Capacity && x.Affinity == y.Affinity &&
			bothOrNeither(x.share, y.share) && slices.EqualFunc(x.uphill[:], y.uphill[:], bothOrNeither)
	})
}

// failsAny reports whether a gateway that worked in a former advert is down in this one.
func (a advert) failsAny(former advert) bool {
	return slices.ContainsFunc(a.offers, func(o offer) bool { at := former.place(o.gateway); return !o.Up && at >= 0 && former.offers[at].Up })
}

func (a advert) place(gateway proto.NodeID) int {
	return slices.IndexFunc(a.offers, func(o offer) bool { return o.gateway == gateway })
}

func kilobits(rate uint64) uint64 { return min(rate/1000, math.MaxUint32) }
func part(x float64) uint8        { return uint8(math.Round(255 * min(max(x, 0), 1))) }

func (a advert) message(source netip.Prefix, flags uint8) proto.Message {
	w := wire.Writer(nil).Prefix(source).Uint8(flags | isBranch*wire.Flag(a.branch)).Uint32(a.version).Varint(uint64(a.rank))
	for _, o := range a.offers {
		value := o.appendTo(nil)
		if o.uphill != [maxGateways]uint8{} {
			value = value.Field(fieldUphill, o.uphill[:len(a.offers)])
		}
		w = w.Field(fieldOffer, value)
	}
	return proto.Message{Type: typeAdvert, Body: w}
}

func (o offer) appendTo(w wire.Writer) wire.Writer {
	flags := works*wire.Flag(o.Up) | balancesFlows*wire.Flag(o.Affinity != ByClient) | balancesClients*wire.Flag(o.Affinity == ByClient)
	return w.Uint64(uint64(o.gateway)).Uint64(uint64(o.via)).Uint32(o.sequence).Uint8(flags).
		Varint(kilobits(o.Capacity)).Uint8(part(o.Utilisation)).Varint(uint64(o.distance)).Uint8(uint8(o.path.Hops)).
		Varint(kilobits(o.path.Capacity)).Varint(kilobits(o.path.Bandwidth)).
		Varint(uint64(min(o.path.Latency, time.Minute).Microseconds())).Uint8(part(o.path.Reliability)).Uint8(o.share)
}

func receiptsMessage(source netip.Prefix, receipts []receipt) proto.Message {
	w := wire.Writer(nil).Prefix(source)
	for _, r := range receipts {
		w = w.Field(fieldReceipt, wire.Writer(nil).Uint64(uint64(r.to)).Uint32(r.version))
	}
	return proto.Message{Type: typeReceipts, Body: w}
}

func decode(m proto.Message) (p parcel, err error) {
	r := wire.NewReader(m.Body)
	if p.source = r.Prefix(); m.Type == typeAdvert {
		p.flags = r.Uint8()
		p.advert = readAdvert(&r)
		p.advert.branch = p.flags&isBranch != 0
	}
	for r.More() {
		if kind, value := r.Field(); kind == fieldReceipt {
			field := wire.NewReader(value)
			if p.receipts = append(p.receipts, receipt{proto.NodeID(field.Uint64()), field.Uint32()}); field.Err() != nil {
				r.Fail()
			}
		}
	}
	return p, r.Err()
}

func readAdvert(r *wire.Reader) *advert {
	a, understood := &advert{version: r.Uint32(), rank: distance(r.Varint32())}, true
	for r.More() {
		kind, value := r.Field()
		if understood = understood && kind < mandatory; kind != fieldOffer || len(a.offers) == maxGateways {
			continue
		}
		field := wire.NewReader(value)
		a.readOffer(&field)
		for o := &a.offers[len(a.offers)-1]; field.More(); {
			if kind, value := field.Field(); kind == fieldUphill {
				copy(o.uphill[:], value)
			} else if kind >= mandatory {
				o.path.Hops = maxHops // it keeps its place, but makes no entry
			}
		}
		if field.Err() != nil {
			r.Fail()
		}
	}
	if !understood {
		a.rank, a.offers = unreachable, nil
	}
	return a
}

// readOffer adds an offer, without the fields that follow it.
func (a *advert) readOffer(r *wire.Reader) {
	rate := func() uint64 { return 1000 * uint64(r.Varint32()) }
	fraction := func() float64 { return float64(r.Uint8()) / 255 }
	o := offer{gateway: proto.NodeID(r.Uint64()), via: proto.NodeID(r.Uint64()), status: status{sequence: r.Uint32()}}
	flags := r.Uint8()
	o.Uplink = Uplink{Up: flags&works != 0, Capacity: rate(), Utilisation: fraction(), Affinity: ByFlow}
	if flags&balancesClients != 0 {
		o.Affinity = ByClient
	}
	o.distance = distance(r.Varint32())
	o.path = Path{int(r.Uint8()), rate(), rate(), time.Duration(r.Varint32()) * time.Microsecond, fraction()}
	if o.share = r.Uint8(); o.gateway == 0 || a.place(o.gateway) >= 0 {
		r.Fail()
	}
	a.offers = append(a.offers, o)
}
