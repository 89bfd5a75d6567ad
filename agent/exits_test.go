package agent

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/fib"
	"hopd/internal/node"
	"hopd/proto"
)

func candidates(texts ...string) (s sources) {
	for _, text := range texts {
		text, deprecated := strings.CutSuffix(text, " deprecated")
		s.ipv6 = append(s.ipv6, candidate{netip.MustParseAddr(text), deprecated})
	}
	return s
}

func TestSourceFollowsRFC6724(t *testing.T) {
	s := candidates("2001:db8:dead::1 deprecated", "2002:c000:201::1", "fd77::1", "2001:db8:100::1", "fd88::1", "2001:db8:200::1")
	for to, want := range map[string]string{
		"::/0": "2001:db8:100::1", "2001:db8:200:1::/64": "2001:db8:200::1", "2001:db8:dead::2/128": "2001:db8:100::1",
		"fd77::2/128": "fd77::1", "fd88::/64": "fd88::1", "2002:1::/32": "2002:c000:201::1",
	} {
		if got := s.choose(netip.MustParsePrefix(to)); got.String() != want {
			t.Errorf("for %s the source is %s, want %s", to, got, want)
		}
	}
}

func TestSourceForTheInternetIsOneThatAGatewayAccepts(t *testing.T) {
	exits := []node.Exit{{Source: netip.MustParsePrefix("2001:db8:200::/48")}, {Source: netip.MustParsePrefix("2001:db8:300::/48"), Refuse: true}}
	for _, c := range []struct {
		sources  sources
		hasPlain bool
		want     string
	}{
		{candidates("fd77::1", "2001:db8:300::1", "2001:db8:100::1", "2001:db8:200::1"), true, "2001:db8:200::1"},
		{candidates("2001:db8:200::1 deprecated", "fd77::1"), false, "2001:db8:200::1"},
		{candidates("2001:db8:200::1 deprecated", "fd77::1"), true, "invalid IP"},
	} {
		if got, by := c.sources.served(exits, c.hasPlain); got.String() != c.want || got.IsValid() != (by != nil) {
			t.Errorf("%+v gives %s by %v", c, got, by)
		}
	}
}

func TestOnlyTheLatestLostPrefixesAreKept(t *testing.T) {
	var l lostPrefixes
	start := time.Now()
	host := func(i int) netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)}), 32)
	}
	l.note(start, []fib.Route{{Prefix: halves[0][0]}})
	if l.note(start, nil); len(l.since) > 0 {
		t.Errorf("half the Internet counts as lost: %v", l.since)
	}
	for i := range maxLost + 2 {
		l.note(start.Add(time.Duration(i)), []fib.Route{{Prefix: host(i)}})
	}
	if _, first := l.since[host(0)]; first || len(l.since) != maxLost {
		t.Errorf("%d are kept; the first among them: %t", len(l.since), first)
	}
}

func TestHomesKeepTheirLanes(t *testing.T) {
	var lanes laneNumbers
	const a, b = proto.NodeID(3), proto.NodeID(3 + len(lanes))
	both := lanes.assign([]proto.NodeID{a, b})
	if alone := lanes.assign([]proto.NodeID{b}); both[0] == both[1] || !slices.Equal(alone, both[1:]) {
		t.Errorf("lanes %v, and then %v", both, alone)
	}
}
