package sense

import (
	"time"

	"hopd/proto"
)

const (
	// loadInterval is how often byte counters are read while traffic flows.
	loadInterval = time.Second
	// loadedRate is well above what control frames make, in bit/s.
	loadedRate = 100_000
	// learnedLife bounds how long a link that has improved stays underrated.
	learnedLife = 10 * time.Minute
)

// loadMeter turns byte counters into rates, and learns what a link can carry
// by watching it when it is full: drivers cannot see a shaper or a slow bridge
// further along, and a radio delivers far less than its bit rate.
type loadMeter struct {
	sent, received uint64 // the counters
	readAt         proto.Time
	read           bool

	out, in   uint64 // bit/s
	ratedAt   proto.Time
	delivered uint64 // bit/s of out that the neighbour says arrives

	queued    bool // the latest round trip showed a queue
	drained   bool // one since the last reading showed none
	queueSeen proto.Time
	lastFull  uint64 // delivered rate at the last reading if it was full, else 0

	learned uint64 // bit/s; 0 if the link has not been seen full
	fullAt  proto.Time
}

func (m *loadMeter) busier() uint64 { return max(m.out, m.in) }

func (m *loadMeter) loaded() bool { return m.busier() >= loadedRate }

// queueing reports whether our own traffic has lately filled a queue.
func (m *loadMeter) queueing(now proto.Time) bool {
	// A full queue may drop every probe for a while.
	return m.queued && m.loaded() || m.queueSeen != 0 && now.Sub(m.queueSeen) < 2*loadInterval
}

func (m *loadMeter) roundTrip(now proto.Time, queued bool) {
	if m.queued = queued; queued {
		m.queueSeen = now
	} else {
		m.drained = true
	}
}

func (m *loadMeter) count(now proto.Time, sent, received uint64) {
	span := now.Sub(m.readAt)
	if m.read && span < loadInterval/4 {
		return
	}
	// A reading after a pause, or after counters were reset, only sets the start.
	if m.read && span < 3*loadInterval && sent >= m.sent && received >= m.received {
		perSecond := func(bytes uint64) uint64 { return bytes * 8000 / uint64(span.Milliseconds()) }
		m.out, m.in = perSecond(sent-m.sent), perSecond(received-m.received)
		m.ratedAt = now
		m.learn(now)
		if !m.loaded() {
			m.queueSeen = 0 // the delay was not of our making
		}
	}
	m.sent, m.received, m.readAt, m.read = sent, received, now, true
	m.drained = !m.queued
}

// learn takes a steady rate behind a standing queue for the link's capacity.
func (m *loadMeter) learn(now proto.Time) {
	rate := min(m.out, m.delivered)
	if m.learned != 0 && rate > m.learned {
		m.learned = rate
	}
	// A round trip cannot say which way the queue is; it is the busier way.
	full := m.queued && !m.drained && rate >= loadedRate && m.out >= m.in/2
	if !full {
		m.lastFull = 0
		return
	}
	if differsBy(rate, m.lastFull, 15) {
		m.lastFull = rate
		return
	}
	steady := max(rate, m.lastFull)
	if m.learned == 0 {
		m.learned = steady
	} else if steady < m.learned {
		m.learned -= (m.learned - steady) / 4
	}
	m.lastFull, m.fullAt = rate, now
}

// differsBy reports whether the larger of a and b exceeds the other by more than percent.
func differsBy(a, b, percent uint64) bool {
	return max(a, b)*100 > min(a, b)*(100+percent)
}

// settled reports whether the rates describe the traffic that flows now.
func (m *loadMeter) settled(now proto.Time) bool {
	return m.ratedAt != 0 && now.Sub(m.ratedAt) < 2*loadInterval
}
