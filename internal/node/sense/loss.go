package sense

import (
	"math"
	"math/bits"
	"time"

	"hopd/proto"
)

const (
	// lossWindow samples give 30% loss to within three points.
	lossWindow = 256
	// recentWindow samples are enough to see that a link has changed.
	recentWindow = 32
	// negligibleLoss is one or two strays, which are worth neither cost nor probes.
	negligibleLoss = 0.02

	fewestMisses, mostMisses = 5, 60
)

// lossHistory records which of a neighbour's latest probes were lost. A long
// window keeps the estimate steady, and is cut short when the link changes.
type lossHistory struct {
	lost    [lossWindow / 64]uint64 // bit 0 of word 0 is the newest
	samples int
}

func (h *lossHistory) add(lost bool) {
	var carry uint64
	if lost {
		carry = 1
	}
	for i, word := range h.lost {
		h.lost[i], carry = word<<1|carry, word>>63
	}
	h.samples = min(h.samples+1, lossWindow)
	if h.changed() {
		h.lost = [len(h.lost)]uint64{h.lost[0] & (1<<recentWindow - 1)}
		h.samples = recentWindow
	}
}

// changed reports whether recent loss lies four standard deviations from the
// whole window's, which chance alone does about once in thousands of windows.
func (h *lossHistory) changed() bool {
	if h.samples < 2*recentWindow {
		return false
	}
	n, all := int64(h.samples), int64(h.count())
	recent := int64(bits.OnesCount64(h.lost[0] & (1<<recentWindow - 1)))
	gap := recent*n - all*recentWindow
	if gap > 0 && recent < 4 {
		return false
	}
	// The hypergeometric variance, multiplied out to stay in integers.
	return gap*gap*(n-1) > 16*recentWindow*all*(n-all)*(n-recentWindow)
}

func (h *lossHistory) count() int {
	n := 0
	for _, word := range h.lost {
		n += bits.OnesCount64(word)
	}
	return n
}

// ratio is the share lost. A young link is judged as if it had a full recent
// window, so that one early loss does not make it look dreadful.
func (h *lossHistory) ratio() float64 {
	return float64(h.count()) / float64(max(h.samples, recentWindow))
}

// lossMeter keeps loss from our own load out of a link's cost, where it would
// drive the load away and then draw it back. A loss on a busy link counts only
// once a round trip has shown that no queue was full.
type lossMeter struct {
	lossHistory             // what counts
	unconfirmed lossHistory // that, and all since
}

func (m *lossMeter) confirm() { m.lossHistory = m.unconfirmed }

func (m *lossMeter) excuse() { m.unconfirmed = m.lossHistory }

// A pricedLoss is the loss that a link's cost is based on. It follows the
// measurement only when that has moved by more than chance would move it.
type pricedLoss struct {
	value float64
	setAt proto.Time
}

func (p *pricedLoss) follow(now proto.Time, measured float64, samples int) float64 {
	const sigmas, lifetime = 2.5, 30 * time.Minute
	mean := (measured + p.value) / 2
	chance := sigmas * math.Sqrt(2*mean*(1-mean)/float64(max(samples, recentWindow)))
	healed := measured < negligibleLoss
	if healed || math.Abs(measured-p.value) > chance || now.Sub(p.setAt) > lifetime {
		p.value, p.setAt = measured, now
	}
	return p.value
}

// missesToSuspect is how many probes in a row must go unanswered before a
// link is suspect. A lossy link misses some in normal life, so it gets more
// chances: enough that a check ends in a false alarm once in ten million.
func missesToSuspect(lossIn, lossOut float64, samples int) int {
	miss := 1 - (1-lossIn)*(1-lossOut)
	// The estimate may be low by chance; assume that it is.
	miss += 2 * math.Sqrt(miss*(1-miss)/float64(max(samples, recentWindow)))
	switch {
	case miss <= 0:
		return fewestMisses
	case miss >= 0.9:
		return mostMisses
	}
	return min(max(int(math.Ceil(math.Log(1e-7)/math.Log(miss))), fewestMisses), mostMisses)
}
