package bench

import (
	"errors"
	"fmt"
	"time"

	"github.com/vishvananda/netlink"

	"hopd/internal/lab"
)

func smallIdleJobs(Method) []job {
	return each(job{topology: smallGrid, stage: idling, run: func(s *session) error { return s.idle(small) }}, gridDaemons...)
}

func largeIdleJobs(Method) []job {
	return each(job{topology: largeGrid, stage: idling, run: func(s *session) error { return s.idle(large) }}, hopd, babeld)
}

// idle neither sends a packet nor speaks to a daemon until the window is over,
// since either would wake it. Only then does it check that the mesh works.
func (s *session) idle(m gridMetrics) error {
	if err := s.start(); err != nil {
		return err
	}
	if err := s.sleep(s.IdleFrom); err != nil {
		return err
	}
	if routed, err := s.poll(time.Second, s.fullyRouted); !routed {
		return errors.Join(errors.New("some routers never had all their routes"), err, s.allRunning())
	}
	before, err := s.consumption()
	if err != nil {
		return err
	}
	if err := s.sleep(s.IdleWindow); err != nil {
		return err
	}
	after, err := s.consumption()
	if err != nil {
		return err
	}
	// The other labs of the stage may be a little behind, and this check is a burst of work.
	if err := s.sleep(s.Settle); err != nil {
		return err
	}
	if _, err := s.WaitAllPairs(s.ctx, patience); err != nil {
		return fmt.Errorf("after idling: %w", err)
	}
	window, routers := after.at.Sub(before.at).Seconds(), float64(len(s.Routers))
	rate := float64(after.sent-before.sent) / window
	s.record(m.idleBytes, rate/routers)
	s.record(m.idleLinkBytes, rate/float64(len(s.Links)))
	s.record(m.idleCPU, 100*(after.cpu-before.cpu).Seconds()/window/routers)
	s.record(m.rss, float64(after.rss)/mega/routers)
	s.record(m.rssAnon, float64(after.rssAnon)/mega/routers)
	return nil
}

func (s *session) fullyRouted() (bool, error) {
	for _, r := range s.Routers {
		if n, err := meshRoutes(r); err != nil || n < 2*(len(s.Routers)-1) {
			return false, err
		}
	}
	return true, nil
}

// meshRoutes counts the addresses of other routers that the kernel can forward to.
func meshRoutes(r *lab.Router) (int, error) {
	routes, err := r.Netlink.RouteList(nil, netlink.FAMILY_ALL)
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return 0, err
	}
	destinations := map[string]bool{}
	for _, route := range routes {
		forwards := route.Gw != nil || route.Via != nil || len(route.MultiPath) > 0
		if forwards && route.Dst != nil {
			destinations[route.Dst.String()] = true
		}
	}
	return len(destinations), nil
}

// consumption is summed over all routers.
type consumption struct {
	at                 time.Time
	cpu                time.Duration
	sent, rss, rssAnon uint64
}

func (s *session) consumption() (c consumption, err error) {
	usages, err := s.usages()
	if err != nil {
		return c, err
	}
	for _, u := range usages {
		c.cpu, c.rss, c.rssAnon = c.cpu+u.CPU, c.rss+u.RSS, c.rssAnon+u.RssAnon
	}
	c.at = time.Now()
	c.sent, err = s.sentBytes()
	return c, err
}

func (s *session) sentBytes() (sum uint64, err error) {
	for _, r := range s.Routers {
		counters, err := r.Counters()
		if err != nil {
			return 0, err
		}
		sum += counters.TxBytes
	}
	return sum, nil
}
