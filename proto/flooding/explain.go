package flooding

import (
	"fmt"

	"hopd/proto"
)

func (r *router) Explain(proto.Time, proto.Target) []string {
	return []string{fmt.Sprintf("each packet is copied to every neighbour (%d now), and on for up to %d hops; the first copy to arrive counts", len(r.neighbors), r.ttl)}
}
