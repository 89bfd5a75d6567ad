package sim

import "time"

// occupy queues size bytes at a port, and returns how long they take to leave
// it, unless the queue is full. A radio also silences those that hear it.
func (m *Mesh) occupy(p *Port, capacity uint64, size int) (wait time.Duration, ok bool) {
	if capacity == 0 {
		return 0, true
	}
	start := max(p.busyUntil, m.now)
	if start-m.now > m.options.Queue {
		return 0, false
	}
	airtime := time.Duration(uint64(size) * 8 * uint64(time.Second) / capacity)
	p.busyUntil = start + airtime
	if m.options.Radio {
		for _, h := range p.paths {
			if !h.link.Cut && !h.link.noCarrier {
				h.to.busyUntil = min(max(h.to.busyUntil, m.now)+airtime, max(h.to.busyUntil, m.now+m.options.Queue))
			}
		}
	}
	return p.busyUntil - m.now, true
}

// carries draws whether a frame gets across.
func (m *Mesh) carries(h *Path, size int, lucky bool) bool {
	switch {
	case h.link.Cut, h.link.noCarrier, h.MTU != 0 && size > h.MTU+ethernetHeader:
		return false
	}
	return h.Loss == 0 || lucky && h.Loss < 1 || m.rand.Float64() >= h.Loss
}

// unicast sends size bytes along a path, and calls arrive if they get there.
func (m *Mesh) unicast(h *Path, size int, lucky bool, arrive func()) {
	h.bytes += uint64(size)
	if wait, ok := m.occupy(h.from, h.Capacity, size); ok && !h.NoUnicast && m.carries(h, size, lucky) {
		m.After(wait+h.Delay, func() {
			h.arrived += uint64(size)
			arrive()
		})
	}
}

func (m *Mesh) broadcast(p *Port, size int, arrive func(to *Port)) {
	if len(p.paths) == 0 {
		return
	}
	wait, ok := m.occupy(p, p.paths[0].Capacity, size)
	for _, h := range p.paths {
		if ok && !h.NoBroadcast && m.carries(h, size, false) {
			m.After(wait+h.Delay, func() { arrive(h.to) })
		}
	}
}
