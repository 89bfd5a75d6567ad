package wireshark_test

import (
	codec "encoding/hex"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"hopd/internal/node"
	"hopd/internal/testrig/labtest"
)

const (
	header      = "01 1122334455667788 "
	otherHeader = "01 99aabbccddeeff00 "
	hello       = "01 0d cafef00d d804 0badc0de 002a 00 " // the example in docs/frames.md
	// Under distance-vector this is an open, and under link-state a record that is cut short.
	type64 = "40 04 00000007 "
)

func intro(algorithm string) string {
	return codec.EncodeToString(slices.Concat([]byte{3, byte(len(algorithm) + 8), 0, 0, 0, 1, byte(len(algorithm))}, []byte(algorithm), []byte{1, 'a', 3}))
}

func craft(t *testing.T, frames ...string) *capture {
	var c capture
	for _, text := range frames {
		frame, err := codec.DecodeString(strings.ReplaceAll(text, " ", ""))
		labtest.Check(t, err)
		c.add(0, ethernet([6]byte{2}, groupMAC, frame))
	}
	return &c
}

func expectInfo(t *testing.T, frames []decoded, want ...string) {
	t.Helper()
	var got []string
	for _, f := range frames {
		got = append(got, strings.TrimSpace(f.first("_ws.col.Info")+" "+f.problems()))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestOddFrames(t *testing.T) {
	frames := craft(t,
		header+hello+"00 000000",
		header+"0b 01 ff"+hello,
		header+"06 03 05dc ff",
		header+"01 02 cafe"+hello+hello,
		header+hello+"01 7f 00",
		header+"04 0b ffffffffffffffffffffff",
		header+type64,
		"02 1122334455667788",
	).decode(t, []string{"_ws.col.Info", "hello.boot", "hello.interval", "hello.digest"})
	const from = "1122334455667788: "
	expectInfo(t, frames, from+"hello", from+"type 11, hello unknown", from+"size ack extra", from+"hello ×3 malformed _ws.malformed",
		from+"hello malformed _ws.malformed", from+"goodbye malformed _ws.malformed", from+"type 64 unknown", "not a frame of version 1 unknown")
	facts{"hello.boot hello.interval hello.digest": {"0xcafef00d 6 0x0badc0de"}}.check(t, frames[:1])
}

func TestSensingFields(t *testing.T) {
	frames := craft(t,
		header+"01 0d cafef00d d804 0badc0de 002a 09",
		header+"02 04 20 0001 00",
		header+"02 08 42 0002 00 0007 00 00",
		header+"09 05 ddeeff00 ff 0a 05 ddeeff00 3c", // the example in docs/frames.md
		header+"0a 05 00000007 ff",
		header+"05 02 0000 05 04 0000 0000 05 03 000e 00",
	)
	want := facts{
		"hello.crowded hello.alone hello.congestion": {"1 0 2"},
		"probe.echo probe.full probe.no_data":        {"0 1 0", "1 0 1"},
		"times.neighbor times.frame_time":            {"0xddeeff00 1536", "0x00000007 15728640"},
	}
	decoded := frames.decode(t, append(want.fields(), "_ws.col.Info"))
	want.check(t, decoded)
	expectInfo(t, decoded[5:], "1122334455667788: padding ×2, size probe")
}

func TestLinksInRecordsAndBriefs(t *testing.T) {
	frames := craft(t,
		header+intro("link-state")+"40 1e 0000000000000007 00 01 cafef00d 02 0e 0000000000000008 0c 64 a09c01 02",
		header+"fc 22 0000000000000007 00 02 0badc0de 00 0b 0000000000000009 08 65 05 dc0b ff00 64 0008",
	)
	want := facts{
		"record.link.capacity": {"20000"},
		"record.link.neighbor record.link.cost record.link.radios": {"0x0000000000000008 100 0x02", "0x0000000000000009 101 0x05"},
		"brief.origin brief.sequence brief.hash":                   {"0x0000000000000007 2 0x0badc0de"},
		"brief.neighbor brief.cost":                                {"0xff00 1500", "0x0008 100"},
	}
	want.check(t, frames.decode(t, want.fields()))
}

func TestTheAlgorithmIsLearntOrElsePreferred(t *testing.T) {
	c := craft(t, header+type64, header+intro("distance-vector")+type64, otherHeader+type64, header+intro("cluster")+"40 00")
	fields := []string{"_ws.col.Info"}
	const other = "99aabbccddeeff00: "
	expectInfo(t, c.decode(t, fields), "1122334455667788: type 64 unknown", "a: intro, open", other+"open", "a: intro, withdrawal")
	expectInfo(t, c.decode(t, fields, "-2", "-o", "hopd.algorithm:link-state"),
		"a: open", "a: intro, open", other+"record malformed _ws.malformed", "a: intro, withdrawal")
}

func TestRandomBodiesNeverBreakTheScript(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var frames []string
	for _, algorithm := range node.FrameAlgorithmNames() {
		frames = append(frames, header+intro(algorithm))
		for range 600 {
			body := make([]byte, random.IntN(80))
			for i := range body {
				// Small values get past the lengths and kinds.
				body[i] = byte(random.IntN(1 << (1 + random.IntN(3)*random.IntN(4))))
			}
			kind := []int{4 + random.IntN(13), 16, 32, 52, 64 + random.IntN(4), 64 + random.IntN(14), 252 + random.IntN(4)}[random.IntN(7)]
			frames = append(frames, header+codec.EncodeToString(append([]byte{byte(kind), byte(len(body))}, body...)))
		}
	}
	decoded := craft(t, frames...).decode(t, []string{"sender", "_ws.expert.message"})
	if len(decoded) != len(frames) {
		t.Fatalf("%d of %d frames are decoded", len(decoded), len(frames))
	}
	for i, frame := range decoded {
		if frame["_ws.lua.error"] != nil || frame["sender"] == nil {
			t.Fatalf("%s: %v", frames[i], frame)
		}
	}
}

func TestDuplicateIDNoticeIsNoWithdrawal(t *testing.T) {
	frames := craft(t, header+intro("cluster")+"40 0d 0000000000000007 cafef00d 3f").decode(t, []string{"withdrawal.other_epoch", "withdrawal.hops_left"})
	facts{"withdrawal.other_epoch withdrawal.hops_left": {"0xcafef00d 63"}}.check(t, frames)
}
