package advert

import (
	"bytes"
	"net/netip"
	"testing"

	"pgregory.net/rapid"

	"hopd/proto"
)

func TestBriefRestoresAnyLinks(t *testing.T) {
	const known = 1 << 40
	resolve := func(short uint16) proto.NodeID { return known | proto.NodeID(short) }
	link := rapid.Custom(func(t *rapid.T) Link {
		return Link{
			To:     rapid.SampledFrom([]proto.NodeID{known, known, 1 << 41}).Draw(t, "high") | proto.NodeID(rapid.Uint16().Draw(t, "low")),
			Cost:   proto.Cost(rapid.IntRange(1, 1_000_000).Draw(t, "cost")) + rapid.SampledFrom([]proto.Cost{0, 0, proto.SuspectPenalty}).Draw(t, "penalty"),
			Radios: rapid.Uint8Max(1).Draw(t, "radios"),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		a := Advert{Name: "roof", Leaving: rapid.Bool().Draw(t, "leaving"), Prefixes: []proto.Announcement{{Prefix: netip.MustParsePrefix("10.0.0.0/24")}}}
		a.Links = rapid.SliceOfN(link, 0, 10).Draw(t, "earlier")
		earlier := a.Split(400)[0]
		a.Links = rapid.SliceOfN(link, 0, 10).Draw(t, "later")
		later := a.Split(400)[0]
		if got, err := Restore(earlier, Abridge(later, resolve), resolve); err != nil || !bytes.Equal(got, later) {
			t.Fatalf("%x is restored as %x: %v", later, got, err)
		}
	})
}
