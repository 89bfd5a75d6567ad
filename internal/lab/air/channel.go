package air

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// Everyone is the address of a broadcast.
	Everyone = -1
	// Nobody is an address that no radio has.
	Nobody = -2
	// Never is the time of the next event on a silent channel.
	Never time.Duration = math.MaxInt64

	// 802.11's contention window, in slots, doubles with each retry.
	slot                    = 9 * time.Microsecond
	firstWindow, lastWindow = 16, 1024
)

// Frame is something to send.
type Frame struct {
	To       int
	Airtime  time.Duration // of one attempt
	Attempts int
	// MaxWait, unless zero, drops the frame if its turn takes longer to come.
	MaxWait time.Duration
	// Data is the users' traffic; the rest is control traffic.
	Data bool
	// Lucky spares the frame chance, so that only being out of range loses it.
	Lucky bool
	// Arrive is called for each radio that gets the frame. It may send.
	Arrive func(to int)

	queuedAt time.Duration
}

// Usage counts from the start, over all senders. Radios that are far apart
// send at once, so airtime can exceed the time that has passed.
type Usage struct {
	Control, Data   time.Duration
	Dropped, Spoilt uint64 // frames that met a full queue; receptions that collided
}

// Channel joins radios, which are numbered from 0. A radio waits for all that
// it hears, and of those that wait, the one that has waited longest goes next.
type Channel struct {
	Usage
	model  Model
	rand   *rand.Rand
	radios []*radio
	active []*radio // those with frames
	held   []heldFrame
}

type radio struct {
	number  int
	hearers []int
	reach   map[int]func() float64

	queue    []Frame
	tries    int           // of the first in the queue
	endsAt   time.Duration // the attempt on the air; 0 if there is none
	overlaps []*radio      // that have sent during it

	busyUntil, awayUntil, lastTurn time.Duration
}

// A heldFrame waits for a radio that has left the channel.
type heldFrame struct {
	to     *radio
	arrive func(to int)
}

// NewChannel makes a channel on which nobody hears anybody yet.
func NewChannel(model Model, radios int, random *rand.Rand) *Channel {
	c := &Channel{model: model, rand: random}
	for n := range radios {
		c.radios = append(c.radios, &radio{number: n, reach: map[int]func() float64{}})
	}
	return c
}

// Join lets one radio hear another. reach gives the present chance that an attempt succeeds; 0 is out of range.
func (c *Channel) Join(from, to int, reach func() float64) {
	r := c.radios[from]
	if r.reach[to] == nil {
		r.hearers = append(r.hearers, to)
	}
	r.reach[to] = reach
}

// Leave takes a radio off the channel until the given time, as a scan does. Frames from it and to it wait.
func (c *Channel) Leave(number int, until time.Duration) { c.radios[number].awayUntil = until }

// Send queues a frame, unless the queue is full. Run must follow.
func (c *Channel) Send(now time.Duration, from int, f Frame) {
	r := c.radios[from]
	if len(r.queue) >= c.model.Queue {
		c.Dropped++
		return
	}
	if len(r.queue) == 0 {
		c.active = append(c.active, r)
	}
	f.queuedAt = now
	r.queue = append(r.queue, f)
}

// Run does all that is due by now, and returns when more will be. A late call
// delays arrivals, but costs the channel no capacity.
func (c *Channel) Run(now time.Duration) time.Duration {
	for {
		r, at := c.next()
		switch {
		case at > now:
			return min(at, c.release(now))
		case r.endsAt != 0:
			c.finish(r)
		case r.queue[0].MaxWait != 0 && at-r.queue[0].queuedAt > r.queue[0].MaxWait:
			c.Dropped++
			c.dequeue(r)
		default:
			c.start(r, at)
		}
	}
}

// next finds the earliest start or end of an attempt. At one time, ends come first.
func (c *Channel) next() (first *radio, at time.Duration) {
	at = Never
	for _, r := range c.active {
		t := r.endsAt
		if t == 0 {
			t = max(r.busyUntil, r.awayUntil, r.queue[0].queuedAt)
		}
		if t < at || t == at && first.endsAt == 0 && (r.endsAt != 0 || r.lastTurn < first.lastTurn) {
			first, at = r, t
		}
	}
	return first, at
}

func (c *Channel) start(r *radio, at time.Duration) {
	f := &r.queue[0]
	r.tries++
	r.endsAt, r.overlaps = at+f.Airtime, r.overlaps[:0]
	r.busyUntil = r.endsAt
	for _, to := range r.hearers {
		if h := c.radios[to]; h.busyUntil < r.endsAt && r.reach[to]() > 0 {
			h.busyUntil = r.endsAt
		}
	}
	for _, other := range c.active {
		if c.model.Collisions && other != r && other.endsAt != 0 {
			r.overlaps, other.overlaps = append(r.overlaps, other), append(other.overlaps, r)
		}
	}
	if f.Data {
		c.Data += f.Airtime
	} else {
		c.Control += f.Airtime
	}
}

func (c *Channel) finish(r *radio) {
	f, end := r.queue[0], r.endsAt
	r.endsAt = 0
	var heard []int
	switch {
	case f.To == Everyone:
		heard = slices.DeleteFunc(slices.Clone(r.hearers), func(to int) bool { return !c.gets(r, to, false) })
	case c.gets(r, f.To, f.Lucky):
		heard = []int{f.To}
	case r.tries < f.Attempts:
		if c.model.Collisions { // else two hidden senders would collide at every attempt
			r.busyUntil = max(r.busyUntil, end+slot*time.Duration(c.rand.IntN(min(firstWindow<<r.tries, lastWindow))))
		}
		return
	}
	r.lastTurn = end
	c.dequeue(r)
	for _, to := range heard {
		if c.radios[to].awayUntil > end {
			c.held = append(c.held, heldFrame{c.radios[to], f.Arrive})
		} else {
			f.Arrive(to)
		}
	}
}

func (c *Channel) dequeue(r *radio) {
	r.queue[0] = Frame{}
	if r.queue, r.tries = r.queue[1:], 0; len(r.queue) == 0 {
		c.active = slices.DeleteFunc(c.active, func(other *radio) bool { return other == r })
	}
}

func (r *radio) reachOf(to int) float64 {
	if reach := r.reach[to]; reach != nil {
		return reach()
	}
	return 0
}

// gets draws whether an attempt arrives. A faint interferer spoils it as rarely as it is itself understood.
func (c *Channel) gets(from *radio, to int, lucky bool) bool {
	reach := from.reachOf(to)
	if reach == 0 || lucky {
		return reach > 0
	}
	for _, other := range from.overlaps {
		if other.number == to || c.rand.Float64() < other.reachOf(to) {
			c.Spoilt++
			return false
		}
	}
	return c.rand.Float64() < reach
}

// release delivers to the radios that are back, and returns when the next will be.
func (c *Channel) release(now time.Duration) time.Duration {
	next, held := Never, c.held
	c.held = nil
	for _, h := range held {
		if h.to.awayUntil > now {
			c.held, next = append(c.held, h), min(next, h.to.awayUntil)
		} else {
			h.arrive(h.to.number)
			next = now // it may have sent
		}
	}
	return next
}
