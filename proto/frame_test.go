package proto_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"hopd/proto"
)

func frames() *rapid.Generator[proto.Frame] {
	message := rapid.Custom(func(t *rapid.T) proto.Message {
		return proto.Message{Type: proto.MessageType(rapid.Uint8Min(1).Draw(t, "type")), Body: rapid.SliceOfN(rapid.Byte(), 0, 300).Draw(t, "body")}
	})
	return rapid.Custom(func(t *rapid.T) proto.Frame {
		return proto.Frame{Sender: proto.NodeID(rapid.Uint64Min(1).Draw(t, "sender")), Messages: rapid.SliceOfN(message, 0, 5).Draw(t, "messages")}
	})
}

func TestFramesSurviveEncodingAndPadding(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := frames().Draw(t, "frame")
		raw := want.Append(nil)
		var got proto.Frame
		size, err := got.Decode(append(raw, make([]byte, rapid.IntRange(0, 46).Draw(t, "padding"))...))
		if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); err != nil || size != len(raw) || diff != "" {
			t.Fatalf("size %d of %d, %v\n%s", size, len(raw), err, diff)
		}
	})
}

func TestACutFrameNeverYieldsPartOfAMessage(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		whole := frames().Draw(t, "frame")
		raw := whole.Append(nil)
		cut := raw[:rapid.IntRange(0, len(raw)-1).Draw(t, "cut")]
		var got proto.Frame
		if _, err := got.Decode(cut); err == nil && !bytes.Equal(got.Append(nil), cut) {
			t.Fatalf("%x was read as %+v", cut, got)
		}
	})
}

// The hello in docs/frames.md.
const documented = "01" + "1122334455667788" + "010a" + "cafef00d" + "d804" + "0badc0de"

func TestDocumentedFrame(t *testing.T) {
	raw, _ := hex.DecodeString(documented)
	var f proto.Frame
	if _, err := f.Decode(raw); err != nil || f.Sender.String() != "1122334455667788" || len(f.Messages) != 1 || f.Messages[0].Type != 1 || len(f.Messages[0].Body) != 10 {
		t.Errorf("%+v, %v", f, err)
	}
	raw[0] = 2
	if _, err := f.Decode(raw); !errors.Is(err, proto.ErrVersion) {
		t.Errorf("version 2 gives %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{documented, documented + "0000", "", "01", "010000000000000000", "0100000000000000014080808080808080808080"} {
		raw, _ := hex.DecodeString(seed)
		f.Add(raw)
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		var first, second proto.Frame
		size, err := first.Decode(raw)
		if err != nil {
			return
		}
		again := first.Append(nil)
		if _, err := second.Decode(again); err != nil || len(again) > size || size > len(raw) || !cmp.Equal(first, second, cmpopts.EquateEmpty()) {
			t.Errorf("%x became %x: %v", raw, again, err)
		}
	})
}

func TestPenaltiesOutweighAnyPathAndStayApart(t *testing.T) {
	longest := 4096 * proto.MaxLinkCost
	reserve := longest + 4096*proto.BackupPenalty
	if longest.Backup() || !reserve.Backup() || reserve.Suspect() || reserve.Measured() != uint32(longest) {
		t.Errorf("%d and %d are misread", longest, reserve)
	}
	if suspect := 100 + proto.SuspectPenalty; !suspect.Suspect() || suspect.Backup() || suspect <= reserve {
		t.Errorf("%d is misread", suspect)
	}
}
