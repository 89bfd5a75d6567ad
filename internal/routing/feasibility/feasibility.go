// Package feasibility is the order that keeps Babel and distance-vector free of
// loops. A router forwards only to a neighbour that is nearer than it has ever
// been itself, so no path can close on itself, however old the news on which each acts.
package feasibility

import "cmp"

// Sequence is a number that only a destination raises. It may wrap.
type Sequence interface{ ~uint16 | ~uint32 }

// After reports whether s is newer than t. Of two that are half the circle apart, neither is.
func After[S Sequence](s, t S) bool { return s != t && s-t <= ^S(0)/2 }

// Nearer reports whether the first distance is nearer: it is newer, or as new and cheaper.
func Nearer[S Sequence, C cmp.Ordered](seq S, cost C, otherSeq S, otherCost C) bool {
	return After(seq, otherSeq) || seq == otherSeq && cost < otherCost
}
