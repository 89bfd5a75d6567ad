package fib

import (
	"net/netip"
	"slices"
)

var everySource = [...]netip.Prefix{netip.MustParsePrefix("::/1"), netip.MustParsePrefix("8000::/1")}

// withMirrors repeats, for every source, each plain route that shares its prefix with a
// source-specific one. Linux would pass it over, unless it is the default route.
func withMirrors(routes []Route) []Route {
	var specific map[netip.Prefix]bool
	for _, r := range routes {
		if r.From.IsValid() && r.Prefix.Bits() > 0 {
			if specific == nil {
				specific = map[netip.Prefix]bool{}
			}
			specific[r.Prefix.Masked()] = true
		}
	}
	if specific == nil {
		return routes
	}
	all := slices.Clip(routes)
	for _, r := range routes {
		if !r.From.IsValid() && specific[r.Prefix.Masked()] {
			for _, r.From = range everySource {
				all = append(all, r)
			}
		}
	}
	return all
}
