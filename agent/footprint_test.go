package agent_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// ask calls an endpoint without starting a client, and waits for an agent that is still starting.
func ask[A any](t *testing.T, r *lab.Router, endpoint control.Endpoint[control.None, A]) (answer A) {
	t.Helper()
	labtest.Eventually(t, func() (err error) {
		answer, err = endpoint.Call(r.SocketPath(), control.None{})
		return err
	})
	return answer
}

// reconfigure reloads routers with other HCL.
func reconfigure(t *testing.T, extra string, routers ...*lab.Router) {
	t.Helper()
	for _, r := range routers {
		labtest.Check(t, lab.Hopd{Extra: extra}.WriteConfig(r))
		_, err := control.Reload.Call(r.SocketPath(), control.None{})
		labtest.Check(t, err)
	}
}

// keyBlock is a key whose secret repeats two hex digits.
func keyBlock(digits string) string {
	return fmt.Sprintf("key \"k%s\" { secret = %q }\n", digits, strings.Repeat(digits, 32))
}

type footprint struct {
	lab.Usage
	Goroutines int
}

func footprintOf(t *testing.T, r *lab.Router) footprint {
	t.Helper()
	goroutines := ask(t, r, control.ShowStatus).Goroutines
	usage, err := r.Process().Usage()
	labtest.Check(t, err)
	return footprint{usage, goroutines}
}

// leaksNothing waits until an agent is back at an earlier footprint, and at rest.
func leaksNothing(t *testing.T, r *lab.Router, before footprint) {
	t.Helper()
	labtest.Eventually(t, func() error {
		const window, passing = 300 * time.Millisecond, 2 // a query holds a descriptor and two goroutines
		first := footprintOf(t, r)
		time.Sleep(window)
		now := footprintOf(t, r)
		if now.Descriptors > before.Descriptors+passing || now.Goroutines > before.Goroutines+passing {
			return fmt.Errorf("%s has grown from %+v to %+v", r, before, now)
		}
		if used := now.CPU - first.CPU; used > window/50 {
			return fmt.Errorf("%s uses %s of CPU in %s with nothing to do", r, used, window)
		}
		return nil
	})
}
