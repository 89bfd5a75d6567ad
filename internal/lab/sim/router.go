package sim

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"hopd/internal/config"
	"hopd/internal/node"
	"hopd/proto"
)

// Router is a machine: a kernel that forwards, and an agent that may be running.
type Router struct {
	Index int
	Name  string
	Addr  netip.Addr // its IPv4 address
	Ports []*Port
	// ID and Config take effect at the next start; see also Reload.
	ID     proto.NodeID
	Config config.Config
	// RouteChanges counts changes of a primary next hop, with additions and removals.
	RouteChanges uint64
	Disk         Disk
	// InTransfer is set while a ferry asks its vehicle to wait.
	InTransfer bool

	mesh   *Mesh
	clock  clock
	kernel kernel
	node   *node.Node // nil while the agent is not running
	// handover is what a detached agent has left for the next.
	handover []byte

	wakeAt      time.Duration // of the earliest timer that is scheduled; 0 if none is
	pausedUntil time.Duration
	backlog     []func(proto.Time) // what came during a pause
}

func (m *Mesh) newRouter(index int, name string) *Router {
	host := uint16(index + 1)
	r := &Router{
		Index: index, Name: name, Addr: netip.AddrFrom4([4]byte{10, 77, byte(host >> 8), byte(host)}),
		ID: proto.NodeID(m.rand.Uint64() | 1<<63), Config: config.Default(), mesh: m,
		clock: clock{proto.Time(m.rand.Int64N(int64(1000 * time.Hour))), m.rand.Int64N(101)},
	}
	r.Config.Name, r.Config.Announce = name, []netip.Prefix{netip.PrefixFrom(r.Addr, 32)}
	r.Config.OnDemand = slices.Clone(onDemand)
	if m.options.IPv6 {
		addr := netip.AddrFrom16([16]byte{0xfd, 0x77, 14: byte(host >> 8), 15: byte(host)})
		r.Config.Announce = append(r.Config.Announce, netip.PrefixFrom(addr, 128))
	}
	if m.options.Algorithm != "" {
		r.Config.Algorithm = m.options.Algorithm
	}
	if m.options.Configure != nil {
		m.options.Configure(r, &r.Config)
	}
	return r
}

func (r *Router) check() error { return node.CheckAlgorithm(r.Config.Algorithm) }

// Node is the running agent's node, for inspection, or nil.
func (r *Router) Node() *node.Node { return r.node }

// Running reports whether the agent is.
func (r *Router) Running() bool { return r.node != nil }

// Clock reads the router's own clock.
func (r *Router) Clock() proto.Time { return r.clock.read(r.mesh.now) }

// Start starts the agent, which takes over whatever routes the kernel has.
func (r *Router) Start() {
	if r.Running() {
		return
	}
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], r.mesh.rand.Uint64())
	n, err := node.New(r.Clock(), r.ID, r.Config, seed, (*driver)(r))
	if err != nil {
		panic(err) // New has checked the algorithm, so a test has broken it since
	}
	r.node = n
	r.openMessages()
	r.kernel.off = false
	r.adoptRoutes()
	r.act(r.setUp)
	if s := n.Speaker(); s != nil && r.handover != nil {
		_ = s.Resume(r.Clock(), r.handover) // this very release wrote it
	}
	r.handover = nil
}

func (r *Router) setUp(now proto.Time) {
	announced := make([]proto.Announcement, 0, len(r.Config.Announce))
	for _, p := range r.Config.Announce {
		announced = append(announced, proto.Announcement{Prefix: p})
	}
	r.node.Announce(now, announced)
	r.node.SetTrapWorking(now, true)
	for _, p := range r.Ports {
		p.attach(now)
	}
}

// Reload applies changes to Config.
func (r *Router) Reload() error {
	if err := r.check(); err != nil {
		return err
	}
	r.act(func(now proto.Time) {
		_ = r.node.Configure(now, r.Config) // checked above
		r.setUp(now)
	})
	return nil
}

// Kill ends the agent without a word. The kernel goes on forwarding.
func (r *Router) Kill() {
	r.interruptWrite()
	r.node, r.backlog, r.pausedUntil = nil, nil, 0
	for _, p := range r.Ports {
		for _, h := range p.paths {
			h.watched = [2]bool{}
		}
	}
}

// PowerOff kills the agent and the kernel. Start boots them again.
func (r *Router) PowerOff() {
	r.Kill()
	r.install(nil)
	r.kernel.off, r.handover = true, nil
}

// Stop ends the agent as SIGTERM does.
func (r *Router) Stop() {
	r.act(func(now proto.Time) {
		leaving := r.node
		r.mesh.After(leaving.Leave(now), func() {
			if r.node == leaving {
				leaving.Goodbye(0)
				r.Kill()
				r.install(nil)
			}
		})
	})
}

// Detach ends the agent as an upgrade does: with notice, and leaving its routes.
func (r *Router) Detach() {
	if r.Running() {
		r.node.Goodbye(node.RestartNotice)
		if s := r.node.Speaker(); s != nil {
			r.handover = s.Handover()
		}
		r.Kill()
	}
}

// Pause keeps the agent off the CPU for d. Frames wait for it in their sockets.
func (r *Router) Pause(d time.Duration) {
	r.pausedUntil = max(r.pausedUntil, r.mesh.now+d)
	r.wake(r.pausedUntil)
}

func (r *Router) paused() bool { return r.mesh.now < r.pausedUntil }

// act gives the node an event, as soon as it runs.
func (r *Router) act(event func(proto.Time)) {
	const socketRoom = 256
	switch {
	case !r.Running():
	case r.paused():
		if len(r.backlog) < socketRoom*(1+len(r.Ports)) {
			r.backlog = append(r.backlog, event)
		}
	default:
		event(r.Clock())
		r.wake(r.mesh.now + batching)
	}
}

// batching is how long after an event the node runs. Like a real agent, it
// takes all that has arrived together.
const batching = 20 * time.Microsecond

func (r *Router) wake(at time.Duration) {
	if r.wakeAt != 0 && r.wakeAt <= at {
		return
	}
	r.wakeAt = at
	r.mesh.calendar.push(at, func() {
		if r.wakeAt == at {
			r.wakeAt = 0
			r.run()
		}
	})
}

func (r *Router) run() {
	if !r.Running() {
		return
	}
	if r.paused() {
		r.wake(r.pausedUntil)
		return
	}
	now := r.Clock()
	for _, event := range r.backlog {
		event(now)
	}
	r.backlog = nil
	next := r.node.Run(now)
	if r.node.RoutesChanged() {
		r.install(r.node.Routes())
	}
	r.release()
	if next != proto.Never {
		r.wake(r.mesh.now + max(r.clock.until(r.mesh.now, next), time.Microsecond))
	}
}
