package demandroutes

import (
	"slices"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// MinOfferRoom holds an offer with the longest name and one IPv6 prefix.
const MinOfferRoom = offerHeader + proto.MaxName + maxPrefixSize

const (
	offerHeader   = 8 + 4 + 4 + 2 + 1 + 10 + 1 + 1
	maxPrefixSize = 20
	// maxCost leaves room to add links without overflow.
	maxCost = 256 * proto.SuspectPenalty
)

// Offer is a destination's word that it can be reached along the path that the offer has taken.
type Offer struct {
	Dest     proto.NodeID
	Epoch    uint32 // the destination's Boot, since Serial starts again
	Serial   uint32 // greater in each offer
	Edition  uint16 // changes when the destination gives up a prefix
	Hops     uint8  // from the router that sends it on
	Cost     proto.Cost
	Name     string
	Prefixes []proto.Announcement // perhaps not all
}

// Offer makes a new offer of this router, for a search that it matches. It
// encodes to at most room bytes, which must be MinOfferRoom or more. The
// prefixes that hold the target come first, and others fill what is left.
func (t *Table) Offer(target proto.Target, room int) Offer {
	t.serial++
	o := Offer{Dest: t.self.ID, Epoch: t.self.Boot, Serial: t.serial, Edition: t.edition, Name: t.self.Name}
	var wanted []proto.Announcement
	for _, a := range t.self.Prefixes {
		if a.Prefix.Contains(target.Addr) {
			wanted = append(wanted, a)
		}
	}
	slices.SortStableFunc(wanted, func(a, b proto.Announcement) int { return b.Prefix.Bits() - a.Prefix.Bits() })
	room = min(room, proto.MaxBody) - offerHeader - len(o.Name)
	for _, list := range [...][]proto.Announcement{wanted, t.self.Prefixes} {
		for _, a := range list {
			if slices.Contains(o.Prefixes, a) {
				continue
			}
			if room -= len(appendAnnouncement(nil, a)); room < 0 {
				return o
			}
			o.Prefixes = append(o.Prefixes, a)
		}
	}
	return o
}

// Append adds the encoded offer to w.
func (o Offer) Append(w wire.Writer) wire.Writer {
	w = w.Uint64(uint64(o.Dest)).Uint32(o.Epoch).Uint32(o.Serial).Uint16(o.Edition)
	w = w.Uint8(o.Hops).Varint(uint64(o.Cost)).Bytes([]byte(o.Name)).Uint8(uint8(len(o.Prefixes)))
	for _, a := range o.Prefixes {
		w = appendAnnouncement(w, a)
	}
	return w
}

func appendAnnouncement(w wire.Writer, a proto.Announcement) wire.Writer {
	if a.External {
		return w.Prefix(a.Prefix).Uint8(1)
	}
	return w.Prefix(a.Prefix).Uint8(0)
}

// ReadOffer reads what Append wrote. The offer shares no memory with the input.
func ReadOffer(r *wire.Reader) Offer {
	o := Offer{
		Dest: proto.NodeID(r.Uint64()), Epoch: r.Uint32(), Serial: r.Uint32(), Edition: r.Uint16(),
		Hops: r.Uint8(), Cost: proto.Cost(r.Varint()), Name: string(r.Bytes()),
	}
	for count := r.Uint8(); count > 0 && r.Err() == nil; count-- {
		o.Prefixes = append(o.Prefixes, proto.Announcement{Prefix: r.Prefix(), External: r.Uint8()&1 != 0})
	}
	if o.Dest == 0 || len(o.Name) > proto.MaxName || o.Cost > maxCost {
		r.Fail()
	}
	return o
}
