package messages_test

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
	"hopd/internal/node/messages"
)

// A storm sends and reads messages while every party crashes, and keeps the score.
type storm struct {
	*rig
	sent     map[string]string // each body, and its destination
	accepted map[string]bool
	removed  map[string]bool // durably, so it may never show again
	read     map[string]bool
}

func (s *storm) submit(from, to string, size int) {
	body := fmt.Sprint(len(s.sent), " ") + string(noise(size))
	s.sent[body] = to
	s.router(from).Messages(func(svc *messages.Service) {
		svc.Send(messages.Draft{To: to, Body: []byte(body)}, func(_ messages.Receipt, err error) { s.accepted[body] = err == nil })
	})
}

func (s *storm) collect(name string) {
	s.router(name).Messages(func(svc *messages.Service) {
		arrivals, err := svc.Lease()
		s.check(err)
		ids, bodies := map[messages.ID]bool{}, map[string]bool{}
		for _, a := range arrivals {
			body := string(a.Body)
			if s.sent[body] != name || s.removed[body] || bodies[body] {
				s.t.Fatalf("%s has %.10q, which is not for it, or has come twice", name, body)
			}
			ids[a.ID], bodies[body], s.read[body] = true, true, true
		}
		svc.Remove(func(id messages.ID) bool { return ids[id] }, func(err error) {
			for body := range bodies {
				s.removed[body] = err == nil
			}
		})
	})
}

func (s *storm) strike(t *rapid.T) {
	ends := rapid.Permutation([]string{"a", "b"}).Draw(t, "ends")
	router := s.Routers[rapid.IntRange(0, len(s.Routers)-1).Draw(t, "router")]
	switch rapid.SampledFrom([]string{"send", "send", "read", "crash", "crash in a write", "crash in a write", "disk", "move"}).Draw(t, "action") {
	case "send":
		s.submit(ends[0], ends[1], rapid.SampledFrom([]int{0, 10, 700, 20_000}).Draw(t, "size"))
	case "read":
		s.collect(ends[0])
	case "crash in a write":
		writes := router.Disk.Writes
		s.RunUntil(4*time.Second, 10*time.Millisecond, func() bool { return router.Disk.Writes > writes })
		fallthrough
	case "crash":
		s.reboot(router.Name)
	case "disk":
		if healthy := router.Disk.Fault == nil; healthy {
			router.Disk.Fault = func(messages.Write) error { return syscall.EIO }
		} else {
			router.Disk.Fault = nil
		}
	case "move":
		s.keepOneLink(rapid.IntRange(0, len(s.Links)-1).Draw(t, "link"))
	}
	s.Run(rapid.SampledFrom([]time.Duration{0, time.Millisecond, 15 * time.Millisecond, 40 * time.Millisecond, time.Second, 3 * time.Second}).Draw(t, "pause"))
}

func (s *storm) keepOneLink(kept int) {
	for i, l := range s.Links {
		l.SetCarrier(i == kept)
	}
}

func TestExactlyOnceThroughCrashes(t *testing.T) {
	const shape = `{"a": {"ferry1": 1, "b": 1}, "ferry1": {"ferry2": 1, "b": 1}, "ferry2": {"b": 1}}`
	rapid.Check(t, func(t *rapid.T) {
		s := &storm{sent: map[string]string{}, accepted: map[string]bool{}, removed: map[string]bool{}, read: map[string]bool{}}
		s.rig = newRig(t, shape, sim.Options{Seed: rapid.Uint64().Draw(t, "seed"), Configure: func(router *sim.Router, _ *config.Config) {
			router.Disk.Latency = 20 * time.Millisecond
		}})
		for _, l := range s.Links {
			l.AB.Loss, l.BA.Loss = 0.1, 0.1
		}
		s.keepOneLink(rapid.IntRange(0, len(s.Links)-1).Draw(t, "link"))
		for range 40 {
			s.strike(t)
		}
		for _, router := range s.Routers {
			router.Disk.Fault = nil
		}
		for _, l := range s.Links {
			l.SetCarrier(true)
		}
		s.within(3*time.Minute, "nothing is left to deliver", func() bool { return s.held("a")+s.held("b")+s.held("ferry1")+s.held("ferry2") == 0 })
		for range 2 {
			s.collect("a")
			s.collect("b")
			s.Run(100 * time.Millisecond)
			for _, router := range s.Routers {
				s.reboot(router.Name)
			}
			s.Run(5 * time.Second)
		}
		for body, accepted := range s.accepted {
			if accepted != s.read[body] {
				t.Fatalf("%.10q: accepted %t, read %t", body, accepted, s.read[body])
			}
		}
		if s.logged["messages-store-damaged"] > 0 {
			t.Fatalf("a crash has damaged a store")
		}
	})
}
