package air

import (
	"math/rand/v2"
	"time"
)

// These are Minstrel's defaults.
const (
	reviewGap   = 100 * time.Millisecond
	sampleEvery = 10   // frames
	newsWeight  = 0.25 // of the latest interval, in a rate's moving average
	leastChance = 0.1  // below which a rate counts as not working
)

// fallback is how many rates below the best each attempt goes. Later ones take the lowest.
var fallback = [...]int{0, 0, 1, 2, 4}

// A rateControl chooses the rates towards one neighbour, in the manner of Minstrel.
// It learns only from acknowledgements, and so from unicast. The zero value knows
// nothing, and sends at the lowest rate. Rates are indices into rates.
type rateControl struct {
	records  [len(rates)]record
	best     int
	reviewAt time.Duration

	frames    int
	unsampled []int // the rest of this round of samples
	sample    int   // for the present frame's first attempt, if it is above best
}

type record struct {
	attempts, successes int // since the last review
	chance              float64
	known               bool
}

// begin prepares for a new frame, on a link that allows at most limit bit/s.
func (c *rateControl) begin(now time.Duration, limit uint64, random *rand.Rand) {
	if now >= c.reviewAt {
		c.review(limit)
		c.reviewAt = now + reviewGap
	}
	c.frames++
	c.sample = 0
	if c.frames%sampleEvery != 0 {
		return
	}
	if len(c.unsampled) == 0 {
		c.unsampled = random.Perm(len(rates))
	}
	c.sample = c.unsampled[0]
	c.unsampled = c.unsampled[1:]
}

// choose gives the rate for a frame that has failed so many times.
// A sample below the best rate is skipped, since retries try those anyway.
func (c *rateControl) choose(failures int) int {
	switch {
	case failures == 0:
		return max(c.best, c.sample)
	case failures < len(fallback):
		return max(c.best-fallback[failures], 0)
	}
	return 0
}

func (c *rateControl) learn(rate int, acknowledged bool) {
	c.records[rate].attempts++
	if acknowledged {
		c.records[rate].successes++
	}
}

// review picks the rate that carries most full frames.
func (c *rateControl) review(limit uint64) {
	c.best = 0
	most := 0.0
	for i := range c.records {
		r := &c.records[i]
		r.average()
		throughput := r.chance / float64(unicastTime(fullFrame, rates[i].capped(limit).bits))
		if r.chance >= leastChance && throughput > most {
			c.best, most = i, throughput
		}
	}
}

func (r *record) average() {
	if r.attempts == 0 {
		return
	}
	latest := float64(r.successes) / float64(r.attempts)
	if r.known {
		latest = r.chance + newsWeight*(latest-r.chance)
	}
	*r = record{chance: latest, known: true}
}
