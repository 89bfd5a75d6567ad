package meshmap

import (
	"hopd/internal/routing/advert"
	"hopd/proto"
)

// Policy is all that the algorithms with a map decide differently.
type Policy interface {
	// Search runs m.Search from root over the links that both ends report. It may reprice them first.
	Search(m *Map, root int32)
	// NextHops appends those of a destination's paths that are to carry its traffic.
	NextHops(m *Map, via []proto.NextHop, node int32) []proto.NextHop

	// The rest is asked of the router's own links on a shared medium, where every advert costs airtime.

	// Dispensable reports whether a link may be left out of the advert.
	Dispensable(m *Map, l advert.Link) bool
	// Matters reports whether the link to a neighbour may be on a best path at the given cost.
	Matters(m *Map, neighbor proto.NodeID, cost proto.Cost) bool
	// Misleads reports whether a link has changed so much that the advert cannot wait.
	Misleads(m *Map, said, is advert.Link) bool
}

// Router is an algorithm, with all the optional parts that a map allows.
type Router interface {
	proto.Algorithm
	proto.Digester
	proto.Leaver
	proto.Mapper
	proto.Comparer
}
