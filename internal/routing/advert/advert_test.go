package advert

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"hopd/internal/base/wire"
	"hopd/proto"
)

var sameAdvert = cmp.Options{cmpopts.EquateEmpty(), cmpopts.EquateComparable(netip.Prefix{})}

func adverts() *rapid.Generator[Advert] {
	link := rapid.Custom(func(t *rapid.T) Link {
		penalty := rapid.SampledFrom([]proto.Cost{0, proto.BackupPenalty, proto.SuspectPenalty, proto.BackupPenalty + proto.SuspectPenalty})
		return Link{
			To:    proto.NodeID(rapid.Uint64().Draw(t, "to")),
			Cost:  proto.Cost(rapid.Uint64Range(1, uint64(proto.MaxLinkCost)).Draw(t, "cost")) + penalty.Draw(t, "penalty"),
			Limit: rapid.Uint32().Draw(t, "limit"),
		}
	})
	prefix := rapid.Custom(func(t *rapid.T) proto.Announcement {
		size := rapid.SampledFrom([]int{4, 16}).Draw(t, "size")
		addr, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "address"))
		return proto.Announcement{Prefix: netip.PrefixFrom(addr, rapid.IntRange(0, 8*size).Draw(t, "bits")).Masked(), External: rapid.Bool().Draw(t, "external")}
	})
	return rapid.Custom(func(t *rapid.T) Advert {
		return Advert{
			Name: rapid.StringN(0, -1, proto.MaxName).Draw(t, "name"), Leaving: rapid.Bool().Draw(t, "leaving"),
			Links: rapid.SliceOfN(link, 0, 30).Draw(t, "links"), Prefixes: rapid.SliceOfN(prefix, 0, 30).Draw(t, "prefixes"),
		}
	})
}

func read(parts [][]byte) Advert {
	var a Advert
	a.ReadLinks(slices.Values(parts))
	a.ReadPrefixes(slices.Values(parts))
	return a
}

func TestAdvertsSurviveSplitting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want, size := adverts().Draw(t, "advert"), rapid.IntRange(70, 400).Draw(t, "size")
		parts := want.Split(size)
		for _, part := range parts {
			if err := Validate(part); err != nil || len(part) > size {
				t.Fatalf("a part of %d bytes: %v", len(part), err)
			}
		}
		if diff := cmp.Diff(want, read(parts), sameAdvert); diff != "" {
			t.Fatal(diff)
		}
	})
}

func TestWhatALaterReleaseAddsIsSkipped(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := adverts().Draw(t, "advert")
		var extended wire.Writer
		for r := wire.NewReader(want.Split(1 << 16)[0]); r.More(); {
			kind, value := r.Field()
			if kind == fieldLink {
				value = append(value, 7, 7)
			}
			extended = extended.Field(200, []byte("new")).Field(kind, value)
		}
		if diff := cmp.Diff(want, read([][]byte{extended}), sameAdvert); Validate(extended) != nil || diff != "" {
			t.Fatal(diff)
		}
	})
}

func FuzzValidate(f *testing.F) {
	for seed := range 4 {
		f.Add(adverts().Example(seed).Split(400)[0])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if Validate(body) != nil {
			return
		}
		first := read([][]byte{body})
		if diff := cmp.Diff(first, read(first.Split(400)), sameAdvert); diff != "" {
			t.Error(diff)
		}
	})
}
