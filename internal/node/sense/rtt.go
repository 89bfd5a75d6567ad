package sense

import (
	"slices"
	"time"

	"hopd/proto"
)

const (
	// queueDelay above the base RTT is more than a wire shows unless packets wait for it.
	queueDelay = 8 * time.Millisecond
	// radioQueueDelay is more than a frame's seven attempts and their backoff take.
	radioQueueDelay = 40 * time.Millisecond
	// baseAge lets a delay that never ends become the base, even under load, after eight of them.
	baseAge = time.Minute
)

// A window holds the latest samples of a time. Waiting only ever adds to one, so the least tell most.
type window struct {
	samples [8]time.Duration
	count   int
}

func (w *window) add(d time.Duration) {
	w.samples[w.count%len(w.samples)] = d
	w.count++
}

// least is the mean of the n least samples, or 0 without any.
func (w *window) least(n int) time.Duration {
	samples := w.samples
	sorted := samples[:min(w.count, len(samples))]
	slices.Sort(sorted)
	sorted = sorted[:min(n, len(sorted))]
	var mean time.Duration
	for _, d := range sorted {
		mean += d / time.Duration(len(sorted))
	}
	return mean
}

// rttMeter times probes, and tells a link's own delay from its queue's.
type rttMeter struct {
	asks    [32]openAsk // a check's worth on a lossy link
	nextAsk int

	recent, variation time.Duration
	sampledAt         proto.Time

	base     time.Duration
	unloaded window
	basedAt  proto.Time
}

type openAsk struct {
	seq  uint16
	open bool
	sent proto.Time
}

func (m *rttMeter) asked(now proto.Time, seq uint16) {
	m.asks[m.nextAsk] = openAsk{seq, true, now}
	m.nextAsk = (m.nextAsk + 1) % len(m.asks)
}

// answered takes an echo, and returns the round trip if it answers an ask of ours.
func (m *rttMeter) answered(arrived proto.Time, p *probe) (time.Duration, bool) {
	for i := range m.asks {
		if a := &m.asks[i]; a.open && a.seq == p.echoSeq {
			a.open = false
			return max(arrived.Sub(a.sent)-p.held, time.Microsecond), true
		}
	}
	return 0, false
}

// add smooths as RFC 6298 does, but more quickly, since samples are few.
func (m *rttMeter) add(now proto.Time, rtt time.Duration, queued bool) {
	if m.base != 0 {
		m.variation += ((rtt - m.recent).Abs() - m.variation) / 4
	}
	if m.base == 0 || now.Sub(m.sampledAt) > congestionLife {
		m.recent = rtt // the old value says nothing about now
	}
	m.recent += (rtt - m.recent) / 2
	m.sampledAt = now
	if !queued || now.Sub(m.basedAt) > baseAge {
		m.unloaded.add(rtt)
		m.base = m.unloaded.least(1)
		m.basedAt = now
	}
}

// delayed reports whether a round trip was held up by more than the given time, and more than a long path jitters.
func (m *rttMeter) delayed(rtt, by time.Duration) bool {
	return m.base != 0 && rtt > m.base+max(by, m.base/4)
}

// allowance is the longest that an answer should take.
func (m *rttMeter) allowance() time.Duration { return m.recent + 4*m.variation }
