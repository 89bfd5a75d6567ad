package babelwire

import (
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"
)

var (
	alike        = []cmp.Option{cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{}), cmpopts.EquateEmpty()}
	prefix, addr = netip.MustParsePrefix, netip.MustParseAddr
)

func packetOf(tlvs string) []byte {
	body, _ := hex.DecodeString(strings.ReplaceAll(tlvs, " ", ""))
	return append([]byte{42, 2, 0, byte(len(body))}, body...)
}

const routerID = "060a 0000 0000000000000007 "

func update(p string) Message {
	return Message{Type: Update, Prefix: prefix(p), Interval: time.Second, Seqno: 2, Metric: 3, RouterID: 7}
}

func with(m Message, change func(*Message)) Message {
	change(&m)
	return m
}

var examples = map[string]struct {
	tlvs string
	want []Message
}{
	"padding and an unknown TLV":     {"00 01020000 6301ff 03020009", []Message{{Type: Ack, Seqno: 9}}},
	"an optional sub-TLV is skipped": {"0305 0009 7f0100", []Message{{Type: Ack, Seqno: 9}}},
	"a mandatory one voids its TLV":  {"0305 0009 ff0100", nil},
	"but not what that does to the parser state": {
		routerID + "0810 0280 2000 0064 0002 0003 20010db8 ff00  080c 0200 3004 0064 0002 0003 0001", []Message{update("2001:db8:1::/48")},
	},
	"omitted bytes need a default of their own encoding": {routerID + "080e 0480 2000 0064 0002 0003 0a000001 080b 0200 2003 0064 0002 0003 02", []Message{update("10.0.0.1/32")}},
	"compressed IPv4 with a next hop": {
		routerID + "0706 0100 c0000201 080d 0180 1800 0064 0002 0003 0a0001 080b 0100 1802 0064 0002 0003 02",
		[]Message{with(update("10.0.1.0/24"), func(m *Message) { m.Address = addr("192.0.2.1") }), with(update("10.0.2.0/24"), func(m *Message) { m.Address = addr("192.0.2.1") })},
	},
	"IPv4 without a next hop":   {routerID + "080b 0100 0800 0064 0002 0003 0a", nil},
	"a route without an ID":     {"080b 0200 0800 0064 0002 0003 fd", nil},
	"the ID from the prefix":    {"081a 0240 8000 0064 0002 0003 fd000000000000000000000000000007", []Message{update("fd00::7/128")}},
	"spare bits are cleared":    {routerID + "080b 0200 0700 0064 0002 0003 fd", []Message{update("fc00::/7")}},
	"a finite wildcard":         {routerID + "080a 0000 0000 0064 0002 0003", nil},
	"a wildcard with a source":  {"080e 0000 0000 0064 0002 ffff 800208fd", nil},
	"a source prefix":           {routerID + "080e 0200 0000 0064 0002 0003 800208fd", []Message{with(update("::/0"), func(m *Message) { m.From = prefix("fd00::/8") })}},
	"two source prefixes":       {routerID + "0812 0200 0000 0064 0002 0003 800208fd 800208fc", nil},
	"a prefix that is too long": {routerID + "080f 0400 2100 0064 0002 0003 0a00000100", nil},
}

func TestExamples(t *testing.T) {
	for name, e := range examples {
		got, err := Decode(nil, packetOf(e.tlvs))
		if diff := cmp.Diff(e.want, got, alike...); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
	if got, err := Decode(nil, packetOf("03020009 0304")); err == nil || len(got) > 0 {
		t.Errorf("a TLV that overruns the packet gave %v", got)
	}
}

func drawPrefix(t *rapid.T, size, leastBits int) netip.Prefix {
	a, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 0xfd}), size, size).Draw(t, "address"))
	return netip.PrefixFrom(a, rapid.IntRange(leastBits, 8*size).Draw(t, "bits")).Masked()
}

func drawMessage(t *rapid.T) Message {
	m := Message{Type: rapid.SampledFrom([]Type{AckRequest, Ack, Hello, IHU, Update, Update, Update, RouteRequest, SeqnoRequest, PacketCounter, ChallengeReply}).Draw(t, "type")}
	is := func(types ...Type) bool { return slices.Contains(types, m.Type) }
	if is(AckRequest, Ack, Hello, Update, SeqnoRequest) {
		m.Seqno = Seqno(rapid.Uint16().Draw(t, "seqno"))
	}
	if is(AckRequest, Hello, IHU, Update) {
		m.Interval = time.Duration(rapid.IntRange(1, 0xfffe).Draw(t, "interval")) * 10 * time.Millisecond
	}
	if is(IHU, Update) {
		m.Metric = rapid.Uint16().Draw(t, "metric")
	}
	if is(Update, RouteRequest, SeqnoRequest) {
		size := rapid.SampledFrom([]int{4, 16}).Draw(t, "size")
		if m.Prefix = drawPrefix(t, size, 0); rapid.Bool().Draw(t, "specific") {
			m.From = drawPrefix(t, size, 1)
		}
	}
	if is(Update, SeqnoRequest) && m.Metric != Infinity {
		m.RouterID = RouterID(rapid.IntRange(1, 3).Draw(t, "id"))
	}
	switch m.Type {
	case Update:
		if m.Prefix.Addr().Is4() && m.Metric != Infinity {
			m.Address = rapid.SampledFrom([]netip.Addr{{}, addr("192.0.2.1"), addr("192.0.2.2")}).Draw(t, "next hop")
		}
	case SeqnoRequest:
		m.HopCount = rapid.Uint8Min(1).Draw(t, "hops")
	case Hello:
		m.Unicast, m.Stamped, m.Sent = rapid.Bool().Draw(t, "unicast"), true, rapid.Uint32().Draw(t, "sent")
	case IHU:
		m.Address = rapid.SampledFrom([]netip.Addr{{}, addr("192.0.2.1"), addr("fe80::1"), addr("fe80:1::1")}).Draw(t, "subject")
		m.Stamped, m.Sent, m.Received = true, rapid.Uint32().Draw(t, "sent"), rapid.Uint32().Draw(t, "received")
	case PacketCounter, ChallengeReply:
		m.Bytes = rapid.SliceOfN(rapid.Byte(), 0, 32).Draw(t, "bytes")
	default:
	}
	return m
}

func TestMessagesSurviveBeingPackedIntoPackets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want, limit := rapid.SliceOfN(rapid.Custom(drawMessage), 1, 40).Draw(t, "messages"), rapid.IntRange(100, 500).Draw(t, "limit")
		var w Writer
		var got []Message
		flush := func() {
			var err error
			packet := slices.Clone(w.Finish())
			if got, err = Decode(got, packet); err != nil || len(packet) > limit {
				t.Fatalf("%x: %v", packet, err)
			}
		}
		for _, m := range want {
			if !w.Add(m, limit) {
				flush()
				w.Add(m, limit)
			}
		}
		flush()
		if diff := cmp.Diff(want, got, alike...); diff != "" {
			t.Fatal(diff)
		}
	})
}

func TestAMACCoversEveryBitAndBothAddresses(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		kind := rapid.SampledFrom([]KeyType{HMACSHA256, BLAKE2s128}).Draw(t, "type")
		ours, other := []Key{NewKey(kind, []byte("ours"))}, []Key{NewKey(kind, []byte("other"))}
		from, plain := addr("fe80::1"), packetOf("03020009")
		packet := Sign(slices.Clone(plain), slices.Concat(other, ours), from, Group)
		passes := func(keys []Key, from, to netip.Addr) bool {
			_, genuine := Verify(packet, keys, from, to)
			return genuine
		}
		if !passes(ours, from, Group) || passes(ours, from, from) || passes(ours, addr("fe80::2"), Group) || passes([]Key{NewKey(kind, []byte("third"))}, from, Group) {
			t.Fatal("the wrong addresses or keys pass")
		}
		bit := rapid.IntRange(0, 8*len(plain)-1).Draw(t, "bit")
		if packet[bit/8] ^= 1 << (bit % 8); passes(ours, from, Group) {
			t.Fatal("a changed packet passes")
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, e := range examples {
		f.Add(packetOf(e.tlvs))
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		Verify(packet, []Key{NewKey(HMACSHA256, []byte("k"))}, Group, Group)
		messages, _ := Decode(nil, packet)
		for _, m := range messages {
			m.Interval = min(m.Interval, 0xfffe*10*time.Millisecond)
			var w Writer
			w.Add(m, 512)
			again, err := Decode(nil, w.Finish())
			if diff := cmp.Diff([]Message{m}, again, alike...); err != nil || diff != "" {
				t.Fatalf("%v\n%s", err, diff)
			}
		}
	})
}
