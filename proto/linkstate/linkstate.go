// Package linkstate routes by giving every router the whole map. Each floods
// an advert of its links and prefixes, and runs Dijkstra's algorithm over the
// links that both ends report. docs/link-state.md has the design.
package linkstate

import (
	"hopd/internal/config"
	"hopd/internal/routing/meshmap"
	"hopd/proto"
)

// Decode returns the algorithm, which has nothing to configure.
func Decode(config.Source) proto.Settings { return settings{} }

type settings struct{}

func (settings) New(host proto.Host) proto.Algorithm { return meshmap.New(host) }
