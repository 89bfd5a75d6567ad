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
func (svc *Service) displaced(to Address, size int, born time.Duration) (victims []*item, ok bool) {
	s, to := svc.host.Settings(), to.key()
	total, queues := load{}.plus(size), map[Address]load{to: load{}.plus(size)}
	var candidates []*item
	for _, it := range svc.items {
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

func (svc *Service) makeRoom(it *item) bool {
	victims, ok := svc.displaced(it.To, len(it.Body), it.born())
	for _, victim := range victims {
		svc.retire(victim, Dropped)
		svc.note(proto.Warning, "messages_dropped", fmt.Sprintf(
			"%s is dropped from the full cargo, though its sender still has it; raise max_messages or max_bytes", victim))
	}
	return ok
}

// transferring asks a ferry's vehicle to wait.
func (svc *Service) transferring(peer proto.NodeID) {
	if svc.busyUntil == proto.Never {
		if !svc.host.Settings().Ferry || svc.platform == nil {
			return
		}
		svc.busyWith = peer
		svc.platform.Transferring(true, peer)
		svc.wake()
	}
	svc.busyUntil = svc.host.Now().Add(lull)
}

func (svc *Service) tickVehicle() proto.Time {
	if svc.host.Now() >= svc.busyUntil {
		svc.busyUntil = proto.Never
		svc.platform.Transferring(false, svc.busyWith)
	}
	return svc.busyUntil
}
