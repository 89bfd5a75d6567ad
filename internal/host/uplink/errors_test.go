package uplink

import (
	"slices"
	"testing"
	"time"
)

func tooBig(port byte) []byte {
	return []byte{3, 4, 0, 0, 0, 0, 5, 120, 0x45, 17: 6, 20: 198, 51, 100, 1, 10, 80, 0, 5, 1, 187, 0, port, 500: 0}
}

func FuzzParseError(f *testing.F) {
	f.Add(tooBig(1))
	f.Add([]byte{2, 0, 8: 0x60, 16: 0x20, 60: 0})
	f.Add([]byte{8, 0, 8: 0x45, 20: 198, 51, 100, 1, 40: 0})
	f.Add(tooBig(1)[:30])
	f.Fuzz(func(t *testing.T, message []byte) {
		e, err := ParseError(message)
		if err != nil {
			return
		}
		// What one gateway shares, the next must take, and it must be no more than an error.
		again, err := ParseError(e.Message)
		if err != nil || again.flow != e.flow || len(e.Message) > 128 || !slices.Contains(slices.Concat(errorTypes4, errorTypes6), e.Message[0]) {
			t.Errorf("%+v comes back as %+v, %v", e, again, err)
		}
	})
}

func TestFloodOfErrorsIsBoundedAndSparesTooBig(t *testing.T) {
	tap, now := Tap{seen: map[string]time.Time{}, counts: map[bool]int{}}, time.Now()
	admitted := func(code byte) (count int) {
		for i := range 400 {
			message := tooBig(byte(i / 2))
			message[1] = code
			if e, err := ParseError(message); err == nil && tap.admit(e, now) {
				count++
			}
		}
		return count
	}
	if others, big := admitted(3), admitted(4); others != mostOthers || big != mostTooBig {
		t.Errorf("%d and %d are passed on", others, big)
	}
	if now = now.Add(time.Second); admitted(4) != mostTooBig {
		t.Error("none is passed on a second later")
	}
}
