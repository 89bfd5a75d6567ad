package gateway

import (
	"hopd/internal/base/wire"
	"hopd/proto"
)

// 0.1.0 has an advert and a receipt for each family. Its offers have no lengths
// and no source prefix, so it is told only of gateways that take any source.

func (f Family) legacyAdvertType() proto.MessageType { return FirstType + 2*proto.MessageType(f) }

func (a advert) legacyMessage(f Family, flags uint8) proto.Message {
	w := wire.Writer(nil).Uint8(flags).Uint32(a.version).Varint(uint64(a.rank))
	for _, o := range a.offers {
		w = o.appendTo(w)
	}
	return proto.Message{Type: f.legacyAdvertType(), Body: w}
}

func (r receipt) legacyMessage(f Family) proto.Message {
	return proto.Message{Type: f.legacyAdvertType() + 1, Body: wire.Writer(nil).Uint32(r.version)}
}

func decodeLegacy(self proto.NodeID, m proto.Message) (parcel, error) {
	f, r := Family(m.Type-FirstType)/2, wire.NewReader(m.Body)
	p := parcel{source: f.Default()}
	if m.Type != f.legacyAdvertType() {
		p.receipts = []receipt{{self, r.Uint32()}}
		return p, r.Err()
	}
	p.flags, p.advert = r.Uint8(), &advert{version: r.Uint32(), rank: distance(r.Varint32())}
	for r.More() {
		if p.advert.readOffer(&r); len(p.advert.offers) > maxGateways {
			r.Fail()
		}
	}
	return p, r.Err()
}
