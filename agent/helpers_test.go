package agent_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"hopd/fib"
	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "10") // the tests mostly wait; the command line still wins
	labtest.Main(m)
}

// start runs agents with the given HCL on a topology, and waits until all pairs are reached.
func start(t *testing.T, topology, extra string) (*lab.Lab, lab.Hopd) {
	t.Helper()
	mesh, hopd := labtest.Build(t, topology), labtest.Hopd(t)
	hopd.Extra = extra
	labtest.Check(t, mesh.StartAll(hopd))
	labtest.Reach(t, mesh.Routers...)
	return mesh, hopd
}

// show runs `hopd show SUBJECT --json`.
func show[T any](t *testing.T, r *lab.Router, subject string) (value T, err error) {
	t.Helper()
	out, err := labtest.Hopd(t).Query(t.Context(), r, "show", subject, "--json")
	if err != nil {
		return value, err
	}
	return value, json.Unmarshal(out, &value)
}

// awaitNeighbor waits until r's only neighbour satisfies the condition.
func awaitNeighbor(t *testing.T, r *lab.Router, want string, holds func(control.Neighbor) bool) control.Neighbor {
	t.Helper()
	var last control.Neighbor
	labtest.Eventually(t, func() error {
		neighbors, err := show[[]control.Neighbor](t, r, "neighbors")
		if err != nil || len(neighbors) != 1 || !holds(neighbors[0]) {
			time.Sleep(100 * time.Millisecond) // each look starts a process
			return fmt.Errorf("want one neighbour with %s, have %+v (%w)", want, neighbors, err)
		}
		last = neighbors[0]
		return nil
	})
	return last
}

func awaitLog(t *testing.T, r *lab.Router, text string) {
	t.Helper()
	labtest.Eventually(t, func() error {
		if !strings.Contains(r.Process().Log(), text) {
			return fmt.Errorf("%s has not logged %q", r, text)
		}
		return nil
	})
}

// kernelRoutes lists the routes of a protocol in all of r's tables.
func kernelRoutes(t *testing.T, r *lab.Router, protocol netlink.RouteProtocol) []netlink.Route {
	t.Helper()
	var routes []netlink.Route
	labtest.Eventually(t, func() (err error) { // a dump may be interrupted
		routes, err = r.Netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Protocol: protocol}, netlink.RT_FILTER_PROTOCOL|netlink.RT_FILTER_TABLE)
		return err
	})
	return routes
}

func ourRoutes(t *testing.T, r *lab.Router) []netlink.Route {
	t.Helper()
	return kernelRoutes(t, r, fib.DefaultProtocol)
}

// losesNothing runs streams of both families from one router to another during an action.
func losesNothing(t *testing.T, from, to *lab.Router, action func()) {
	t.Helper()
	var streams []*lab.Stream
	for _, family := range []lab.Family{lab.IPv4, lab.IPv6} {
		s, err := lab.StartStream(t.Context(), from.To(to, family), lab.StreamOptions{Drain: 5 * time.Second})
		labtest.Check(t, err)
		streams = append(streams, s)
	}
	const margin = 60 // datagrams, which take 300 ms
	labtest.Flowing(t, streams[0], margin)
	action()
	labtest.Flowing(t, streams[0], margin)
	for _, s := range streams {
		if result := s.Stop(); result.Lost != 0 || result.Received == 0 {
			t.Errorf("lost %d of %d packets", result.Lost, result.Sent)
		}
	}
}
