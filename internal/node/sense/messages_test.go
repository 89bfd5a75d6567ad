package sense

import (
	"errors"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hopd/proto"
)

func TestReportReachesOnlyItsNeighbour(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ours := report{tag: 7, loss: percent(rapid.IntRange(0, 100).Draw(t, "loss"))}
		micros := time.Duration(rapid.IntRange(12, 1_000_000).Draw(t, "time")) * time.Microsecond
		if rapid.Bool().Draw(t, "measured") {
			ours.time = decodeTime(encodeTime(micros))
			if ours.time > micros || ours.time < micros*8/9 {
				t.Fatalf("%s travels as %s", micros, ours.time)
			}
		}
		frame := proto.Frame{Sender: 1, Messages: reportMessages([]report{{6, 50, time.Millisecond}, ours, {8, 0, time.Second}})}
		if h, err := decode(&frame, 7); err != nil || h.report.loss != ours.loss || h.report.time != ours.time {
			t.Fatalf("%+v arrives as %+v: %v", ours, h.report, err)
		}
		if h, _ := decode(&frame, 9); h.report != nil {
			t.Fatalf("a third router reads %+v", h.report)
		}
	})
}

func TestHelloAndProbeSurviveTheWire(t *testing.T) {
	sent := hello{boot: 1, interval: time.Second, digest: 2, seq: 3, crowded: true, congestion: full}
	echo := probe{flags: flagEcho | flagPaced | flagNoData, seq: 4, loss: 22, echoSeq: 5, held: time.Millisecond, received: 6000, pace: beatPace{0, slowestBeat}}
	h, err := decode(&proto.Frame{Sender: 1, Messages: []proto.Message{sent.message(), echo.message(), padding(1000)}}, 0)
	if err != nil || *h.hello != sent || *h.probe != echo || h.sizeProbe != 0 {
		t.Errorf("%+v, %+v: %v", h.hello, h.probe, err)
	}
}

func TestFrameThatNeedsAnUnknownCapabilityIsRefused(t *testing.T) {
	for capability, want := range map[byte]error{2: nil, 4: ErrNotUnderstood} {
		if _, err := decode(&proto.Frame{Messages: []proto.Message{{Type: typeMustUnderstand, Body: []byte{capability}}}}, 0); !errors.Is(err, want) {
			t.Errorf("capability %d: %v", capability, err)
		}
	}
}
