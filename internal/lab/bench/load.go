package bench

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"hopd/internal/host/control"
	"hopd/internal/lab"
)

const (
	flowCount = 16
	flowLimit = 10 * time.Minute
)

// A bottleneck limits both directions of a link to a rate.
type bottleneck func(link *lab.Link, bitsPerSecond uint64) error

func queueing(link *lab.Link, rate uint64) error { return link.SetRate(rate, 0) }

func unequalJob(m metric, limit bottleneck, wait time.Duration) job {
	return job{topology: "ring:5", run: func(s *session) error {
		flows, err := s.loadRing(flowCount, limit, 5*mega, 20*mega)
		if err != nil {
			return err
		}
		defer flows.Stop() //nolint:errcheck // a broken flow shows in the goodput
		return errors.Join(s.sleep(wait), s.goodput(m, flows, s.LoadWindow))
	}}
}

func policedJobs(m Method) []job {
	return slices.Concat(
		slices.Repeat(each(unequalJob(policedGoodput, (*lab.Link).Police, m.LoadFrom), hopd), m.LongRuns),
		each(unequalJob(policedGoodput, (*lab.Link).Police, m.Settle), babeld))
}

func loadJobs(m Method) []job {
	after := func(wait time.Duration) job { return unequalJob(unequalGoodput, queueing, wait) }
	// Daemons that do not measure their links have nothing to wait for but TCP.
	return slices.Concat(
		slices.Repeat(each(after(m.LoadFrom), hopd), m.LongRuns),
		each(after(m.Settle), babeld, bird),
		slices.Repeat(each(after(m.LoadFrom), babeldRTT), m.Runs))
}

func equalJobs(Method) []job {
	return []job{
		{daemon: hopd, topology: "ring:4", run: (*session).manyEqualFlows},
		{daemon: hopd, topology: "ring:4", run: (*session).singleFlow},
		{daemon: babeld, topology: "ring:4", run: (*session).singleFlow},
	}
}

// loadRing starts TCP flows from n0 to n2, with one rate on the two links by
// way of n1 and another on the rest. The routers are told of neither.
func (s *session) loadRing(flows int, limit bottleneck, near, far uint64) (*lab.Flows, error) {
	for i, link := range s.Links {
		rate := far
		if i < 2 {
			rate = near
		}
		if err := limit(link, rate); err != nil {
			return nil, err
		}
	}
	if err := s.converge(); err != nil {
		return nil, err
	}
	return lab.StartFlows(s.ctx, s.Routers[0].To(s.Routers[2], lab.IPv4), flows, flowLimit)
}

func (s *session) goodput(m metric, flows *lab.Flows, window time.Duration) error {
	g, err := flows.Goodput(window)
	if err != nil {
		return err
	}
	s.record(m, g.Total/mega)
	return s.allRunning()
}

func (s *session) manyEqualFlows() error {
	flows, err := s.loadRing(flowCount, queueing, 10*mega, 10*mega)
	if err != nil {
		return err
	}
	defer flows.Stop() //nolint:errcheck // a broken flow shows in the goodput
	if err := s.sleep(s.LoadFrom); err != nil {
		return err
	}
	measured := make(chan error, 1)
	go func() { measured <- s.goodput(equalGoodput, flows, s.SteadyWindow) }()
	return errors.Join(s.watchNextHops(), <-measured)
}

// watchNextHops records the most changes of primary next hop that any router
// made for any one destination, as `hopd show routes` gives them.
func (s *session) watchNextHops() error {
	type route struct {
		router *lab.Router
		prefix netip.Prefix
	}
	primaries, changes := map[route]string{}, map[route]int{}
	for end := time.Now().Add(s.SteadyWindow); time.Now().Before(end); {
		for _, r := range s.Routers {
			shown, err := control.ShowRoutes.Call(r.SocketPath(), control.None{})
			if err != nil {
				return err
			}
			for _, one := range shown {
				if len(one.Via) == 0 {
					continue
				}
				key, primary := route{r, one.Prefix}, one.Via[0].Interface
				if last, known := primaries[key]; !known {
					changes[key] = 0
				} else if last != primary {
					changes[key]++
				}
				primaries[key] = primary
			}
		}
		if err := s.sleep(200 * time.Millisecond); err != nil {
			return err
		}
	}
	if len(changes) == 0 {
		return errors.New("the agents show no routes")
	}
	s.record(hopChanges, float64(slices.Max(slices.Collect(maps.Values(changes)))))
	return nil
}

// singleFlow asks the sender's TCP, which can tell reordering from loss. It
// retransmits some segments on any path, since it fills the queue until that drops.
func (s *session) singleFlow() error {
	for _, link := range s.Links {
		// Without root the links reorder a few segments themselves, which babeld's row shows.
		if err := link.KeepOrder(); err != nil && !errors.Is(err, os.ErrPermission) {
			return err
		}
	}
	flows, err := s.loadRing(1, queueing, 10*mega, 10*mega)
	if err != nil {
		return err
	}
	defer flows.Stop() //nolint:errcheck // a broken flow shows in the counters
	// While capacities are being learned the flow may move, so that time is counted apart.
	var before float64
	for _, phase := range []struct {
		metric metric
		length time.Duration
	}{{earlyReorderings, s.LoadFrom}, {reorderings, s.SteadyWindow}} {
		if err := s.sleep(phase.length); err != nil {
			return err
		}
		c, err := kernelCounters(s.Routers[0])
		if err != nil {
			return err
		}
		if _, known := c["TcpExt:TCPSACKReorder"]; !known || c["Tcp:OutSegs"] == 0 {
			return errors.New("the kernel has not counted the flow's segments")
		}
		total := c["TcpExt:TCPSACKReorder"] + c["TcpExt:TCPRenoReorder"] + c["TcpExt:TCPTSReorder"]
		s.record(phase.metric, total-before)
		if before = total; phase.metric == reorderings {
			s.record(retransmitted, 100*c["Tcp:RetransSegs"]/c["Tcp:OutSegs"])
		}
	}
	return s.allRunning()
}

// kernelCounters reads files in which a line of names precedes each line of values.
func kernelCounters(r *lab.Router) (map[string]float64, error) {
	counters := map[string]float64{}
	return counters, r.Do(func() error {
		for _, file := range []string{"snmp", "netstat"} {
			text, err := os.ReadFile("/proc/thread-self/net/" + file)
			if err != nil {
				return err
			}
			lines := strings.Split(string(text), "\n")
			for i := 0; i+1 < len(lines); i += 2 {
				names, values := strings.Fields(lines[i]), strings.Fields(lines[i+1])
				for k := 1; k < min(len(names), len(values)); k++ {
					if counters[names[0]+names[k]], err = strconv.ParseFloat(values[k], 64); err != nil {
						return fmt.Errorf("/proc/net/%s: %w", file, err)
					}
				}
			}
		}
		return nil
	})
}
