package bench

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"hopd/internal/config/topology"
)

const (
	// walkSpeed is in ranges a second: 4 m/s at a range of 100 m, as in examples/moving.hcl.
	walkSpeed = 0.04
	walkStep  = time.Second / 4
)

// A walk moves radios between random waypoints in a square, without pauses.
type walk struct {
	places, waypoints []topology.Point
	side              float64
	rng               *rand.Rand
}

func newWalk(from []topology.Point, side float64, rng *rand.Rand) *walk {
	// Each radio stands on its first waypoint, and so draws another at once.
	return &walk{places: slices.Clone(from), waypoints: slices.Clone(from), side: side, rng: rng}
}

func (w *walk) step() {
	stride := walkSpeed * walkStep.Seconds()
	for i, here := range w.places {
		for here.Distance(w.waypoints[i]) < stride {
			w.waypoints[i] = topology.Point{X: w.side * w.rng.Float64(), Y: w.side * w.rng.Float64()}
		}
		goal := w.waypoints[i]
		share := stride / here.Distance(goal)
		w.places[i] = topology.Point{X: here.X + share*(goal.X-here.X), Y: here.Y + share*(goal.Y-here.Y)}
	}
}

// play walks in real time until ctx ends. It makes up for late steps, so a busy machine does not slow the radios.
func (w *walk) play(ctx context.Context, c channel) error {
	for due := time.Now(); ; due = due.Add(walkStep) {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(time.Until(due)):
		}
		w.step()
		if err := c.Place(w.places); err != nil {
			return err
		}
	}
}
