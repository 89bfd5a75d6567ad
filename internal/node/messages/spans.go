package messages

import (
	"cmp"
	"math"
	"slices"

	"hopd/internal/base/wire"
)

const maxNumber = math.MaxUint32 - 1

// A span is the numbers from start up to, but not including, end.
type span struct{ start, end uint32 }

// spans is a set of numbers, in order and with gaps between. It is never changed in place.
type spans []span

func only(n uint32) spans { return spans{{n, n + 1}} }

func (s spans) has(n uint32) bool {
	at, found := slices.BinarySearchFunc(s, n, func(p span, n uint32) int { return cmp.Compare(p.start, n) })
	return found || at > 0 && n < s[at-1].end
}

func (s spans) union(t spans) (u spans) {
	for len(s)+len(t) > 0 {
		if len(s) == 0 || len(t) > 0 && t[0].start < s[0].start {
			s, t = t, s
		}
		if last := len(u) - 1; last >= 0 && s[0].start <= u[last].end {
			u[last].end = max(u[last].end, s[0].end)
		} else {
			u = append(u, s[0])
		}
		s = s[1:]
	}
	return u
}

// allBelow is the numbers below end, except some that are in rising order.
func allBelow(end uint32, except []uint32) (s spans) {
	var start uint32
	for _, n := range append(except, end) {
		if start < n {
			s = append(s, span{start, n})
		}
		start = n + 1
	}
	return s
}

func (s spans) append(w wire.Writer) wire.Writer {
	w = w.Varint(uint64(len(s)))
	var last uint32
	for _, p := range s {
		w, last = w.Varint(uint64(p.start-last)).Varint(uint64(p.end-p.start)), p.end
	}
	return w
}

func readSpans(r *wire.Reader) (s spans) {
	var last uint64
	for range r.Varint32() {
		start := last + uint64(r.Varint32())
		end := start + uint64(r.Varint32())
		if end == start || end > math.MaxUint32 || start == last && s != nil {
			r.Fail()
			return nil
		}
		s, last = append(s, span{uint32(start), uint32(end)}), end
	}
	return s
}
