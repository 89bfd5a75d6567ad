package policy

import (
	"net/netip"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func prefixes(text string) (list []netip.Prefix) {
	for word := range strings.FieldsSeq(text) {
		list = append(list, netip.MustParsePrefix(word))
	}
	return list
}

func TestFilter(t *testing.T) {
	for name, c := range map[string]struct {
		filter        Filter
		passes, fails string
	}{
		"zero value":       {Filter{}, "0.0.0.0/0 fd00::1/128", ""},
		"deny only":        {NewFilter(nil, prefixes("10.0.0.0/8")), "0.0.0.0/0 10.0.0.0/7 ::/0", "10.0.0.0/8 10.1.2.3/32"},
		"empty allow list": {NewFilter([]netip.Prefix{}, nil), "", "10.0.0.0/8 ::/0"},
		"tie":              {NewFilter(prefixes("10.0.0.0/8"), prefixes("10.0.0.0/8")), "", "10.0.0.0/8"},
		"families apart":   {NewFilter(prefixes("::/0"), nil), "fd00::/8", "10.0.0.0/8"},
		"most specific": {
			NewFilter(prefixes("10.0.0.0/8 10.1.1.0/24"), prefixes("10.1.0.0/16")),
			"10.0.0.0/8 10.2.0.0/16 10.1.1.1/32", "10.1.0.0/16 10.1.2.0/24 11.0.0.0/8 0.0.0.0/0",
		},
	} {
		for want, list := range map[bool]string{true: c.passes, false: c.fails} {
			for _, p := range prefixes(list) {
				if c.filter.Allows(p) != want {
					t.Errorf("%s: Allows(%s) = %t", name, p, !want)
				}
			}
		}
	}
}

func TestFilterAgreesWithAScan(t *testing.T) {
	prefix := rapid.Custom(func(t *rapid.T) netip.Prefix {
		addr := netip.AddrFrom4([4]byte{rapid.Byte().Draw(t, "first byte")})
		return netip.PrefixFrom(addr, rapid.IntRange(0, 8).Draw(t, "bits")).Masked()
	})
	rapid.Check(t, func(t *rapid.T) {
		allow, deny := rapid.SliceOf(prefix).Draw(t, "allow"), rapid.SliceOf(prefix).Draw(t, "deny")
		p := prefix.Draw(t, "prefix")
		longest := func(list []netip.Prefix) int {
			bits := -1
			for _, rule := range list {
				if rule.Bits() <= p.Bits() && rule.Contains(p.Addr()) {
					bits = max(bits, rule.Bits())
				}
			}
			return bits
		}
		want := longest(allow) > longest(deny) || allow == nil && longest(deny) < 0
		if got := NewFilter(allow, deny).Allows(p); got != want {
			t.Errorf("Allows = %t", got)
		}
	})
}

func TestMartian(t *testing.T) {
	for _, p := range append(prefixes(`0.0.0.0/8 0.0.0.0/32 127.0.0.1/32 169.254.1.0/24 224.0.0.5/32 240.0.0.0/4
		255.255.255.255/32 ::/128 ::1/128 ::ffff:10.0.0.1/128 fe80::/64 ff02::1/128`), netip.Prefix{}) {
		if !Martian(p) {
			t.Errorf("%s is not a martian", p)
		}
	}
	for _, p := range prefixes("0.0.0.0/0 ::/0 0.0.0.0/1 10.0.0.0/8 192.0.2.1/32 223.255.255.0/24 fd77::/64 2000::/3 64:ff9b::/96") {
		if Martian(p) {
			t.Errorf("%s is a martian", p)
		}
	}
}
