package sim

import (
	"math"
	"time"

	"hopd/internal/lab/air"
)

// A load is what is known of a frame on its way.
type load struct {
	size  int
	data  bool // the users' traffic
	lucky bool
}

func transmissionTime(size int, capacity uint64) time.Duration {
	return time.Duration(uint64(size) * 8 * uint64(time.Second) / capacity)
}

// occupy queues size bytes at a wire's port, and returns how long they take to leave it, unless they are dropped.
func (m *Mesh) occupy(h *Path, size int) (wait time.Duration, ok bool) {
	if h.Capacity == 0 {
		return 0, true
	}
	p, took := h.from, transmissionTime(size, h.Capacity)
	start := max(p.busyUntil, m.now)
	backlog := start - m.now
	if h.Policed {
		backlog += took // a token bucket has room for a small frame when it has none for a large one
	}
	if backlog > m.options.Queue {
		return 0, false
	}
	if p.busyUntil = start + took; h.Policed {
		return 0, true
	}
	return p.busyUntil - m.now, true
}

// reach is the chance that a frame which is sent gets across.
func (h *Path) reach() float64 {
	if h.link.Cut || h.link.noCarrier {
		return 0
	}
	return 1 - h.Loss
}

func (h *Path) fits(size int) bool { return h.MTU == 0 || size <= h.MTU+ethernetHeader }

func (m *Mesh) survives(h *Path, l load) bool {
	reach := h.reach()
	return reach == 1 || reach > 0 && (l.lucky || m.rand.Float64() < reach)
}

// unicast sends a frame along a path, and calls arrive if it gets there.
func (m *Mesh) unicast(h *Path, l load, arrive func()) {
	h.bytes += uint64(l.size)
	if m.contends(h) {
		m.radiate(h, h.to.Router.Index, l, func(int) { m.cross(h, l.size, 0, arrive) })
	} else if wait, ok := m.occupy(h, l.size); ok && m.survives(h, l) {
		m.cross(h, l.size, wait, arrive)
	}
}

// cross takes a unicast that has been sent to the far end.
func (m *Mesh) cross(h *Path, size int, wait time.Duration, arrive func()) {
	if !h.NoUnicast && h.fits(size) {
		m.After(wait+h.Delay, func() {
			h.arrived += uint64(size)
			arrive()
		})
	}
}

func (m *Mesh) broadcast(p *Port, l load, arrive func(to *Port)) {
	if len(p.paths) == 0 {
		return
	}
	deliver := func(h *Path, wait time.Duration) {
		if !h.NoBroadcast && h.fits(l.size) {
			m.After(wait+h.Delay, func() { arrive(h.to) })
		}
	}
	if m.contends(p.paths[0]) {
		m.radiate(p.paths[0], air.Everyone, l, func(to int) { deliver(p.byRouter[to], 0) })
		return
	}
	wait, ok := m.occupy(p.paths[0], l.size)
	for _, h := range p.paths {
		if ok && m.survives(h, l) {
			deliver(h, wait)
		}
	}
}

// The ether is the radios' channel, on the mesh's clock.
type ether struct {
	*air.Channel
	wakeAt time.Duration
}

func (m *Mesh) newEther(radios int) *ether {
	model := air.Model{Queue: math.MaxInt} // a plain medium bounds the wait instead
	if m.options.WiFi != nil {
		model = *m.options.WiFi
	}
	return &ether{Channel: air.NewChannel(model, radios, m.rand), wakeAt: air.Never}
}

// contends reports whether frames along a path wait for the channel.
func (m *Mesh) contends(h *Path) bool {
	return m.options.WiFi != nil || m.options.Radio && h.Capacity != 0
}

func (m *Mesh) radiate(h *Path, to int, l load, arrive func(to int)) {
	var f air.Frame
	if m.options.WiFi != nil {
		f = m.options.WiFi.Frame(to, l.size)
	} else {
		f = air.Frame{To: to, Attempts: 1, Airtime: max(transmissionTime(l.size, h.Capacity), 1), MaxWait: m.options.Queue}
	}
	f.Data, f.Lucky, f.Arrive = l.data, l.lucky, arrive
	m.ether.Send(m.now, h.from.Router.Index, f)
	m.runEther()
}

func (m *Mesh) runEther() {
	e := m.ether
	if next := e.Run(m.now); next < e.wakeAt {
		e.wakeAt = next
		m.calendar.push(next, func() {
			if e.wakeAt == next {
				e.wakeAt = air.Never
				m.runEther()
			}
		})
	}
}

// Airtime is what has been sent on a radio mesh's channel.
func (m *Mesh) Airtime() air.Usage {
	if m.ether == nil {
		return air.Usage{}
	}
	return m.ether.Usage
}

// Scan takes the router's radio off the channel for d.
func (r *Router) Scan(d time.Duration) { r.mesh.ether.Leave(r.Index, r.mesh.now+d) }

// Jam has the router's radio fill the channel for d with someone else's full-size broadcasts.
func (r *Router) Jam(d time.Duration) {
	m := r.mesh
	full := load{size: mtu + ethernetHeader, data: true}
	gap := m.options.WiFi.Frame(air.Everyone, full.size).Airtime
	if d > 0 {
		m.radiate(r.Ports[0].paths[0], air.Everyone, full, func(int) {})
		m.After(gap, func() { r.Jam(d - gap) })
	}
}
