package messages

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hopd/proto"
)

// golden is a store that the first release wrote. Never regenerate it: every later release must open it.
func golden(t testing.TB) []byte {
	file, err := os.ReadFile("testdata/store-v1")
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func describe(c contents) (lines []string) {
	for _, it := range c.items {
		lines = append(lines, fmt.Sprintf("%s %s %s/%s to %s/%s %s %s/%s %t %q", it.box, it.ID, it.From.Name, it.From.ID, it.to.Name, it.to.ID, it.passage, it.expires, it.Lifetime, it.Line, it.Body))
	}
	for _, a := range c.finished.since(0) {
		lines = append(lines, fmt.Sprintf("%x %v %t", a.stream, a.finished, a.ours))
	}
	return append(lines, c.clock.String())
}

func TestVersion1StillOpens(t *testing.T) {
	c, err := readJournal(golden(t))
	want := []string{
		`outbox 00000000000000a1-1 roof/000000000000000a to barn/000000000000000b routed 1h0m0s/1h0m0s true "hello"`,
		`inbox 00000000000000b1-5 barn/000000000000000b to roof/000000000000000a by_ferry 30m0s/1h0m0s false "\x00\xff"`,
		`cargo 00000000000000c1-2 mill/000000000000000c to /000000000000000d direct 20m0s/1h0m0s false "onward"`,
		"b1 [{0 3} {5 7}] true", "c1 [{0 1} {300 301}] false", "1m30s",
	}
	if got := describe(c); err != nil || !slices.Equal(got, want) || c.damaged != 0 || c.size != len(golden(t)) {
		t.Errorf("got %v:\n%s", err, strings.Join(got, "\n"))
	}
}

func TestTornTailKeepsWhatCameBefore(t *testing.T) {
	file := golden(t)
	var last contents
	for size := headerSize; size <= len(file); size++ {
		for _, tail := range [][]byte{nil, bytes.Repeat([]byte{0xaa}, 40)} {
			c, err := readJournal(slices.Concat(file[:size], tail))
			if err != nil || c.damaged != 0 || c.size < last.size || c.size == last.size && !slices.Equal(describe(c), describe(last)) {
				t.Fatalf("cut at %d: %v, %+v", size, err, c)
			}
			if tail == nil {
				last = c
			}
		}
	}
}

func TestDamageIsNoticedAndSparesTheRest(t *testing.T) {
	for at := range golden(t) {
		file := golden(t)
		file[at] ^= 0x10
		c, err := readJournal(file)
		if (err != nil) != (at < headerSize) || err == nil && (c.damaged == 0 && c.size == len(file) || len(c.items) < 2) {
			t.Fatalf("damage at %d: %v, %q", at, err, describe(c))
		}
	}
	if _, err := readJournal(append([]byte{2}, golden(t)[1:]...)); err == nil || !strings.Contains(err.Error(), "later hopd") {
		t.Errorf("a later format gives %v", err)
	}
}

func TestSpansAreSets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var sets [2]spans
		model := map[uint32]bool{}
		for i, n := range rapid.SliceOf(rapid.Uint32Range(0, 30)).Draw(t, "numbers") {
			sets[i%2], model[n] = sets[i%2].union(only(n)), true
		}
		all := sets[0].union(sets[1])
		var missing []uint32
		for n := range uint32(32) {
			if all.has(n) != model[n] {
				t.Fatalf("%v is wrong about %d", all, n)
			}
			if !model[n] {
				missing = append(missing, n)
			}
		}
		if again := allBelow(32, missing); !slices.Equal(again, all) {
			t.Fatalf("%v is not %v", again, all)
		}
	})
}

func TestFinishedSetForgetsHearsayFirst(t *testing.T) {
	l := finishedSet{streams: map[uint64]*finishedStream{}}
	l.add(0, only(1), true)
	for stream := range uint64(maxStreams + 5) {
		l.add(stream+1, only(1), false)
	}
	if ours := l.trim(); ours != 0 || len(l.streams) != maxStreams || !l.has(ID{0, 1}) || l.has(ID{6, 1}) || !l.has(ID{7, 1}) {
		t.Errorf("%d streams are left, and %d of ours are forgotten", len(l.streams), ours)
	}
}

func TestLargestPacketsFit(t *testing.T) {
	id, far := ID{1, maxNumber}, Address{1, strings.Repeat("x", proto.MaxName)}
	var sparse spans
	for i := range uint32(MaxQueue + 1) {
		sparse = append(sparse, span{i<<21 + 1<<20, i<<21 + 1<<21})
	}
	m := Message{ID: id, From: far, To: far, Lifetime: MaxLifetime, Body: make([]byte, MaxSize), finishedBefore: sparse}
	if _, err := openParcel(m.parcel()); err != nil || maxChunks > math.MaxUint8 {
		t.Errorf("the largest parcel: %v", err)
	}
	svc := Service{finished: finishedSet{streams: map[uint64]*finishedStream{}}}
	for stream := range uint64(5) {
		svc.finished.add(stream, sparse, false)
	}
	page := svc.page(0)
	for _, p := range []packet{page, chunk{id, 1, make([]byte, chunkSize)}, offer{id: id, to: far, parcel: make([]byte, 300)}} {
		if size := len(p.append(nil)); size > proto.MaxPayload || page.upTo == 0 {
			t.Errorf("%T takes %d bytes", p, size)
		}
	}
}

func FuzzPacket(f *testing.F) {
	id := ID{1, 2}
	for _, p := range []packet{
		offer{id: id, to: Address{Name: "b"}, size: 3, left: time.Hour, parcel: []byte("abc")}, chunk{id, 1, []byte("data")},
		answer{id: id, verdict: wanted, have: bitmap{5}}, hello{true, true, 7}, list{3, []finishedStream{{stream: 1, finished: only(4)}}}, listed{3},
	} {
		f.Add([]byte(p.append(nil)))
	}
	f.Add(call{1, 2, 3, 4, 5e9}.encode(0))
	f.Fuzz(func(t *testing.T, b []byte) {
		b = b[:min(len(b), proto.MaxPayload)]
		if c, err := readCall(b, 0); err == nil {
			if again, err := readCall(c.encode(0), 0); err != nil || again != c {
				t.Errorf("%+v came back as %+v (%v)", c, again, err)
			}
		}
		if p, err := readPacket(b); err == nil && p != nil {
			if again, err := readPacket(p.append(nil)); err != nil || !reflect.DeepEqual(again, p) {
				t.Errorf("%+v came back as %+v (%v)", p, again, err)
			}
		}
	})
}

// FuzzStore tries its input as a file, and as records behind a sound checksum. What opens must survive a rewrite.
func FuzzStore(f *testing.F) {
	f.Add(golden(f))
	c, _ := readJournal(golden(f))
	for _, it := range c.items {
		f.Add(slices.Concat(holdRecord(it), bindRecord(it), finishedRecord(c.finished.since(0)[0]), removeRecord(c.items[0])))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, file := range [][]byte{b, appendFrame(appendHeader(nil, 1), 1, 0, b)} {
			c, err := readJournal(file)
			if err != nil {
				continue
			}
			svc := Service{host: stoppedClock{}, items: c.items, finished: c.finished, store: store{clockBase: c.clock}}
			if again, err := readJournal(svc.snapshot(2, svc.items)); err != nil || again.damaged != 0 || !slices.Equal(describe(again), describe(c)) {
				t.Errorf("%q came back as %q (%v)", describe(c), describe(again), err)
			}
		}
	})
}

type stoppedClock struct{ Host }

func (stoppedClock) Now() proto.Time { return 0 }
