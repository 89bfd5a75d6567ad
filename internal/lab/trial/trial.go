// Package trial plays a scenario's timeline in the simulator or on real
// kernels. One driver sends the packets and takes the measures for both, and
// it knows a mesh only by what becomes of those packets.
package trial

import (
	"container/heap"
	"context"
	"errors"
	"time"

	"hopd/internal/lab/air"
	"hopd/internal/lab/scenario"
)

const (
	// drain is how long packets under way at the end may still arrive.
	drain = 2 * time.Second
	// patience is the longest that a window is put off for convergence.
	patience  = 2 * time.Minute
	probeSize = 100
	// maxSamples keeps the series of a long run short.
	maxSamples = 120
)

// A backend is a mesh whose daemons have just started.
type backend interface {
	now() time.Duration
	// advance returns when the time has come.
	advance(to time.Duration)
	apply(scenario.Step) error
	// send sends an IP packet, and tells the ledger if it arrives. flow is
	// an index into the timeline's flows, or negative for a probe.
	send(id int, p scenario.Pair, flow, size int) error
	totals() (totals, error)
}

// totals count from the start, over all routers.
type totals struct {
	at                          time.Duration
	controlBytes, controlFrames uint64
	routeChanges, loops         uint64
	airtime                     air.Usage
}

type task struct {
	at    time.Duration
	order int // breaks ties, so that a run repeats exactly
	do    func()
}

type agenda []task

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].order < a[j].order
}
func (a *agenda) Push(t any) { *a = append(*a, t.(task)) }
func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}

type driver struct {
	*scenario.Timeline
	mesh   backend
	ledger *ledger
	truth  *truth

	agenda    agenda
	scheduled int
	over      bool
	err       error

	coldStart   *chase
	recoveries  []*chase
	samples     []totals
	first, last totals // at the ends of the window
}

func play(ctx context.Context, t *scenario.Timeline, mesh backend, l *ledger) (*Result, error) {
	d := &driver{Timeline: t, mesh: mesh, ledger: l, truth: newTruth(t.Graph)}
	if t.Radio != nil {
		d.truth.attempts = float64(t.Radio.Model.Attempts)
	}
	for _, step := range t.Steps {
		d.at(step.At, func() { d.take(step) })
	}
	d.at(0, func() { d.coldStart = d.startChase(0, "") })
	d.at(t.Warmup, func() { d.openWindow(t.Warmup) })
	for i, f := range t.Flows {
		d.every(f.Start, f.Interval, f.End, func() { d.send(f.Pair, i, f.Size) })
	}
	slice := max(time.Second, (t.Duration / maxSamples).Round(time.Second))
	d.every(0, slice, t.Duration+patience, func() {
		d.samples = append(d.samples, d.totals())
		d.tellProgress(ctx)
	})

	for !d.over && d.err == nil {
		next := heap.Pop(&d.agenda).(task)
		mesh.advance(next.at)
		next.do()
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	if d.err != nil {
		return nil, d.err
	}
	mesh.advance(mesh.now() + drain)
	return d.measure(l.close()), nil
}

func (d *driver) at(when time.Duration, do func()) {
	d.scheduled++
	heap.Push(&d.agenda, task{when, d.scheduled, do})
}

func (d *driver) every(start, interval, end time.Duration, do func()) {
	if start < end {
		d.at(start, func() {
			do()
			d.every(start+interval, interval, end, do)
		})
	}
}

func (d *driver) take(step scenario.Step) {
	d.check(d.mesh.apply(step))
	d.truth.apply(step)
	if step.Label != "" && len(d.Probed) > 0 {
		d.recoveries = append(d.recoveries, d.startChase(step.At, step.Label))
	}
}

func (d *driver) openWindow(now time.Duration) {
	if d.AwaitConvergence && d.coldStart.pending > 0 && now < patience {
		d.at(now+time.Second, func() { d.openWindow(now + time.Second) })
		return
	}
	d.first = d.totals()
	end := now + d.Duration - d.Warmup
	d.at(end, func() { d.last, d.over = d.totals(), true })
	for i, p := range d.Probed {
		d.every(now+d.phase(i, d.ProbeInterval), d.ProbeInterval, end, func() {
			if d.truth.fewestHops(p) > 0 {
				d.send(p, probeFlow, probeSize)
			}
		})
	}
}

// phase spreads the pairs' packets evenly over an interval.
func (d *driver) phase(pair int, interval time.Duration) time.Duration {
	return interval / time.Duration(len(d.Probed)) * time.Duration(pair)
}

func (d *driver) send(p scenario.Pair, flow, size int) {
	fewest := d.truth.fewestHops(p)
	id := d.ledger.enter(packet{sent: d.mesh.now(), flow: int32(flow), fewest: fewest, chance: d.truth.bestChance(p)})
	d.check(d.mesh.send(id, p, flow, size))
}

func (d *driver) totals() totals {
	t, err := d.mesh.totals()
	d.check(err)
	return t
}

// check ends the run on an error.
func (d *driver) check(err error) { d.err = errors.Join(d.err, err) }
