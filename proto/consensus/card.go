package consensus

import (
	"hash/crc32"
	"net/netip"
	"slices"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// With the longest name, these fit one message.
const cardPrefixes4, cardPrefixes6 = 16, 10

// A card tells the neighbours what a router answers to, so that they can speak
// for it. It is only a hint: a false one costs a search a step, and so does a missing one.
type card struct {
	name     string
	prefixes []proto.Announcement
	digest   uint32
}

func (n *neighbor) mayBe(t proto.Target) bool { return t.Matches(n.id, n.card.name, n.card.prefixes) }

func (r *router) SelfChanged(now proto.Time, self proto.Self) {
	r.self = self
	r.table.SelfChanged(now, self)

	var four, six []netip.Prefix
	for _, a := range self.Prefixes {
		if a.Prefix.Addr().Is4() {
			four = append(four, a.Prefix)
		} else {
			six = append(six, a.Prefix)
		}
	}
	old := r.card.digest
	r.card = card{name: self.Name}
	for _, p := range append(cover(four, cardPrefixes4), cover(six, cardPrefixes6)...) {
		r.card.prefixes = append(r.card.prefixes, proto.Announcement{Prefix: p})
	}
	if r.card.digest = crc32.ChecksumIEEE(r.card.append(nil)); r.card.digest != old {
		for _, n := range r.neighbors {
			r.sendCard(n.id, false)
		}
	}
}

// cover shortens the longest of one family's prefixes until at most limit, 8 or more, hold them all.
func cover(prefixes []netip.Prefix, limit int) []netip.Prefix {
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	for longest := 128; len(prefixes) > limit; longest-- {
		var kept []netip.Prefix
		known := map[netip.Prefix]bool{}
		for _, p := range prefixes {
			if p = netip.PrefixFrom(p.Addr(), min(p.Bits(), longest)).Masked(); !known[p] {
				known[p], kept = true, append(kept, p)
			}
			if len(kept) > limit { // no need to see the rest
				kept = prefixes
				break
			}
		}
		prefixes = kept
	}
	return prefixes
}

func (c card) append(w wire.Writer) wire.Writer {
	w = w.Bytes([]byte(c.name))
	for _, a := range c.prefixes {
		w = w.Prefix(a.Prefix)
	}
	return w
}

func (r *router) sendCard(to proto.NodeID, wantTheirs bool) {
	r.host.Send(to, proto.Message{Type: typeCard, Body: r.card.append(wire.Writer{wire.Flag(wantTheirs)})})
}

func (r *router) receiveCard(now proto.Time, n *neighbor, body []byte) error {
	in := wire.NewReader(body)
	wantsOurs, c := in.Uint8()&1 != 0, card{name: string(in.Bytes())}
	for in.More() && in.Err() == nil && len(c.prefixes) < cardPrefixes4+cardPrefixes6 {
		c.prefixes = append(c.prefixes, proto.Announcement{Prefix: in.Prefix()})
	}
	if in.Err() != nil || in.More() || len(c.name) > proto.MaxName {
		return wire.ErrMalformed
	}
	if wantsOurs {
		r.sendCard(n.id, false)
	}
	if c.digest = crc32.ChecksumIEEE(body[1:]); c.digest != n.card.digest {
		n.card = c
		r.revive(now, n)
	}
	return nil
}

func (r *router) Digest() uint32 { return r.card.digest }

func (r *router) DigestHeard(_ proto.Time, from proto.NodeID, digest uint32) {
	if n := r.neighbor(from); n != nil && n.card.digest != digest {
		r.sendCard(from, true)
	}
}
