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
	// thinRate fills no channel.
	thinRate = 1_000_000
	// learnedLife bounds how long a link that has improved stays underrated.
	learnedLife = 10 * time.Minute
	// A load that has not been found full in so many readings needs a long queue to reopen the question.
	// One BBR flow keeps a queue that hovers about queueDelay, and would be moved at some random moment.
	trialReadings = 5
)

// loadMeter turns byte counters into rates, and learns what a link can carry
// by watching it when it is full: drivers cannot see a shaper or a slow bridge
// further along, and a radio delivers far less than its bit rate.
type loadMeter struct {
	sent, received uint64 // the counters
	readAt         proto.Time
	read           bool

	out, in               uint64 // bit/s
	formerOut, earlierOut uint64
	former                uint64 // both together
	ratedAt               proto.Time
	delivered             uint64 // bit/s of out that the neighbour says arrives

	dropped    uint64 // the counter of our own queue
	dropping   bool   // the latest reading showed data being dropped
	droppedAt  proto.Time
	shortfalls int // readings in a row at which less arrived than was sent

	queue, longQueue queueSign
	queueSeen        proto.Time
	lastFull         uint64 // delivered rate at the last reading if it was full, else 0

	level           uint64 // bit/s sent when the load last changed by half
	readingsAtLevel int

	learned uint64 // bit/s; 0 if the link has not been seen full
	byDrops bool   // and no queue was seen
	fullAt  proto.Time
}

// A queueSign is what the round trips have shown of a queue.
type queueSign struct {
	latest  bool // the latest one showed it
	drained bool // one since the last reading did not
}

func (q *queueSign) note(queued bool) { q.latest, q.drained = queued, q.drained || !queued }
func (q *queueSign) standing() bool   { return q.latest && !q.drained }
func (q *queueSign) startReading()    { q.drained = !q.latest }

func (m *loadMeter) busier() uint64 { return max(m.out, m.in) }

func (m *loadMeter) loaded() bool { return m.busier() >= loadedRate }

// queueing reports whether our own traffic has lately filled a queue.
func (m *loadMeter) queueing(now proto.Time) bool {
	// A full queue may drop every probe for a while.
	return m.queue.latest && m.loaded() || m.queueSeen != 0 && now.Sub(m.queueSeen) < 2*loadInterval
}

// full reports whether our own traffic has lately met a bottleneck, one that queues or one that drops.
func (m *loadMeter) full(now proto.Time) bool {
	return m.queueing(now) || m.droppedAt != 0 && now.Sub(m.droppedAt) < 2*loadInterval
}

// nearLimit reports whether a policer may be dropping our large frames, while small ones slip through.
func (m *loadMeter) nearLimit() bool {
	return m.loaded() && (m.shortfalls > 0 || m.learned != 0 && m.out > m.learned/2)
}

// surged reports whether far more has passed since the last reading than before it.
func (m *loadMeter) surged(now proto.Time, c Counters) bool {
	const burst = 32 << 10
	usual := ((m.in+m.out)*3/2 + thinRate) / 8 * uint64(min(now.Sub(m.readAt), loadInterval).Milliseconds()) / 1000
	return m.read && c.Sent+c.Received > m.sent+m.received+usual+burst
}

func (m *loadMeter) roundTrip(now proto.Time, queued, long bool) {
	m.queue.note(queued)
	m.longQueue.note(queued && long)
	if queued {
		m.queueSeen = now
	}
}

// count takes a reading, and reports whether it gave new rates.
func (m *loadMeter) count(now proto.Time, c Counters) (rated bool) {
	span := now.Sub(m.readAt)
	if m.read && span < loadInterval/4 {
		return false
	}
	// A reading after a pause, or after counters were reset, only sets the start.
	if rated = m.read && span < 3*loadInterval && c.Sent >= m.sent && c.Received >= m.received; rated {
		perSecond := func(bytes uint64) uint64 { return bytes * 8000 / uint64(span.Milliseconds()) }
		m.former, m.earlierOut = m.in+m.out, m.formerOut
		m.formerOut, m.out, m.in = m.out, perSecond(c.Sent-m.sent), perSecond(c.Received-m.received)
		m.ratedAt, m.dropping = now, c.Dropped > m.dropped
		if !m.loaded() {
			m.queueSeen = 0 // the delay was not of our making
		}
	}
	if !rated {
		m.level = 0
	}
	m.sent, m.received, m.dropped, m.readAt, m.read = c.Sent, c.Received, c.Dropped, now, true
	return rated
}

// vanishing reports whether more of our data fails to arrive than the loss of
// probes explains. A policer or fq_codel lets those small frames pass at once.
// The neighbour's second lies somewhere in our last three, so the lowest of them is compared.
func (m *loadMeter) vanishing(probeLoss float64) bool {
	const noise = 0.08 // drivers differ in which headers they count
	if m.delivered != 0 && float64(m.delivered) < float64(min(m.out, m.formerOut, m.earlierOut))*(1-noise-2*probeLoss) {
		m.shortfalls++
	} else {
		m.shortfalls = 0
	}
	return m.shortfalls >= 4 // fewer may be pauses in the traffic that the two ends' seconds cut differently
}

// learn takes a steady rate through a bottleneck for the link's capacity.
func (m *loadMeter) learn(now proto.Time, dropping bool) {
	rate := min(m.out, m.delivered)
	if m.learned != 0 && rate > m.learned {
		m.learned = rate
	}
	if m.readingsAtLevel++; differsBy(m.out, m.level, 50) {
		m.level, m.readingsAtLevel = m.out, 0
	}
	queued := m.queue.standing()
	if m.acquitted() {
		queued = m.longQueue.standing()
	}
	if dropping = dropping && rate >= loadedRate && m.out >= m.in/2; dropping {
		m.droppedAt = now
	}
	// A round trip cannot say which way the queue is; it is the busier way.
	full := dropping || queued && rate >= loadedRate && m.out >= m.in/2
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
	m.lastFull, m.fullAt, m.byDrops = rate, now, !queued
}

// acquitted reports whether the present load has had its trial, and filled nothing.
func (m *loadMeter) acquitted() bool { return m.learned == 0 && m.readingsAtLevel > trialReadings }

// differsBy reports whether the larger of a and b exceeds the other by more than percent.
func differsBy(a, b, percent uint64) bool {
	return max(a, b)*100 > min(a, b)*(100+percent)
}

// settled reports whether the rates describe the traffic that flows now.
func (m *loadMeter) settled(now proto.Time) bool {
	return m.ratedAt != 0 && now.Sub(m.ratedAt) < 2*loadInterval
}
