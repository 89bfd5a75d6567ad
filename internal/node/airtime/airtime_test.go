package airtime

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"hopd/proto"
)

func TestGreedySenderGetsItsShareAndCreditAndNoMore(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		crowd, class := rapid.IntRange(2, 100).Draw(t, "crowd"), Class(rapid.IntRange(int(Greeting), int(Measurement)).Draw(t, "class"))
		frame := Frame(rapid.IntRange(10, 200).Draw(t, "size"), 6e6, rapid.Bool().Draw(t, "broadcast"))
		const span = time.Minute
		var b Budget
		var spent time.Duration
		for now := proto.Time(time.Hour); now.Sub(proto.Time(time.Hour)) < span; now = max(now, b.OpensAt(class)) {
			b.Charge(now, frame, crowd)
			spent += frame
		}
		if due := time.Duration(Share(crowd) * float64(span+creditOf[class])); (spent - due).Abs() > frame+due/1000 {
			t.Errorf("it spent %s, and was due %s", spent, due)
		}
	})
}

func TestLivenessIsNeverHeldAndSilencesTheRestOnlyBriefly(t *testing.T) {
	var b Budget
	now := proto.Time(time.Hour)
	for range 10_000 {
		b.Charge(now, time.Millisecond, 30)
	}
	if wait := b.OpensAt(News).Sub(now); b.OpensAt(Liveness) > now || wait <= 0 || wait > 4*time.Second {
		t.Errorf("liveness opens at %d, and news after %s", b.OpensAt(Liveness), wait)
	}
}
