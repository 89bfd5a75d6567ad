package linkstate

import (
	"hopd/internal/routing/meshmap"
	"hopd/internal/routing/paths"
	"hopd/proto"
)

// quickest is the path that takes least time once the hops are allowed for that
// send at once, on different channels. Only neighbours that are nearer to the
// destination by the common costs qualify, so other routers need not agree.
func quickest(m *meshmap.Map, found []paths.Path) paths.Path {
	chosen := found[0]
	for _, p := range found[1:] {
		if p.Cost-proto.Cost(p.Overlap) < chosen.Cost-proto.Cost(chosen.Overlap) && m.Search.Downstream(p, found[0]) {
			chosen = p
		}
	}
	return chosen
}
