package uplink_test

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/google/go-cmp/cmp"

	"hopd/internal/testrig/labtest"
)

// steady is for tests in which no link fails and so no connection may move. A busy machine keeps an agent
// waiting for longer than the usual probes allow, which would make its links dear, and at last reserves.
const steady = `
probe_interval = "500ms"
interface "eth*" { cost = 100 }
`

// calm outlasts a new agent's first silence, and a stall of one that has a change in hand.
const calm = 2 * time.Second

var weights = regexp.MustCompile(`,\d+|unbalanced_time \S+`)

// steering lists the rules and next-hop groups of the whole mesh. Weights are left out, since they move no flow.
func (w *world) steering() (lines []string) {
	w.t.Helper()
	for _, r := range w.mesh {
		// An interrupted list only looks like a change.
		out, _ := r.Command(w.t.Context(), "sh", "-c", "ip rule; ip -6 rule; ip nexthop").Output()
		for line := range strings.Lines(weights.ReplaceAllString(string(out), "")) {
			lines = append(lines, r.Name+": "+line)
		}
	}
	return lines
}

// lastingCalls is awaitGateways for calls that must outlive what comes next. A gateway
// serves before its news has reached every router, and a call may move until it has.
func (w *world) lastingCalls(from []string, want ...int) (calls []call) {
	w.t.Helper()
	makeCalls := func() {
		calls = nil
		for _, router := range from {
			calls = append(calls, w.awaitGateways(router, want...)...)
		}
	}
	makeCalls()
	labtest.Eventually(w.t, func() error {
		w.settled = w.steering()
		time.Sleep(calm)
		makeCalls()
		if diff := cmp.Diff(w.settled, w.steering()); diff != "" {
			return fmt.Errorf("the mesh has not settled:\n%s", diff)
		}
		return nil
	})
	return calls
}
