// Package linkstate is the default algorithm: every router has the whole map,
// and routes by measured costs. A change takes these steps:
//
//  1. The router puts its links and prefixes in an advert (routing/advert). On
//     a radio it leaves out what no path needs (detour.go).
//  2. The advert is flooded reliably, and digests in hellos keep the copies
//     equal without a refresh (routing/flood).
//  3. Each router keeps the links that both ends report (routing/meshmap), and
//     runs Dijkstra's algorithm over them (Search, below, and routing/paths).
//  4. The best path gives the next hop. Once it has been seen full, others
//     that cannot loop share the load (share.go). Where relays have several
//     radios, a path that changes channel is preferred (channels.go).
//
// The packages in routing are shared with static, which differs in its
// meshmap.Policy. docs/algorithms/link-state.md has the timers and the messages.
package linkstate

import (
	"hopd/internal/config"
	"hopd/internal/routing/meshmap"
	"hopd/proto"
)

// Decode returns the algorithm, which has nothing to configure.
func Decode(config.Source) proto.Settings { return settings{} }

type settings struct{}

func (settings) New(host proto.Host) proto.Algorithm { return meshmap.New(host, policy{}) }

type policy struct{}

// Search takes each link at the cost that its owner reports. A third path to
// each router makes it slower, so that is sought only once there is load to share, or a choice of channels.
func (policy) Search(m *meshmap.Map, root int32) {
	width := meshmap.RouteAndBackup
	if m.Contended || m.SeveralRadios {
		width = maxShares
	}
	m.Search.Run(&m.Graph, root, width)
}
