package sim

import (
	"hopd/internal/node/gateway"
	"hopd/proto"
)

// SetLocal tells the running agent about its kernel and uplink, for IPv4.
func (r *Router) SetLocal(local gateway.Local) {
	r.act(func(proto.Time) { r.node.SetLocal(gateway.IPv4, local) })
}

// SetSources tells it about its source-specific routes.
func (r *Router) SetSources(s gateway.Sources) {
	r.act(func(proto.Time) { r.node.SetSources(s) })
}
