// Package policy decides which prefixes a router takes in and gives out.
package policy

import (
	"net/netip"
	"slices"
)

// Filter judges prefixes by allow and deny lists. The zero value allows all.
// A Filter never changes, so copies may be shared.
type Filter struct {
	verdicts      map[netip.Prefix]bool
	lengths       []int // of the listed prefixes, longest first
	denyUnmatched bool
}

// NewFilter builds a filter in which a listed prefix covers itself and all
// that is more specific. The most specific match decides, and deny wins a tie.
// What matches nothing is allowed if allow is nil; an empty but non-nil allow
// list therefore allows nothing.
func NewFilter(allow, deny []netip.Prefix) Filter {
	f := Filter{denyUnmatched: allow != nil}
	f.add(allow, true)
	f.add(deny, false)
	slices.Sort(f.lengths)
	slices.Reverse(f.lengths)
	return f
}

func (f *Filter) add(prefixes []netip.Prefix, verdict bool) {
	for _, p := range prefixes {
		if f.verdicts == nil {
			f.verdicts = make(map[netip.Prefix]bool)
		}
		f.verdicts[p.Masked()] = verdict
		if !slices.Contains(f.lengths, p.Bits()) {
			f.lengths = append(f.lengths, p.Bits())
		}
	}
}

// Allows reports whether p passes the filter.
func (f Filter) Allows(p netip.Prefix) bool {
	for _, bits := range f.lengths {
		if bits > p.Bits() {
			continue
		}
		if verdict, listed := f.verdicts[netip.PrefixFrom(p.Addr(), bits).Masked()]; listed {
			return verdict
		}
	}
	return !f.denyUnmatched
}
