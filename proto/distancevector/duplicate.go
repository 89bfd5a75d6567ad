package distancevector

import (
	"time"

	"hopd/proto"
)

// Two routers with one ID look like two incarnations of one router, before and
// after a restart. The difference is that an earlier incarnation does not
// answer. So a router that is offered both sends each a conflict notice about
// the other (conflict.go), and each answers by raising its sequence number.
// This file is that answer, and the verdict: a number that keeps rising belongs
// to a live router. Duplicates that share a neighbour are left to hellos.go.
const (
	// proofRounds is how often the other must be seen to act.
	proofRounds = 3
	// verdictPause spares the mesh if neither router can take a new ID yet.
	verdictPause = 30 * time.Second
	// maxIncarnations bounds those that are remembered under one ID.
	maxIncarnations = 8
)

// suspects are the other incarnations that have been reported under our own ID.
type suspects struct {
	byBoot     map[uint32]suspect
	quietUntil proto.Time
}

type suspect struct {
	seq   sequence // the latest reported
	rises int      // since the first report
}

// record reports whether a notice is news, and whether it proves the other to be alive.
func (s *suspects) record(now proto.Time, boot uint32, seq sequence) (news, alive bool) {
	other, known := s.byBoot[boot]
	if now < s.quietUntil || known && !seq.after(other.seq) {
		return false, false
	}
	if known {
		other.rises++
	}
	if other.rises >= proofRounds {
		*s = suspects{quietUntil: now.Add(verdictPause)}
		return true, true
	}
	if s.byBoot == nil || len(s.byBoot) > maxIncarnations {
		s.byBoot = map[uint32]suspect{}
	}
	s.byBoot[boot] = suspect{seq, other.rises}
	return true, false
}

// answerConflict takes a notice about our own ID.
func (r *router) answerConflict(now proto.Time, c conflictNotice) {
	if c.to != r.boot {
		return
	}
	news, alive := r.suspects.record(now, c.other, c.otherSeq)
	if news {
		r.renumber(r.own.bound.seq + 1)
	}
	if alive {
		r.host.TwinFound(c.other)
	}
}
