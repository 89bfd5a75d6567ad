package ippacket_test

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"testing"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"hopd/internal/routing/ippacket"
)

var (
	a4, b4 = netip.MustParseAddr("10.77.0.1"), netip.MustParseAddr("10.77.0.2")
	a6, b6 = netip.MustParseAddr("fd77::1"), netip.MustParseAddr("fd77::2")
)

func TestChecksumOfRFC1071(t *testing.T) {
	example, _ := hex.DecodeString("0001f203f4f5f6f7")
	if got := ippacket.Checksum(example); got != ^uint16(0xddf2) {
		t.Errorf("got %x", got)
	}
}

func TestUnreachableAgreesWithAnotherEncoder(t *testing.T) {
	for _, c := range []struct {
		from, to netip.Addr
		message  icmp.Message
		pseudo   []byte
	}{
		{a4, b4, icmp.Message{Type: ipv4.ICMPTypeDestinationUnreachable, Code: 1}, nil},
		{a6, b6, icmp.Message{Type: ipv6.ICMPTypeDestinationUnreachable, Code: 3}, icmp.IPv6PseudoHeader(b6.AsSlice(), a6.AsSlice())},
	} {
		packet := ippacket.New(c.from, c.to, 17, []byte("an odd length"))
		c.message.Body = &icmp.DstUnreach{Data: packet}
		want, err := c.message.Marshal(c.pseudo)
		if got, _ := ippacket.Parse(ippacket.Unreachable(c.to, packet)); err != nil || got.To != c.from || !bytes.Equal(got.Payload, want) {
			t.Errorf("got %x to %s, want %x (%v)", got.Payload, got.To, want, err)
		}
	}
}

func FuzzPacket(f *testing.F) {
	f.Add(ippacket.New(a4, b4, 6, make([]byte, 1400)))
	f.Add(ippacket.New(a6, b6, 17, make([]byte, 1400)))
	f.Fuzz(func(t *testing.T, packet []byte) {
		packet = bytes.Clone(packet)
		ippacket.FinishChecksum(packet)
		h, ok := ippacket.Parse(packet)
		if !ok {
			return
		}
		if answer := ippacket.Unreachable(h.To, packet); len(answer) > 1280 || ippacket.Unreachable(h.From, answer) != nil {
			t.Errorf("the error of %d bytes is too long, or earns another", len(answer))
		}
		if ippacket.Age(packet); h.To.Is4() && ippacket.Checksum(packet[:len(packet)-len(h.Payload)]) != 0 {
			t.Error("ageing broke the header's checksum")
		}
	})
}
