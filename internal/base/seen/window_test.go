package seen

import (
	"testing"

	"pgregory.net/rapid"
)

func TestWindowAdmitsEachRecentCounterOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const start = 100
		w, seen, top := Window{start, ^uint64(0)}, map[uint32]bool{}, uint32(start)
		for _, counter := range rapid.SliceOf(rapid.Uint32Range(0, 400)).Draw(t, "counters") {
			want := counter > start && !seen[counter] && counter+64 > top
			if w.Admit(counter) != want {
				t.Fatalf("%d after %d should be admitted: %t", counter, top, want)
			}
			seen[counter], top = true, max(top, counter)
		}
	})
}
