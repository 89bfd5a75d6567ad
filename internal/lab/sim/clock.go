package sim

import (
	"time"

	"hopd/proto"
)

type event struct {
	at    time.Duration
	order uint64 // breaks ties, so that a run repeats exactly
	do    func()
}

func (e *event) before(f *event) bool { return e.at < f.at || e.at == f.at && e.order < f.order }

// A calendar is a binary heap of events. container/heap would allocate for each.
type calendar struct {
	events []event
	added  uint64
}

func (c *calendar) push(at time.Duration, do func()) {
	c.added++
	e := event{at, c.added, do}
	c.events = append(c.events, e)
	i := len(c.events) - 1
	for ; i > 0 && e.before(&c.events[(i-1)/2]); i = (i - 1) / 2 {
		c.events[i] = c.events[(i-1)/2]
	}
	c.events[i] = e
}

func (c *calendar) pop() event {
	n := len(c.events) - 1
	first, last := c.events[0], c.events[n]
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && c.events[child+1].before(&c.events[child]) {
			child++
		}
		if last.before(&c.events[child]) {
			break
		}
		c.events[i], i = c.events[child], child
	}
	c.events[i], c.events[n] = last, event{}
	c.events = c.events[:n]
	return first
}

// Now is the virtual time since the start.
func (m *Mesh) Now() time.Duration { return m.now }

// After schedules do, d from now.
func (m *Mesh) After(d time.Duration, do func()) { m.calendar.push(m.now+d, do) }

// Run lets d of virtual time pass.
func (m *Mesh) Run(d time.Duration) {
	until := m.now + d
	for len(m.calendar.events) > 0 && m.calendar.events[0].at <= until {
		e := m.calendar.pop()
		m.now = e.at
		e.do()
	}
	m.now = until
}

// RunUntil runs in steps until done holds or the limit has passed. It returns
// the time that took, and whether done holds.
func (m *Mesh) RunUntil(limit, step time.Duration, done func() bool) (time.Duration, bool) {
	start := m.now
	for !done() {
		if m.now-start >= limit {
			return m.now - start, false
		}
		m.Run(step)
	}
	return m.now - start, true
}

// A clock is one router's view of time: it starts anywhere, and runs fast by
// up to 100 parts in a million, as cheap crystals differ.
type clock struct {
	offset proto.Time
	ppm    int64
}

func (c clock) read(now time.Duration) proto.Time {
	return c.offset.Add(now + now/1e6*time.Duration(c.ppm))
}

// until is the virtual time that must pass before the clock shows t.
func (c clock) until(now time.Duration, t proto.Time) time.Duration {
	d := max(t.Sub(c.read(now)), 0)
	d -= d / time.Duration(1e6+c.ppm) * time.Duration(c.ppm)
	for c.read(now+d) < t {
		d += time.Duration(c.ppm + 1)
	}
	return d
}
