package sense

import (
	"slices"
	"time"

	"hopd/proto"
)

const (
	// queueDelay above the base RTT is more than a link shows unless packets wait for it.
	queueDelay     = 8 * time.Millisecond
	longQueueDelay = 20 * time.Millisecond
)

// rttMeter times probes, and tells a link's own delay from its queue's.
type rttMeter struct {
	asks [32]struct {
		seq  uint16
		sent proto.Time
		open bool
	}
	nextAsk int

	recent    time.Duration
	variation time.Duration
	sampledAt proto.Time

	// The base RTT is the least of the latest samples taken without load.
	unloaded     [8]time.Duration
	nextUnloaded int
	measured     bool
}

func (m *rttMeter) asked(now proto.Time, seq uint16) {
	a := &m.asks[m.nextAsk]
	a.seq, a.sent, a.open = seq, now, true
	m.nextAsk = (m.nextAsk + 1) % len(m.asks)
}

// answered takes an echo, and returns the round trip if it answers an ask of ours.
func (m *rttMeter) answered(arrived proto.Time, p *probe, loaded bool) (time.Duration, bool) {
	for i := range m.asks {
		if a := &m.asks[i]; a.open && a.seq == p.echoSeq {
			a.open = false
			rtt := max(arrived.Sub(a.sent)-p.held, time.Microsecond)
			m.add(arrived, rtt, loaded)
			return rtt, true
		}
	}
	return 0, false
}

func (m *rttMeter) add(now proto.Time, rtt time.Duration, loaded bool) {
	if !m.measured {
		m.measured, m.recent = true, rtt
		for i := range m.unloaded {
			m.unloaded[i] = rtt
		}
	}
	m.variation += ((rtt - m.recent).Abs() - m.variation) / 4
	if now.Sub(m.sampledAt) > 2*time.Second {
		m.recent = rtt // the old value says nothing about now
	} else {
		m.recent += (rtt - m.recent) / 2
	}
	m.sampledAt = now
	if !loaded || rtt < m.base() {
		m.addUnloaded(rtt)
	}
}

func (m *rttMeter) addUnloaded(rtt time.Duration) {
	m.unloaded[m.nextUnloaded] = rtt
	m.nextUnloaded = (m.nextUnloaded + 1) % len(m.unloaded)
}

func (m *rttMeter) base() time.Duration { return slices.Min(m.unloaded[:]) }

// showsQueue reports whether a round trip was held up on its way.
func (m *rttMeter) showsQueue(rtt time.Duration) bool {
	base := m.base()
	return rtt > base+max(queueDelay, base/4)
}

// allowance is the longest that an answer should take.
func (m *rttMeter) allowance() time.Duration { return m.recent + 4*m.variation }
