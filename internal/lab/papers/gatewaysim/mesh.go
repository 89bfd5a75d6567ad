// Package gatewaysim runs flows to the Internet over simulated routers. The
// routers and their messages are the real ones. The flows are a fluid: each takes
// the next hops that a kernel would give it, and an equal part of its uplink.
package gatewaysim

import (
	"slices"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/node/gateway"
	"hopd/proto"
)

// Mesh is a simulated mesh, some of whose routers are gateways.
type Mesh struct {
	*sim.Mesh
	// Locals, by router, take effect at Apply.
	Locals []gateway.Local
	exits  map[*node.Node]node.Exit
}

// New builds a mesh with uplinks of the given bit/s, by router, on kernels that pin flows.
func New(g *topology.Graph, options sim.Options, settings gateway.Settings, uplinks map[int]uint64) (*Mesh, error) {
	options.Configure = func(_ *sim.Router, c *config.Config) { c.DefaultRoute.Settings = settings }
	mesh, err := sim.New(g, options)
	if err != nil {
		return nil, err
	}
	m := &Mesh{mesh, make([]gateway.Local, len(mesh.Routers)), map[*node.Node]node.Exit{}}
	for i := range m.Locals {
		capacity, offers := uplinks[i]
		m.Locals[i] = gateway.Local{Pins: true, Sideways: !offers, Offers: offers, Uplink: gateway.Uplink{Up: offers, Capacity: capacity}}
	}
	m.Apply()
	return m, nil
}

// Apply tells every router its Local.
func (m *Mesh) Apply() {
	for i, r := range m.Routers {
		r.SetLocal(m.Locals[i])
	}
}

// A Place is a router, and the neighbour that a packet has come from, or the router itself.
type Place struct{ At, From int }

// Step is a next hop and its weight.
type Step struct {
	To     Place
	Weight int
}

// Exits reports whether a packet leaves the mesh at a router.
func (m *Mesh) Exits(router int) bool { return m.Locals[router].Uplink.Up }

// Steps lists where a kernel may send a packet next.
func (m *Mesh) Steps(p Place) (steps []Step) {
	r := m.Routers[p.At]
	if !r.Running() || m.Exits(p.At) {
		return nil
	}
	if _, known := m.exits[r.Node()]; r.Node().ExitsChanged() || !known {
		m.exits[r.Node()] = r.Node().Exit(gateway.IPv4)
	}
	for _, h := range m.exits[r.Node()].Hops(m.inlet(p)) {
		steps = append(steps, Step{Place{m.index(h.Link.Peer().ID), p.At}, int(h.Weight)})
	}
	return steps
}

// inlet is the link that a packet has come by, or else its interface.
func (m *Mesh) inlet(p Place) (in node.Inlet) {
	if p.From == p.At {
		return in
	}
	link := m.Between(p.From, p.At)
	port := link.AB.To()
	if port.Router.Index != p.At {
		port = link.BA.To()
	}
	return node.Inlet{Port: port.Settings, Neighbor: m.Routers[p.From].ID}
}

func (m *Mesh) index(id proto.NodeID) int {
	return slices.IndexFunc(m.Routers, func(r *sim.Router) bool { return r.ID == id })
}

// Loop returns a router on a cycle that any packet at all could take, or -1.
func (m *Mesh) Loop() int {
	const open, done = 1, 2
	state, found := map[Place]int{}, -1
	var visit func(Place)
	visit = func(p Place) {
		if state[p] == open {
			found = p.At
		}
		if state[p] != 0 {
			return
		}
		state[p] = open
		for _, s := range m.Steps(p) {
			visit(s.To)
		}
		state[p] = done
	}
	for i := range m.Routers {
		visit(Place{i, i})
	}
	return found
}

// Follow finds a flow's path. It keeps each step of the former one that is still on offer,
// as a resilient group does, and draws the others. The path is nil if it reaches no gateway.
func (m *Mesh) Follow(source int, former []Place) []Place {
	path := []Place{{source, source}}
	for at := path[0]; !m.Exits(at.At); at = path[len(path)-1] {
		steps := m.Steps(at)
		if len(steps) == 0 || len(path) > proto.HopLimit {
			return nil
		}
		path = append(path, m.pick(steps, former))
	}
	return path
}

func (m *Mesh) pick(steps []Step, former []Place) Place {
	total := 0
	for _, s := range steps {
		if total += s.Weight; slices.Contains(former, s.To) {
			return s.To
		}
	}
	draw, at := m.Rand().IntN(total), 0
	for ; draw >= steps[at].Weight; at++ {
		draw -= steps[at].Weight
	}
	return steps[at].To
}
