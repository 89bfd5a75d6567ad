package sim

import (
	"hopd/internal/node/gateway"
	"hopd/proto"
)

// SetLocal tells the running agent about its kernel and uplink, for IPv4.
func (r *Router) SetLocal(local gateway.Local) {
	r.act(func(proto.Time) { r.node.SetLocal(gateway.IPv4, local) })
}
