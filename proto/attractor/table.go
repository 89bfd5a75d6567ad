package attractor

import (
	"container/heap"
	"fmt"
	"slices"
	"time"

	"hopd/proto"
)

const (
	// maxDestinations is twice the largest community mesh that we have a map of.
	maxDestinations = 4096
	// forgetAfter is how long a lost router's sequence number is kept, and it is sought.
	forgetAfter = 10 * time.Minute
)

type timer int

const (
	controlTimer timer = iota
	expiryTimer        // of the route; without one, of the whole entry
	seekTimer
	hintTimer
	parkTimer
	detectionTimer
	timers
)

// A destination is the paper's routing table for one router.
type destination struct {
	id proto.NodeID
	model
	candidate // the route; via is zero without one

	// least is the lowest cost that the route has had under its sequence
	// number, or zero if it never had one.
	least   proto.Cost
	doubted bool // there are signs that the route is broken farther on
	misses  int  // control messages in a row without feedback

	hint, parked candidate
	recovery     *recovery
	looping      []proto.NodeID // the neighbours whose loop flag is set

	flooded   sequence // the latest flood that was heard
	seeks     int
	seekSeq   sequence
	seekHops  uint8
	quietTill proto.Time // seeks are not passed on before this
	echoTill  proto.Time // nor, before this, those that have come farther than the last
	retracted bool
	pending   [noticeKinds]bool

	at    [timers]proto.Time
	dueAt proto.Time
	place int // in the agenda
}

// A candidate is a route to a destination, as far as this router knows it.
type candidate struct {
	via    proto.NodeID
	seq    sequence
	beyond proto.Cost // from the neighbour on
	cost   proto.Cost
	hops   uint8
	delay  time.Duration // zero if unknown
}

// troubled reports whether the destination needs another route.
func (d *destination) troubled() bool { return d.via == 0 || d.doubted || d.cost.Suspect() }

func (d *destination) earliest() timer { return timer(slices.Index(d.at[:], d.dueAt)) }

type table struct {
	byID   map[proto.NodeID]*destination
	agenda agenda
}

func (t *table) nextHop(id proto.NodeID) proto.NodeID {
	if d := t.byID[id]; d != nil {
		return d.via
	}
	return 0
}

// all lists the destinations in a repeatable order that setting timers does not disturb.
func (t *table) all() []*destination { return slices.Clone(t.agenda) }

func (t *table) set(d *destination, which timer, at proto.Time) {
	d.at[which] = at
	if due := slices.Min(d.at[:]); due != d.dueAt {
		d.dueAt = due
		heap.Fix(&t.agenda, d.place)
	}
}

func (t *table) deadline() proto.Time {
	if len(t.agenda) == 0 {
		return proto.Never
	}
	return t.agenda[0].dueAt
}

func (t *table) remove(d *destination) {
	heap.Remove(&t.agenda, d.place)
	delete(t.byID, d.id)
}

// destination finds or makes an entry. It is nil for this router, and when there is no room.
func (r *router) destination(now proto.Time, id proto.NodeID) *destination {
	t := &r.table
	if d := t.byID[id]; d != nil || id == r.self {
		return d
	}
	if len(t.agenda) == maxDestinations {
		r.host.Count("attractor_destinations_refused")
		r.host.Report(proto.Event{Level: proto.Warning, Kind: "mesh-limit", Text: fmt.Sprintf(
			"the mesh has outgrown attractor's limit of %d routers; further routers are ignored", maxDestinations)})
		return nil
	}
	d := &destination{id: id, model: model{state: make([]float32, len(r.neighbors))}, dueAt: proto.Never}
	for i := range d.at {
		d.at[i] = proto.Never
	}
	t.byID[id] = d
	heap.Push(&t.agenda, d)
	t.set(d, expiryTimer, now.Add(forgetAfter))
	t.set(d, controlTimer, now.Add(r.upTo(r.interval)))
	return d
}

func (r *router) upTo(d time.Duration) time.Duration {
	return time.Duration(r.host.Rand().Int64N(int64(d) + 1))
}

// The agenda is a heap of the destinations, by their earliest timers.
type agenda []*destination

func (a agenda) Len() int           { return len(a) }
func (a agenda) Less(i, j int) bool { return a[i].dueAt < a[j].dueAt }

func (a agenda) Swap(i, j int) {
	a[i], a[j] = a[j], a[i]
	a[i].place, a[j].place = i, j
}

func (a *agenda) Push(x any) {
	d := x.(*destination)
	d.place, *a = len(*a), append(*a, d)
}

func (a *agenda) Pop() any {
	last := len(*a) - 1
	d := (*a)[last]
	*a = slices.Delete(*a, last, last+1)
	return d
}
