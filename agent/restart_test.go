package agent_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func awaitRoutes(t *testing.T, r *lab.Router, count int) {
	t.Helper()
	labtest.Eventually(t, func() error {
		if s, err := show[control.Status](t, r, "status"); err != nil || s.Routes != count {
			return fmt.Errorf("%s has %d routes, want %d (%w)", r, s.Routes, count, err)
		}
		return nil
	})
}

func TestOnlyRelayRestartsWithoutLoss(t *testing.T) {
	for name, end := range map[string]syscall.Signal{"killed": syscall.SIGKILL, "upgraded": syscall.SIGUSR2} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			mesh, _ := start(t, "line:5", "")
			relay := mesh.Routers[2]
			losesNothing(t, mesh.Routers[0], mesh.Routers[4], func() {
				labtest.Check(t, relay.Process().Signal(end))
				if err := relay.Process().Wait(labtest.Patience); err != nil && end != syscall.SIGKILL {
					t.Error(err)
				}
				time.Sleep(2 * time.Second)
				labtest.Check(t, relay.Process().Start())
				awaitRoutes(t, relay, 8)
			})
		})
	}
}

func TestFlushRemovesWhatADeadAgentLeft(t *testing.T) {
	t.Parallel()
	mesh, hopd := start(t, "line:2", "")
	r := mesh.Routers[0]
	if _, err := hopd.Query(t.Context(), r, "flush", "--config", r.ConfigPath()); err == nil || len(ourRoutes(t, r)) != 2 {
		t.Fatalf("flush under a running agent: %v, leaving %v", err, ourRoutes(t, r))
	}
	r.Process().Kill()
	_, err := hopd.Query(t.Context(), r, "flush", "--config", r.ConfigPath())
	labtest.Check(t, err)
	if forwarding, _ := r.Sysctl("net.ipv4.ip_forward"); len(ourRoutes(t, r)) != 0 || forwarding != "0" {
		t.Errorf("left %v, and forwarding at %s", ourRoutes(t, r), forwarding)
	}
}

func TestReloadKeepsTrafficAndRefusesMistakes(t *testing.T) {
	t.Parallel()
	mesh, hopd := start(t, "line:3", "")
	a, relay, b := mesh.Routers[0], mesh.Routers[1], mesh.Routers[2]
	good, err := os.ReadFile(relay.ConfigPath())
	labtest.Check(t, err)
	losesNothing(t, a, b, func() {
		labtest.Check(t, os.WriteFile(relay.ConfigPath(), append([]byte("helo_interval = \"1s\"\n"), good...), 0o600))
		if _, err := hopd.Query(t.Context(), relay, "reload"); err == nil || !strings.Contains(err.Error(), `:1: `) {
			t.Errorf("a broken file gave %v", err)
		}
		awaitLog(t, relay, "reload refused")

		renamed := strings.Replace(string(good), `"`+relay.Name+`"`, `"tower"`, 1) + "hello_interval = \"1s\"\n"
		labtest.Check(t, os.WriteFile(relay.ConfigPath(), []byte(renamed), 0o600))
		labtest.Check(t, relay.Process().Signal(syscall.SIGHUP))
		awaitNeighbor(t, a, "the new name", func(n control.Neighbor) bool { return n.Name == "tower" })
	})
	if log := a.Process().Log(); strings.Contains(log, "is lost") {
		t.Errorf("the reload cost a neighbour:\n%s", log)
	}
}

func TestRestartWithOtherKernelSettingsLeavesNothing(t *testing.T) {
	t.Parallel()
	mesh, _ := start(t, "line:2", "")
	r := mesh.Routers[0]
	for _, next := range []struct {
		kernel   string
		table    int
		protocol netlink.RouteProtocol
	}{{"table = 100\nrule_priority = 100", 100, 104}, {"protocol = 77", 254, 77}, {"", 254, 104}} {
		r.Process().Kill()
		startWith(t, r, "kernel {\n"+next.kernel+"\n}")
		labtest.Eventually(t, func() error {
			routes := append(kernelRoutes(t, r, 104), kernelRoutes(t, r, 77)...)
			if len(routes) != 2 || slices.ContainsFunc(routes, func(route netlink.Route) bool { return route.Table != next.table || route.Protocol != next.protocol }) {
				return fmt.Errorf("with %q the routes are %v", next.kernel, routes)
			}
			return nil
		})
		labtest.Reach(t, mesh.Routers...)
	}
	if out, err := r.Command(t.Context(), "ip", "rule").Output(); err != nil || strings.Contains(string(out), "lookup 100") {
		t.Errorf("the rules are %s (%v)", out, err)
	}
}
