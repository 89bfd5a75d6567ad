package policy

import (
	"net/netip"

	"hopd/proto"
)

// LongestMatch finds the most specific announcement that covers an address.
func LongestMatch(prefixes []proto.Announcement, addr netip.Addr) (best proto.Announcement, found bool) {
	for _, a := range prefixes {
		if a.Prefix.Contains(addr) && a.Prefix.Bits() > best.Prefix.Bits() {
			best, found = a, true
		}
	}
	return best, found
}
