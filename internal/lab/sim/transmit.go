package sim

import (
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

// reach is the chance that a frame gets across a wire.
func (h *Path) reach() float64 {
	if h.link.Cut || h.link.noCarrier {
		return 0
	}
	return (1 - h.Loss) * (1 - h.ExtraLoss)
}

func (h *Path) fits(size int) bool { return h.MTU == 0 || size <= h.MTU+ethernetHeader }

func (m *Mesh) survives(h *Path, l load) bool {
	reach := h.reach()
	return reach == 1 || reach > 0 && (l.lucky || m.rand.Float64() < reach)
}

// unicast sends a frame along a path, and calls arrive if it gets there.
func (m *Mesh) unicast(h *Path, l load, arrive func()) {
	h.bytes += uint64(l.size)
	h.from.sent += uint64(l.size)
	if l.data && h.NoData {
		return
	}
	if h.from.channel != nil {
		m.radiate(h.from, h.to.Router.Index, l, func(int) { m.cross(h, l.size, 0, arrive) })
	} else if wait, ok := m.occupy(h, l.size); ok && m.survives(h, l) {
		m.cross(h, l.size, wait, arrive)
	}
}

// cross takes a unicast that has been sent to the far end.
func (m *Mesh) cross(h *Path, size int, wait time.Duration, arrive func()) {
	if !h.NoUnicast && h.fits(size) {
		m.After(wait+h.Delay, func() {
			h.arrived += uint64(size)
			h.to.received += uint64(size)
			arrive()
		})
	}
}

func (m *Mesh) broadcast(p *Port, l load, arrive func(to *Port)) {
	p.sent += uint64(l.size)
	deliver := func(h *Path, wait time.Duration) {
		if !h.NoBroadcast && h.fits(l.size) {
			m.After(wait+h.Delay, func() {
				h.to.received += uint64(l.size)
				arrive(h.to)
			})
		}
	}
	if p.channel != nil {
		m.radiate(p, air.Everyone, l, func(to int) { deliver(p.byRouter[to], 0) })
		return
	}
	wait, ok := m.occupy(p.paths[0], l.size)
	for _, h := range p.paths {
		if ok && m.survives(h, l) {
			deliver(h, wait)
		}
	}
}
