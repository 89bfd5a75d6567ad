package sense

import (
	"time"

	"hopd/internal/base/pace"
	"hopd/proto"
)

const (
	// loadInterval is how often byte counters are read while traffic flows.
	loadInterval = time.Second
	// loadedRate is well above what control frames make, in bit/s.
	loadedRate = 100_000
)

// loadMeter turns byte counters into rates.
type loadMeter struct {
	last   Counters
	readAt proto.Time // 0 before the first reading

	in, out uint64    // bit/s
	earlier [2]uint64 // out, at the two readings before
	dropped bool      // our own queue has dropped packets since the reading before
}

func (m *loadMeter) loaded() bool { return max(m.in, m.out) >= loadedRate }

// sustained is the least rate sent of late. The neighbour's latest second lies somewhere in our last three.
func (m *loadMeter) sustained() uint64 { return min(m.out, m.earlier[0], m.earlier[1]) }

// since is the bytes that have passed since the last reading. Control frames that a driver did not count make it fall short.
func (m *loadMeter) since(c Counters) (sent, received uint64) {
	return uint64(max(int64(c.Sent-m.last.Sent), 0)), uint64(max(int64(c.Received-m.last.Received), 0))
}

// surged reports whether far more has passed since the last reading than before it.
func (m *loadMeter) surged(now proto.Time, c Counters) bool {
	const firstWindow = 10 * fullFrame // of a TCP connection (RFC 6928)
	span := now.Sub(m.readAt)
	usual := (m.in + m.out) / 8 * uint64(span.Milliseconds()) / 1000
	sent, received := m.since(c)
	return m.readAt != 0 && span < 2*loadInterval && sent+received > 2*usual+2*firstWindow
}

// count takes a reading, and reports whether it gave new rates.
func (m *loadMeter) count(now proto.Time, c Counters) (rated bool) {
	span := now.Sub(m.readAt)
	if m.readAt != 0 && span < loadInterval/2 {
		return false
	}
	// A reading after a pause only sets the start.
	rated = m.readAt != 0 && span < 3*loadInterval
	if rated {
		sent, received := m.since(c)
		m.earlier = [2]uint64{m.out, m.earlier[0]}
		m.out = sent * 8000 / uint64(span.Milliseconds())
		m.in = received * 8000 / uint64(span.Milliseconds())
		m.dropped = c.Dropped > m.last.Dropped
	}
	m.last = c
	m.readAt = now
	return rated
}

// A bottleneck is a link's capacity, as seen when data fills it. Neither a driver
// nor a short train of probes shows a shaper, which lets bursts through.
type bottleneck struct {
	rate   uint64 // bit/s; 0 if none is known
	until  proto.Time
	trials pace.Backoff

	delivered      uint64 // bit/s that the neighbour says arrive
	queued, gapped bool   // the latest round trip showed a queue; one since the last reading did not
	shortfalls     int    // readings in a row at which less arrived than was sent
	candidate      uint64 // the rate at the last reading, if the link was full
}

// newBottleneck soon doubts its first finding, since a spell of delay looks like a queue. One that comes back is believed for longer.
func newBottleneck() bottleneck {
	return bottleneck{trials: pace.Backoff{Shortest: 15 * time.Second, Longest: 10 * time.Minute, Growth: 700, Memory: time.Minute}}
}

func (b *bottleneck) roundTrip(queued bool, delivered uint64) {
	b.queued = queued
	b.gapped = b.gapped || !queued
	b.delivered = delivered
}

// dropping reports whether more data fails to arrive than the loss of probes explains. A policer or fq_codel passes those at once.
func (b *bottleneck) dropping(m *loadMeter, ownCounters bool) bool {
	const (
		headers = 12 // drivers differ in which they count, by up to one part in this
		lasting = 4  // fewer readings may be pauses that the two ends' seconds cut differently
	)
	b.shortfalls++
	if sent := m.sustained(); !ownCounters || b.delivered == 0 || b.delivered >= sent-sent/headers {
		b.shortfalls = 0
	}
	return m.dropped || b.shortfalls >= lasting
}

// learn takes a rate that has stayed level in a full link for two readings.
func (b *bottleneck) learn(now proto.Time, m *loadMeter, dropping bool) {
	rate, former := min(m.out, b.delivered), b.candidate
	standing := b.queued && !b.gapped
	b.gapped = !b.queued
	b.candidate = 0
	if b.rate != 0 && rate > b.rate {
		hold(&b.rate, rate)
	}
	// A round trip cannot say which way the queue is; it is the busier way.
	if !standing && !dropping || rate < loadedRate || m.out < m.in/2 {
		return
	}
	b.candidate = rate
	if differs(rate, former) {
		return
	}
	if b.rate == 0 {
		b.until = now.Add(b.trials.Next(now))
	}
	b.until = max(b.until, now.Add(max(b.trials.Last(now), sharingLife/4)))
	hold(&b.rate, max(rate, former, b.rate-b.rate/3))
}

// Sampled takes the counters that Sample asked for.
func (s *Sensor) Sampled(now proto.Time, id PortID) {
	p := s.port(id)
	if p == nil {
		return
	}
	p.revisit()
	p.received = 0
	for _, l := range p.links {
		c, ok := s.host.Counters(id, l.addr)
		if !ok || !l.Usable() {
			continue
		}
		// In a moving crowd, control frames alone would pass for a load.
		control := p.control
		if c.Own {
			control = l.control
		}
		c.Sent -= control[Outbound]
		c.Received -= control[Inbound]
		s.count(now, l, c)
		if c.Own {
			p.received += l.load.in
		} else {
			p.received = max(p.received, l.load.in)
		}
	}
	s.host.LoadChanged(id)
}

func (s *Sensor) count(now proto.Time, l *Link, c Counters) {
	p, m := l.port, &l.load
	active := !s.config.FastFailover || now.Sub(l.watch.trafficAt) < loadInterval
	if active {
		p.sampleAt = min(p.sampleAt, now.Add(loadInterval))
	}
	if active && l.wireless() && m.surged(now, c) {
		p.surgeUntil = now.Add(congestionLife) // a transfer fills the queues before a round trip can show it
	}
	rated := m.count(now, c)
	l.countedIn = m.in
	if !active {
		*m = loadMeter{last: m.last, readAt: m.readAt} // other neighbours move the interface's counters too
	}
	if rated && m.loaded() {
		s.learnFromLoad(now, l, c.Own || l.aloneBusy(now))
	}
	s.reprice(now, l)
}

func (s *Sensor) learnFromLoad(now proto.Time, l *Link, ownCounters bool) {
	p, m := l.port, &l.load
	l.askWithin(now, l.askGap(now))
	if l.wireless() && l.busy() {
		p.congest(now, busy)
	}
	if m.last.Own && p.Medium == Radio {
		l.speed.addStation(m.last.Rate, m.sustained())
	}
	dropping := l.bottleneck.dropping(m, ownCounters && !l.lossy() && !l.wireless())
	// An overloaded radio drops the probes that would show its queue.
	if dropping || l.wireless() && m.out > l.capacity()*2/3 {
		p.congest(now, full)
	}
	// Among several radios it is the channel that is full, and the next path is on it too.
	if !l.wireless() || len(p.links) == 1 {
		l.bottleneck.learn(now, m, dropping)
	}
}

// aloneBusy reports whether the interface's counters can be taken for this link's.
func (l *Link) aloneBusy(now proto.Time) bool {
	for _, other := range l.port.links {
		if other != l && other.Carried(now, 2*loadInterval) {
			return false
		}
	}
	return true
}
