package trial

import (
	"time"

	"hopd/internal/base/stats"
)

// A chase finds how long after some moment every connected pair has carried a
// packet. It retries ever more slowly, so its error stays near an eighth of its answer.
type chase struct {
	label     string
	scheduled time.Duration // what the timeline says; real kernels get there a little later
	start     time.Duration
	latest    time.Duration // of the pairs' first arrivals
	pending   int
	tries     []int // the ledger's number for each pair that is still pending, else 0
	tried     []bool
}

const (
	shortestRetry = 20 * time.Millisecond
	// retrySpacing keeps many pairs' retries from swamping the mesh.
	retrySpacing = 20 * time.Microsecond
)

func (d *driver) startChase(scheduled time.Duration, label string) *chase {
	now := d.mesh.now()
	c := &chase{label: label, scheduled: scheduled, start: now, latest: now, pending: len(d.Probed), tries: make([]int, len(d.Probed))}
	c.tried = make([]bool, len(d.Probed))
	for i := range d.Probed {
		c.tries[i] = d.ledger.enterTries()
		d.at(now+d.phase(i, c.gap(now)), func() { d.retry(c, i) })
	}
	return c
}

func (c *chase) gap(now time.Duration) time.Duration {
	return max(shortestRetry, (now-c.start)/8, time.Duration(c.pending)*retrySpacing)
}

func (d *driver) retry(c *chase, pair int) {
	if d.settle(c, pair) {
		return
	}
	c.tried[pair] = true
	d.check(d.mesh.send(c.tries[pair], d.Probed[pair], chaseFlow, probeSize))
	now := d.mesh.now()
	d.at(now+c.gap(now), func() { d.retry(c, pair) })
}

// settle ends the wait for a pair that has been reached, or cannot be.
func (d *driver) settle(c *chase, pair int) bool {
	at, reached := d.ledger.firstArrival(c.tries[pair])
	if !reached && d.truth.fewestHops(d.Probed[pair]) > 0 {
		return false
	}
	if !reached && c.tried[pair] {
		at = d.truth.changed // it waited in vain for as long as it was connected
	}
	c.tries[pair], c.latest, c.pending = 0, max(c.latest, at), c.pending-1
	return true
}

// took is the chase's answer at the end of the run.
func (d *driver) took(c *chase) stats.Figure {
	for pair, tries := range c.tries {
		if tries != 0 && !d.settle(c, pair) {
			return stats.Missing()
		}
	}
	return seconds(c.latest - c.start)
}
