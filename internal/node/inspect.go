package node

import (
	"iter"
	"maps"

	"hopd/internal/node/sense"
	"hopd/proto"
)

// Self describes this router. The caller must not change its prefixes.
func (n *Node) Self() proto.Self { return n.self }

// Links yields every link, usable or not.
func (n *Node) Links() iter.Seq[*sense.Link] { return n.sensor.Links() }

// Counters returns a copy of everything counted since the start.
func (n *Node) Counters() map[proto.Counter]uint64 { return maps.Clone(n.counters) }

// StateSize counts the entries that the algorithm holds.
func (n *Node) StateSize() int { return n.algorithm.StateSize() }

// Airtime estimates what the control frames cost on each interface.
func (n *Node) Airtime(now proto.Time) []sense.Airtime { return n.sensor.Airtime(now) }

// InTree reports whether the mesh is known to have just one path between any two routers.
func (n *Node) InTree() bool {
	routers, legs := 0, 0
	for m := range n.View().Map() {
		if len(m.Links) > 0 {
			routers, legs = routers+1, legs+len(m.Links)
		}
	}
	return legs == 2*(routers-1)
}
