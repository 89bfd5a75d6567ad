package sense

import (
	"cmp"
	"slices"
	"time"

	"hopd/internal/base/pace"
	"hopd/proto"
)

const (
	// earnedAfter probe intervals with data, a link is worth a survey whatever the allowance.
	earnedAfter = 64
	// recheckGap suits a lone frame: a link that drops them stalls every download.
	recheckGap = time.Minute
)

// A schedule says when a link is to be surveyed.
type schedule struct {
	dueAt   proto.Time
	trainAt proto.Time // until then, a lone frame will do on a cable that was as fast as it claims
	repeats pace.Backoff
	carried int // probe intervals with data since the last
}

// newSchedule leaves a second for the routes. A figure that holds is checked ever more rarely.
func newSchedule(now proto.Time) schedule {
	return schedule{dueAt: now.Add(time.Second), repeats: pace.Backoff{Shortest: 2 * time.Minute, Longest: time.Hour, Growth: 300}}
}

// urgency orders the links that wait for a survey.
type urgency uint8

const (
	needless urgency = iota
	repeatIdle
	repeatInUse
	secondOpinion
	unmeasured
	// A blind link carries data, or is kept from it, on no evidence. It goes whatever the allowance.
	blind
)

func (l *Link) urgency(now proto.Time) urgency {
	inUse := l.schedule.carried >= earnedAfter
	promising := l.speed.source == "" && l.hellos.loss.loss() < fairLoss
	switch {
	case l.state != Up || now < l.schedule.dueAt || now < l.excusedUntil:
		return needless
	case l.smallMTU, inUse && l.measuredTime() == 0:
		return blind
	case l.speed.source == FromDriver || !l.port.allowance.Left(now):
		return needless
	case promising && l.hellos.peerTime == 0:
		return unmeasured
	case promising:
		return secondOpinion
	case !l.port.allowance.Rested(now):
		return needless
	case inUse:
		return repeatInUse
	case l.hellos.loss.loss() < poorLoss:
		return repeatIdle
	}
	return needless
}

// startSurvey picks a link, if any needs it. It is tried at each hello, and at the end of the last survey.
func (s *Sensor) startSurvey(now proto.Time, p *port) {
	changing := p.hellos.Last(now) < min(settledGap, s.config.HelloInterval) // so a figure would be stale at once
	if p.survey.link != nil || len(p.links) == 0 || p.congestion(now) == full || changing {
		return
	}
	// Those that have missed no hello for longest are the likeliest to be good.
	// Ties fall at random, or all routers would pick the same neighbour.
	at := s.rand.IntN(len(p.links))
	l := slices.MaxFunc(slices.Concat(p.links[at:], p.links[:at]), func(a, b *Link) int {
		return cmp.Or(cmp.Compare(a.urgency(now), b.urgency(now)), a.hellos.run-b.hellos.run)
	})
	if l.urgency(now) != needless {
		p.allowance.Begin()
		p.survey = survey{link: l, stepAt: now.Add(s.jitter(surveyStep))}
	}
}
