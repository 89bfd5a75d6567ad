package seen_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"hopd/internal/base/seen"
	"hopd/proto"
)

func TestAgreesWithAList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const limit, lifetime = 4, 10
		type entry struct {
			key int
			at  proto.Time
		}
		set := seen.Set[int]{Limit: limit, Lifetime: lifetime}
		var list []entry
		var now proto.Time
		for range 50 {
			now += proto.Time(rapid.IntRange(0, 6).Draw(t, "wait"))
			key := rapid.IntRange(0, 7).Draw(t, "key")
			list = slices.DeleteFunc(list, func(e entry) bool { return now-e.at >= lifetime })
			fresh := !slices.ContainsFunc(list, func(e entry) bool { return e.key == key })
			if fresh {
				list = append(list, entry{key, now})
				list = list[max(len(list)-limit, 0):]
			}
			if got := set.Add(now, key); got != fresh || set.Len() != len(list) || set.EmptyAt() != list[len(list)-1].at+lifetime {
				t.Fatalf("Add is %v with %d keys until %d, want %v with %v", got, set.Len(), set.EmptyAt(), fresh, list)
			}
		}
	})
}
