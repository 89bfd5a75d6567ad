// Package sim runs a mesh of production nodes on virtual time. It stands in
// for wires, radios and kernels, and for nothing else. A seed repeats a run exactly.
package sim

import (
	"cmp"
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/air"
	"hopd/internal/routing/commons"
	"hopd/proto"
)

// Options say how to build a mesh. The zero value is link-state with default settings.
type Options struct {
	Seed      uint64
	Algorithm string
	// Configure, if set, changes a router's configuration before it first starts.
	Configure func(*Router, *config.Config)

	// Radio puts the routers on Wi-Fi, where the graph's links, or Place, say who
	// hears whom. Otherwise every link is a wire of its own.
	Radio bool
	// WiFi, if set, is Radio with another model than air.WiFi().
	WiFi *air.Model
	// Channels is the number of channels, which share no airtime; 1 by default. Each router has
	// a radio on each, unless Tuned lists its channels. Both are numbered from 0.
	Channels int
	Tuned    map[int][]int
	// StationFigures has radios tell each neighbour's bytes and rate. Otherwise
	// they tell only the whole interface's bytes, as a TAP device does.
	StationFigures bool
	// Switch plugs all of a router's wires into one port, as a switch does whose ports
	// reach only those that the graph links. It is for tests that need no airtime.
	Switch bool
	// MeasureCosts ignores the graph's costs, which Radio and Switch do anyway.
	MeasureCosts bool
	// HideCapacity keeps the routers from being told their links' capacities.
	HideCapacity bool
	// Queue is the longest that a packet waits for a wire; 50 ms by default.
	Queue time.Duration
	// IPv6 gives every router an IPv6 address as well.
	IPv6 bool
	// Unshared gives each router memory of its own, as a real one has. No result depends on it.
	Unshared bool

	// OnEvent, if set, gets what the routers would log.
	OnEvent func(*Router, proto.Event)
	// OnFrame, if set, sees each control frame as it is sent.
	OnFrame func(from *Port, to proto.LinkAddr, frame []byte)
	// OnRouteChange, if set, sees each change of a route's primary next hop.
	OnRouteChange func(*Router, netip.Prefix)
}

// Mesh is a simulated network.
type Mesh struct {
	Routers []*Router
	Links   []*Link // in the graph's order; between radios, one for each channel that both have

	options  Options
	rand     *rand.Rand
	now      time.Duration
	calendar calendar
	prefixes prefixIndex
	channels []*channel // none on wires
	commons  *commons.Store

	trapped     map[uint64]*Packet
	lastTrapped uint64
}

// New builds a mesh whose agents get going within the first few milliseconds.
func New(g *topology.Graph, options Options) (*Mesh, error) {
	options.Queue = cmp.Or(options.Queue, 50*time.Millisecond)
	if options.Radio && options.WiFi == nil {
		options.WiFi = new(air.WiFi())
	}
	m := &Mesh{trapped: map[uint64]*Packet{}, options: options, rand: rand.New(rand.NewPCG(options.Seed, 0x686f7064))}
	if !options.Unshared {
		m.commons = new(commons.Store)
	}
	if options.WiFi != nil {
		if err := m.openChannels(len(g.Nodes)); err != nil {
			return nil, err
		}
	}
	for i, n := range g.Nodes {
		r := m.newRouter(i, n.Name)
		if err := r.check(); err != nil {
			return nil, err
		}
		m.Routers = append(m.Routers, r)
		r.Start()
		r.Pause(time.Duration(m.rand.Int64N(int64(5 * time.Millisecond))))
		r.addRadios()
	}
	for _, l := range g.Links {
		m.Connect(l)
	}
	return m, nil
}

// Rand is the mesh's seeded randomness, for whatever drives it.
func (m *Mesh) Rand() *rand.Rand { return m.rand }

// Between finds the first link that joins two routers, or returns nil.
func (m *Mesh) Between(a, b int) *Link {
	if links := m.AllBetween(a, b); len(links) > 0 {
		return links[0]
	}
	return nil
}

// AllBetween lists the links that join two routers: parallel wires, or one for each channel.
func (m *Mesh) AllBetween(a, b int) (links []*Link) {
	for _, p := range m.Routers[a].Ports {
		if h := p.byRouter[b]; h != nil {
			links = append(links, h.link)
		}
	}
	return links
}

// Components labels each router with the lowest index that it is connected to
// by links that work both ways, or with -1 if its agent is not running.
func (m *Mesh) Components() []int {
	label := make([]int, len(m.Routers))
	for i := range label {
		label[i] = -1
	}
	for first, start := range m.Routers {
		if label[first] >= 0 || !start.Running() {
			continue
		}
		label[first] = first
		for queue := []*Router{start}; len(queue) > 0; queue = queue[1:] {
			for _, p := range queue[0].Ports {
				for _, h := range p.paths {
					if next := h.to.Router; label[next.Index] < 0 && next.Running() && h.link.Works() {
						label[next.Index], queue = first, append(queue, next)
					}
				}
			}
		}
	}
	return label
}

// ConfiguredCost scales a graph's cost, where 1 is a clean link, to hopd's.
func ConfiguredCost(cost float64) proto.Cost {
	if cost <= 0 {
		return 0
	}
	return proto.Cost(min(max(math.Round(100*cost), 1), float64(proto.MaxLinkCost)))
}
