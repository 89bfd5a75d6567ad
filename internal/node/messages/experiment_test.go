package messages_test

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"hopd/internal/base/stats"
	"hopd/internal/lab/scenario"
	"hopd/internal/lab/sim"
	"hopd/internal/node/messages"
)

// moving plays a scenario's movement.
func moving(t *testing.T, path string, seed uint64) (*rig, time.Duration) {
	s, err := scenario.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	timeline, err := s.Compile(seed)
	if err != nil {
		t.Fatal(err)
	}
	r := build(t, timeline.Graph, sim.Options{Seed: seed, Radio: true})
	set := func(i int, state scenario.LinkState) {
		l := r.Links[i]
		l.AB.Loss, l.BA.Loss, l.Cut = state.LossAB, state.LossBA, state.Cut
	}
	for i, l := range timeline.Graph.Links {
		set(i, scenario.InitialState(l))
	}
	for _, step := range timeline.Steps {
		r.After(step.At, func() {
			for _, c := range step.Links {
				set(c.Link, c.LinkState)
			}
		})
	}
	return r, timeline.Duration
}

// TestFerryExperiments sends between the routers that are farthest from the water.
func TestFerryExperiments(t *testing.T) {
	seeds := uint64(1)
	if os.Getenv("HOPD_FERRY_SEEDS") != "" {
		if _, err := fmt.Sscan(os.Getenv("HOPD_FERRY_SEEDS"), &seeds); err != nil {
			t.Fatal(err)
		}
	}
	for _, movement := range []string{"line", "walk"} {
		t.Run(movement, func(t *testing.T) {
			var delays []time.Duration
			ferried := 0
			for seed := range seeds {
				d, f := ferryExperiment(t, "testdata/"+movement+".hcl", seed+1)
				delays, ferried = append(delays, d...), ferried+f
			}
			t.Logf("%d messages arrived once, %d by ferry; delay median %s, longest %s", len(delays), ferried, stats.Median(delays), slices.Max(delays))
			if ferried < len(delays)/2 {
				t.Error("the partitions are not apart")
			}
		})
	}
}

func ferryExperiment(t *testing.T, path string, seed uint64) (delays []time.Duration, ferried int) {
	const count = 40
	r, duration := moving(t, path, seed)
	ends := []string{"west1", "east1"}
	sentAt := map[string]time.Duration{}
	for i := range count {
		body := fmt.Sprint(i%2, " ", i) + string(noise(i%4/2*2000))
		r.After(time.Duration(i+1)*3*time.Second, func() {
			sentAt[body] = r.Now()
			r.router(ends[i%2]).Messages(func(svc *messages.Service) {
				svc.Send(messages.Draft{To: ends[1-i%2], Body: []byte(body)}, func(_ messages.Receipt, err error) { r.check(err) })
			})
		})
	}
	for r.count(ends[0], messages.Delivered)+r.count(ends[1], messages.Delivered) < count {
		if r.Run(time.Second); r.Now() > duration {
			t.Fatalf("seed %d: %d arrived, and %d are unacknowledged", seed, len(delays), r.held(ends[0])+r.held(ends[1]))
		}
		for i, name := range ends {
			for _, body := range r.drain(name) {
				at, expected := sentAt[body]
				if !expected || body[0] != "10"[i] {
					t.Fatalf("seed %d: %s got %.5q, twice or wrongly", seed, name, body)
				}
				delete(sentAt, body)
				delays = append(delays, (r.Now() - at).Round(time.Second))
			}
		}
	}
	if len(delays) != count {
		t.Fatalf("seed %d: all are acknowledged, but %d arrived", seed, len(delays))
	}
	return delays, int(r.counter(ends[0], "messages_received_by_ferry") + r.counter(ends[1], "messages_received_by_ferry"))
}
