package cluster

import (
	"reflect"
	"testing"
	"time"

	"hopd/proto"
)

func FuzzReceive(f *testing.F) {
	source, seeded := newTestbed(defaults), map[proto.MessageType]int{}
	source.lose = func(x flight) bool {
		if seeded[x.Type]++; seeded[x.Type] <= 2 {
			f.Add(uint8(x.Type-proto.FirstAlgorithmType), true, x.Body)
			f.Add(uint8(x.Type-proto.FirstAlgorithmType), false, x.Body[:len(x.Body)-1])
		}
		return false
	}
	row := chain{1, 11, 12, 21, 2}
	source.link(row)
	source.find(1, 21)
	source.post(21, 1)
	source.run(time.Second)
	source.cut(12, 11)
	f.Fuzz(func(t *testing.T, kind uint8, toHead bool, body []byte) {
		b := newTestbed(defaults, row)
		victim := b.at(map[bool]proto.NodeID{true: 1, false: 12}[toHead])
		raw := proto.Message{Type: proto.FirstAlgorithmType + proto.MessageType(kind%16), Body: body}
		if m, err := decode(raw); err == nil {
			if again, err := decode(m.encode()); err != nil || !reflect.DeepEqual(m, again) {
				t.Errorf("%+v came back as %+v (%v)", m, again, err)
			}
		}
		size := victim.StateSize()
		if err := victim.Receive(b.now, 11, raw); err != nil && (victim.StateSize() != size || len(b.flying) > 0) {
			t.Error("a malformed message had an effect")
		}
		clear(b.sent)
		b.run(5 * time.Second) // which panics if anything malformed or too long is sent on
		if b.sent[typeAck] > 500 {
			t.Errorf("it drew %v", b.sent)
		}
	})
}
