package policy

import "net/netip"

var martians = []netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/8"),      // "this network"
	netip.MustParsePrefix("127.0.0.0/8"),    // loopback
	netip.MustParsePrefix("169.254.0.0/16"), // link-local
	netip.MustParsePrefix("224.0.0.0/3"),    // multicast, reserved and broadcast
	netip.MustParsePrefix("::/96"),          // unspecified, loopback and IPv4-compatible
	netip.MustParsePrefix("::ffff:0:0/96"),  // IPv4-mapped
	netip.MustParsePrefix("fe80::/10"),      // link-local
	netip.MustParsePrefix("ff00::/8"),       // multicast
}

// Martian reports whether p is invalid, or lies wholly in a range that is never
// routed. A prefix that merely covers such a range, as a default route does, is
// not a martian.
func Martian(p netip.Prefix) bool {
	for _, m := range martians {
		if p.Bits() >= m.Bits() && m.Contains(p.Addr()) {
			return true
		}
	}
	return !p.IsValid()
}
