package sim

import (
	"cmp"
	"fmt"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab/air"
	"hopd/internal/node/sense"
	"hopd/proto"
)

const (
	// defaultDelay is a short cable and the two kernels at its ends.
	defaultDelay = 100 * time.Microsecond
	// wireSpeed is what a link without a limit reports, as a veth does.
	wireSpeed      = 10_000_000_000
	ethernetHeader = 14
	udpHeaders     = 40 + 8
	mtu            = 1500
)

// Link joins two routers. Its fields may be changed at any time; none of them
// is told to the routers.
type Link struct {
	AB, BA Path
	// Cut stops all frames, and leaves the carrier up.
	Cut bool
	// Channel is where a link between radios is. It is only for reading.
	Channel int

	noCarrier bool
}

// Path is one direction of a link.
type Path struct {
	// Loss is the share of frames that are lost. Between radios it is that of
	// broadcasts, and the rates follow from it as they do from a distance.
	Loss float64
	// ExtraLoss comes on top. Between radios it strikes each attempt, at any rate.
	ExtraLoss float64
	Delay     time.Duration
	Capacity  uint64 // bit/s; 0 means unlimited. Between radios it caps the rate of unicast
	MTU       int    // 0 means no limit
	// ClaimedRate, unless zero, is the bit/s that the sender's driver reports, truly or not.
	ClaimedRate uint64
	// Policed drops what exceeds a wire's capacity, instead of queueing it.
	Policed bool
	// NoUnicast, NoBroadcast and NoData stop one kind of frame.
	NoUnicast, NoBroadcast, NoData bool

	link     *Link
	from, to *Port
	back     *Path
	bytes    uint64  // of everything unicast that was offered to the path
	arrived  uint64  // and of what came out of it
	watched  [2]bool // by from's node, indexed by sense.Direction
}

// Port is a router's interface.
type Port struct {
	Router *Router
	MAC    [6]byte
	// Settings are what the router is told when the port comes up.
	Settings sense.Port
	// ControlFrames and ControlBytes have been sent here, Ethernet headers included.
	ControlFrames, ControlBytes uint64

	paths          []*Path
	byRouter       map[int]*Path // the paths, by the index of their far end
	channel        *channel      // nil unless it is a radio
	sent, received uint64        // bytes, of all frames
	busyUntil      time.Duration
	down           bool
}

func (r *Router) addPort(name string) *Port {
	id := len(r.Ports)
	p := &Port{
		Router:   r,
		byRouter: map[int]*Path{},
		MAC:      [6]byte{2, byte(r.Index >> 16), byte(r.Index >> 8), byte(r.Index), byte(id >> 8), byte(id)},
		Settings: sense.Port{ID: sense.PortID(id), Name: name, MaxFrame: mtu, Capacity: wireSpeed},
	}
	r.Ports = append(r.Ports, p)
	return p
}

// Connect adds a link: a new wire, or two routers whose radios now hear each other.
// Radios get a link on each channel that they share; the result is the first, or nil.
func (m *Mesh) Connect(spec topology.Link) *Link {
	if m.channels != nil {
		return m.connectRadios(spec)
	}
	return m.join(m.plug(spec.A, spec), m.plug(spec.B, spec), spec)
}

// plug returns the port for a wire's end at a router.
func (m *Mesh) plug(index int, spec topology.Link) *Port {
	r := m.Routers[index]
	if m.options.Switch && len(r.Ports) > 0 {
		return r.Ports[0]
	}
	p := r.addPort(fmt.Sprintf("eth%d", len(r.Ports)))
	if spec.Capacity != 0 && !m.options.HideCapacity {
		p.Settings.Capacity = spec.Capacity
	}
	if !m.options.MeasureCosts && !m.options.Switch {
		p.Settings.Cost = ConfiguredCost(spec.CostFrom(index))
	}
	r.act(p.attach)
	return p
}

func (m *Mesh) join(a, b *Port, spec topology.Link) *Link {
	l, delay := &Link{}, cmp.Or(spec.Delay, defaultDelay)
	l.AB = Path{Loss: spec.LossAB, Delay: delay, Capacity: spec.Capacity, link: l, from: a, to: b, back: &l.BA}
	l.BA = Path{Loss: spec.LossBA, Delay: delay, Capacity: spec.Capacity, link: l, from: b, to: a, back: &l.AB}
	a.paths, b.paths = append(a.paths, &l.AB), append(b.paths, &l.BA)
	a.byRouter[spec.B], b.byRouter[spec.A] = &l.AB, &l.BA
	m.Links = append(m.Links, l)
	return l
}

// From is the port that sends into the path.
func (h *Path) From() *Port { return h.from }

// To is the port at its far end.
func (h *Path) To() *Port { return h.to }

// Works reports whether the link can carry traffic both ways at all. Radios must be in range.
func (l *Link) Works() bool { return !l.Cut && !l.noCarrier && l.AB.works() && l.BA.works() }

func (h *Path) works() bool {
	if h.from.channel != nil && !air.InRange(h.Loss) {
		return false
	}
	return h.Loss < 1 && h.ExtraLoss < 1 && !h.NoUnicast
}

// SetCarrier pulls or plugs the cable, which both ends notice. Radios and a switch's links only fall silent.
func (l *Link) SetCarrier(up bool) {
	if l.noCarrier != up {
		return
	}
	l.noCarrier = !up
	for _, p := range []*Port{l.AB.from, l.BA.from} {
		if r := p.Router; p.channel == nil && !r.mesh.options.Switch {
			p.down = !up
			r.act(p.attach)
		}
	}
}

// attach tells the node the port's present state.
func (p *Port) attach(now proto.Time) {
	r := p.Router
	if p.down {
		r.node.RemovePort(now, p.Settings.ID, "the carrier is gone")
		return
	}
	settings := p.Settings
	if c, ok := r.Config.InterfaceFor(settings.Name); ok {
		settings.Capacity = cmp.Or(c.Capacity, settings.Capacity)
		settings.Configured = c.Capacity != 0
		settings.Cost = cmp.Or(proto.Cost(c.Cost), settings.Cost)
		settings.Backup = c.Backup
	}
	r.node.SetPort(now, settings, p.MAC)
}

func (p *Port) pathTo(mac [6]byte) *Path {
	for _, h := range p.paths {
		if h.to.MAC == mac {
			return h
		}
	}
	return nil
}
