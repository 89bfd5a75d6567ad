package bench

import (
	"context"
	"sync"
	"time"
)

// A stage is a set of jobs that mostly wait, and so do not disturb each other.
// The labs of their topologies are built before the first starts, and stand until the last ends.
type stage string

const (
	alone            stage = ""
	idling           stage = "idle"
	hopdFaults       stage = "hopd's faults"
	peerFaults       stage = "peers' faults"
	lossyRadios      stage = "lossy radios"
	fixedRadios      stage = "fixed radios"
	movingRadios     stage = "moving radios"
	manyMovingRadios stage = "many moving radios"
	transfers        stage = "transfers"
	relayChannels    stage = "a relay's channels"
	simulations      stage = "simulations"
)

// delays gives each job's start, from that of the stage. The jobs of one case and seed
// start together, except transfers, of which only so many do.
func (r *runner) delays(batch []job) []time.Duration {
	all := make([]time.Duration, len(batch))
	place := 0
	for i, j := range batch {
		switch {
		case j.stage == transfers:
			place = i / r.transfersAtOnce()
		case i > 0 && (j.caseName != batch[i-1].caseName || j.seed != batch[i-1].seed):
			place++
		}
		all[i] = time.Duration(place) * j.turn
	}
	return all
}

func (r *runner) runTogether(ctx context.Context, batch []job) {
	var ready []func()
	for i, delay := range r.delays(batch) {
		s := &session{job: batch[i], Method: r.Method, ctx: ctx, runner: r}
		defer s.close()
		if err := s.build(); err != nil {
			s.fail(err)
			continue
		}
		ready = append(ready, func() { s.runAfter(delay) })
	}
	var running sync.WaitGroup
	for _, run := range ready {
		running.Go(run)
	}
	running.Wait()
}

func (s *session) runAfter(delay time.Duration) {
	if s.sleep(delay) != nil {
		return
	}
	s.fail(s.run(s))
	if s.turn > 0 {
		s.close() // to make room for later turns
	}
}
