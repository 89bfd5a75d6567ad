package bench

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"hopd/internal/lab"
)

// movingJobs run two seeds at a time, since the channels of one take over half a core.
func movingJobs(m Method) []job {
	return each(job{
		model: ns3Model, seeded: true, stage: movingRadios, turn: (m.MovingFrom + m.MovingWindow) / 2,
		run: func(s *session) error { return s.moving(field(20), moving20, m.MovingFrom) },
	}, wifiDaemons...)
}

// moving40Jobs run one seed at a time. ns-3's work grows with senders times listeners, and is there while they settle too.
func moving40Jobs(m Method) []job {
	return each(job{
		model: ns3Model, seeded: true, stage: manyMovingRadios, turn: m.RadioWarmup + m.MovingWindow,
		run: func(s *session) error { return s.moving(field(40), moving40, m.RadioWarmup) },
	}, wifiDaemons...)
}

func (s *session) moving(at site, m movingMetrics, warmup time.Duration) error {
	c, err := s.startSite(at)
	if err != nil {
		return err
	}
	pairs := s.randomPairs(rand.New(rand.NewPCG(s.seed, pairStream)))
	walk := newWalk(s.places, at.side(), rand.New(rand.NewPCG(s.seed, walkStream)))

	ctx, halt := context.WithCancel(s.ctx)
	walked := make(chan error, 1)
	go func() { walked <- walk.play(ctx, c) }()
	var light lightTraffic
	if err = s.sleep(warmup); err == nil {
		light, err = s.sendLightly(c, pairs, s.MovingWindow)
	}
	halt()
	if err := errors.Join(err, <-walked); err != nil {
		return err
	}
	s.record(m.delivery, light.delivery)
	s.record(m.airtime, light.controlAirtime)
	return s.allRunning()
}

// randomPairs are as many in a field of any size.
func (s *session) randomPairs(rng *rand.Rand) []lab.Pair {
	const flows = 40
	pairs := make([]lab.Pair, flows)
	for i := range pairs {
		order := rng.Perm(len(s.Routers))
		pairs[i] = s.Routers[order[0]].To(s.Routers[order[1]], lab.IPv4)
	}
	return pairs
}
