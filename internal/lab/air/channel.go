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
)

// Frame is something to send.
type Frame struct {
	To   int
	Size int // bytes, with the Ethernet header
	// Data is the users' traffic; the rest is control traffic.
	Data bool
	// Lucky spares the frame chance, so that only being out of range loses it. It teaches rate control nothing.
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

// Add counts another channel's usage as well.
func (u *Usage) Add(other Usage) {
	u.Control += other.Control
	u.Data += other.Data
	u.Dropped += other.Dropped
	u.Spoilt += other.Spoilt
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
	number int
	links  []*link
	linkTo map[int]*link

	queue    []Frame
	failures int  // of the first in the queue
	arrived  bool // it has, though no acknowledgement said so
	attempt

	busyUntil time.Duration // it may not send
	deafUntil time.Duration // it is sending, or receiving
	awayUntil time.Duration // it has left the channel
	lastTurn  time.Duration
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
		c.radios = append(c.radios, &radio{number: n, linkTo: map[int]*link{}})
	}
	return c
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

// dequeue ends a radio's turn.
func (c *Channel) dequeue(r *radio, now time.Duration) {
	r.queue[0] = Frame{}
	r.queue = r.queue[1:]
	r.failures, r.arrived, r.lastTurn = 0, false, now
	if len(r.queue) == 0 {
		c.active = slices.DeleteFunc(c.active, func(other *radio) bool { return other == r })
	}
}

func (c *Channel) deliver(f Frame, to *radio, now time.Duration) {
	if to.awayUntil > now {
		c.held = append(c.held, heldFrame{to, f.Arrive})
	} else {
		f.Arrive(to.number)
	}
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
