package sim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab/air"
	"hopd/internal/node/sense"
)

// A channel is the air that some of the radios share, on the mesh's clock.
type channel struct {
	*air.Channel
	number int
	wakeAt time.Duration
}

func (m *Mesh) openChannels(routers int) error {
	count := max(m.options.Channels, 1)
	for router, numbers := range m.options.Tuned {
		if slices.ContainsFunc(numbers, func(n int) bool { return n < 0 || n >= count }) {
			return fmt.Errorf("router %d is tuned to %v, but the channels are 0 to %d", router, numbers, count-1)
		}
	}
	for number := range count {
		m.channels = append(m.channels, &channel{air.NewChannel(*m.options.WiFi, routers, m.rand), number, air.Never})
	}
	return nil
}

// addRadios gives the router a port on each of its channels.
func (r *Router) addRadios() {
	options := &r.mesh.options
	for _, c := range r.mesh.channels {
		if tuned, listed := options.Tuned[r.Index]; listed && !slices.Contains(tuned, c.number) {
			continue
		}
		p := r.addPort(fmt.Sprintf("wlan%d", len(r.Ports)))
		p.channel = c
		// This is all that a TAP device can tell a real agent.
		p.Settings.Capacity = options.WiFi.NominalRate()
		p.Settings.Medium = sense.Radio
		r.act(p.attach)
	}
}

// connectRadios adds a link on each channel that two routers share, and returns the first.
func (m *Mesh) connectRadios(spec topology.Link) (first *Link) {
	for _, a := range m.Routers[spec.A].Ports {
		for _, b := range m.Routers[spec.B].Ports {
			if a.channel != b.channel {
				continue
			}
			l := m.join(a, b, spec)
			l.Channel = a.channel.number
			a.channel.Join(spec.A, spec.B, l.AB.condition)
			a.channel.Join(spec.B, spec.A, l.BA.condition)
			first = cmp.Or(first, l)
		}
	}
	return first
}

func (h *Path) condition() air.Link {
	if h.link.Cut || h.link.noCarrier {
		return air.Link{Loss: 1}
	}
	return air.Link{Loss: h.Loss, ExtraLoss: h.ExtraLoss, MaxRate: h.Capacity}
}

// Place puts each router of a radio mesh somewhere, in units of the range. It sets
// every link's Loss, and adds the links that are missing. Call it again as they move.
func (m *Mesh) Place(places []topology.Point) {
	for _, r := range m.Routers {
		for other := range r.Index {
			if places[other].Distance(places[r.Index]) <= air.Horizon && !r.hasLinkTo(other) {
				m.connectRadios(topology.Link{A: other, B: r.Index})
			}
		}
	}
	for _, l := range m.Links {
		loss := air.Loss(places[l.AB.from.Router.Index].Distance(places[l.AB.to.Router.Index]))
		l.AB.Loss, l.BA.Loss = loss, loss
	}
}

func (r *Router) hasLinkTo(other int) bool {
	return slices.ContainsFunc(r.Ports, func(p *Port) bool { return p.byRouter[other] != nil })
}

// NewPlaced builds a mesh of radios named n0, n1 and so on, at places in units of the range.
func NewPlaced(places []topology.Point, options Options) (*Mesh, error) {
	g := &topology.Graph{}
	for i := range places {
		g.Nodes = append(g.Nodes, topology.Node{Name: fmt.Sprintf("n%d", i)})
	}
	options.Radio = true
	m, err := New(g, options)
	if err != nil {
		return nil, err
	}
	m.Place(places)
	return m, nil
}

// radiate queues a frame at a radio, for a router's index or air.Everyone.
func (m *Mesh) radiate(p *Port, to int, l load, arrive func(to int)) {
	p.channel.Send(m.now, p.Router.Index, air.Frame{To: to, Size: l.size, Data: l.data, Lucky: l.lucky, Arrive: arrive})
	m.runChannel(p.channel)
}

func (m *Mesh) runChannel(c *channel) {
	next := c.Run(m.now)
	if next >= c.wakeAt {
		return
	}
	c.wakeAt = next
	m.calendar.push(next, func() {
		if c.wakeAt == next {
			c.wakeAt = air.Never
			m.runChannel(c)
		}
	})
}

// radioCounters are what a radio's driver tells about the far end of a path.
func (h *Path) radioCounters() sense.Counters {
	p := h.from
	if !p.Router.mesh.options.StationFigures {
		return sense.Counters{Sent: p.sent, Received: p.received, Rate: h.ClaimedRate}
	}
	// As in package linkmon: preambles, acknowledgements and contention take about half of the air.
	rate := p.channel.LastRate(p.Router.Index, h.to.Router.Index) / 2
	return sense.Counters{Sent: h.bytes, Received: h.back.arrived, Own: true, Rate: cmp.Or(h.ClaimedRate, rate)}
}

// Airtime is what has been sent on all of a radio mesh's channels together.
func (m *Mesh) Airtime() (sum air.Usage) {
	for _, c := range m.channels {
		sum.Add(c.Usage)
	}
	return sum
}

// AirtimeOn is what has been sent on one channel.
func (m *Mesh) AirtimeOn(channel int) air.Usage { return m.channels[channel].Usage }

// Scan takes the router's first radio off its channel for d.
func (r *Router) Scan(d time.Duration) { r.Ports[0].channel.Leave(r.Index, r.mesh.now+d) }

// Jam has the router's first radio fill its channel for d with someone else's full-size broadcasts.
func (r *Router) Jam(d time.Duration) {
	m := r.mesh
	full := load{size: mtu + ethernetHeader, data: true}
	gap := m.options.WiFi.BroadcastTime(full.size)
	if d > 0 {
		m.radiate(r.Ports[0], air.Everyone, full, func(int) {})
		m.After(gap, func() { r.Jam(d - gap) })
	}
}
