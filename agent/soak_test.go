package agent_test

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"testing"
	"time"

	"hopd/internal/base/stats"
	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// soak is a small keyed mesh under churn. Its last router keeps coming back as
// a stranger; the others run throughout, and are measured.
type soak struct {
	t       *testing.T
	mesh    *lab.Lab
	random  *rand.Rand
	steady  []*lab.Router
	visitor *lab.Router
	round   int
}

func TestSoak(t *testing.T) {
	if os.Getenv("HOPD_SOAK") == "" {
		t.Skip("run by make soak")
	}
	duration, err := time.ParseDuration(os.Getenv("HOPD_SOAK"))
	labtest.Check(t, err)
	mesh, _ := start(t, "grid:2x3", keyBlock("a1"))
	s := &soak{t: t, mesh: mesh, random: rand.New(rand.NewPCG(1, 2)), steady: mesh.Routers[:5], visitor: mesh.Routers[5]}
	stream, err := lab.StartStream(t.Context(), s.steady[0].To(s.steady[4], lab.IPv4), lab.StreamOptions{Rate: 10, Duration: duration})
	labtest.Check(t, err)
	defer stream.Stop()

	samples := map[*lab.Router][]footprint{}
	slowest := map[string]time.Duration{}
	for end := time.Now().Add(duration); time.Now().Before(end); s.round++ {
		kind := disturbances[s.round%len(disturbances)]
		s.disturb(kind)
		slowest[kind] = max(slowest[kind], labtest.Reach(t, mesh.Routers...).Round(time.Millisecond))
		time.Sleep(time.Second)
		for _, r := range s.steady {
			ask(t, r, control.ShowRoutes)
			samples[r] = append(samples[r], footprintOf(t, r))
		}
	}
	t.Logf("%d disturbances; all pairs were back in at most %v", s.round, slowest)
	if s.round < 16 {
		t.Fatal("too few rounds to judge; soak for longer")
	}
	for _, r := range s.steady {
		// The first quarter is for heaps and tables to reach their working size.
		quarter := s.round / 4
		early, late := typical(samples[r][quarter:2*quarter]), typical(samples[r][s.round-quarter:])
		t.Logf("%s: RssAnon %d to %d kB, descriptors %d to %d, goroutines %d to %d",
			r, early.RssAnon>>10, late.RssAnon>>10, early.Descriptors, late.Descriptors, early.Goroutines, late.Goroutines)
		const heapSteps = 512 << 10
		if late.RssAnon > early.RssAnon+heapSteps || late.Descriptors > early.Descriptors+1 || late.Goroutines > early.Goroutines+2 {
			t.Errorf("%s has grown", r)
		}
	}
}

// typical takes the median of each measure.
func typical(samples []footprint) footprint {
	median := func(measure func(footprint) int) int {
		var values []int
		for _, s := range samples {
			values = append(values, measure(s))
		}
		return stats.Median(values)
	}
	var f footprint
	f.RssAnon = uint64(median(func(s footprint) int { return int(s.RssAnon) }))
	f.Descriptors = median(func(s footprint) int { return s.Descriptors })
	f.Goroutines = median(func(s footprint) int { return s.Goroutines })
	return f
}

var disturbances = []string{"cut", "recreate", "new MAC", "rename", "carrier", "reload", "stranger", "flush"}

func (s *soak) disturb(kind string) {
	t, link := s.t, s.mesh.Links[s.random.IntN(len(s.mesh.Links))]
	end, high, low := []*lab.End{link.A, link.B}[s.random.IntN(2)], byte(s.round>>8), byte(s.round)
	switch kind {
	case "cut", "carrier":
		labtest.Check(t, map[string]func() error{"cut": link.Cut, "carrier": link.Down}[kind]())
		time.Sleep(time.Second)
		labtest.Check(t, link.Heal())
	case "recreate":
		labtest.Check(t, end.Recreate())
	case "new MAC":
		labtest.Check(t, end.SetMAC(net.HardwareAddr{2, 0x50, 0, 0, high, low}))
	case "rename":
		name := end.Name()
		labtest.Check(t, end.Rename(fmt.Sprint("eth", 100+s.round)))
		time.Sleep(200 * time.Millisecond)
		labtest.Check(t, end.Rename(name))
	case "reload":
		prefix := netip.AddrFrom4([4]byte{10, 99, high, low})
		reconfigure(t, keyBlock("a1")+fmt.Sprintf("announce = [%q, %q, %q]", end.Router.IPv4, end.Router.IPv6, prefix), end.Router)
	case "stranger":
		s.visitor.Process().Kill()
		labtest.Check(t, os.RemoveAll(s.visitor.StateDir()))
		labtest.Check(t, s.visitor.Process().Start())
	case "flush":
		for _, route := range ourRoutes(t, end.Router) {
			_ = end.Router.Netlink.RouteDel(&route) // the agent may have changed it since
		}
	}
}
