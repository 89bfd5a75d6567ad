package messages

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"hopd/proto"
)

const (
	// ageMargin covers the error in ages, so that two messages do not keep displacing each other.
	ageMargin = time.Second
	// lull is the quiet after which a ferry's transfers have ended.
	lull = 2 * time.Second
)

// share is how much of the cargo's room a load takes.
func (l load) share(s Settings) int64 {
	return int64(l.messages)*int64(s.MaxBytes) + int64(l.bytes)*int64(s.MaxMessages)
}

// displaced chooses what must go to make room for a message: the oldest of the
// destination with the largest queue, so that one that is never reached cannot
// crowd out the others. It fails if that would be the message itself.
func (o *Office) displaced(to Address, size int, born time.Duration) (victims []*item, ok bool) {
	s, to := o.host.Settings(), to.key()
	total, queues := load{}.plus(size), map[Address]load{to: load{}.plus(size)}
	var candidates []*item
	for _, it := range o.items {
		if it.box != Cargo {
			continue
		}
		key := it.To.key()
		total, queues[key] = total.plus(len(it.Body)), queues[key].plus(len(it.Body))
		if !it.saving {
			candidates = append(candidates, it)
		}
	}
	for !total.within(s) {
		if len(candidates) == 0 {
			return nil, false
		}
		victim := slices.MinFunc(candidates, func(a, b *item) int {
			return cmp.Or(cmp.Compare(queues[b.To.key()].share(s), queues[a.To.key()].share(s)), cmp.Compare(a.born(), b.born()))
		})
		key := victim.To.key()
		if theirs, ours := queues[key].share(s), queues[to].share(s); theirs < ours || theirs == ours && born < victim.born()+ageMargin {
			return nil, false
		}
		total, queues[key] = total.minus(len(victim.Body)), queues[key].minus(len(victim.Body))
		victims, candidates = append(victims, victim), slices.DeleteFunc(candidates, func(it *item) bool { return it == victim })
	}
	return victims, true
}

func (o *Office) makeRoom(it *item) bool {
	victims, ok := o.displaced(it.To, len(it.Body), it.born())
	for _, victim := range victims {
		o.retire(victim, Dropped)
		o.note(proto.Warning, "messages_dropped", fmt.Sprintf(
			"%s is dropped from the full cargo, though its sender still has it; raise max_messages or max_bytes", victim))
	}
	return ok
}

// transferring asks a ferry's vehicle to wait.
func (o *Office) transferring(peer proto.NodeID) {
	if o.busyUntil == proto.Never {
		if !o.host.Settings().Ferry || o.depot == nil {
			return
		}
		o.busyWith = peer
		o.depot.Transferring(true, peer)
		o.wake()
	}
	o.busyUntil = o.host.Now().Add(lull)
}

func (o *Office) tickVehicle() proto.Time {
	if o.host.Now() >= o.busyUntil {
		o.busyUntil = proto.Never
		o.depot.Transferring(false, o.busyWith)
	}
	return o.busyUntil
}
