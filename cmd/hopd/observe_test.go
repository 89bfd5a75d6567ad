package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"hopd/internal/config/topology"
	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/node/explain"
	"hopd/internal/testrig/labtest"
)

// An operator sits at the first router of a ring of five.
type operator struct {
	*testing.T
	*lab.Router
	mesh *lab.Lab
	hopd lab.Hopd
}

func newOperator(t *testing.T) operator {
	t.Parallel()
	mesh, hopd := labtest.Build(t, "ring:5"), labtest.Hopd(t)
	labtest.Check(t, mesh.StartAll(hopd))
	labtest.Reach(t, mesh.Routers...)
	return operator{t, mesh.Routers[0], mesh, hopd}
}

func matchAll(text []byte, patterns []string) error {
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).Match(text) {
			time.Sleep(100 * time.Millisecond)
			return fmt.Errorf("no %q in\n%s", pattern, text)
		}
	}
	return nil
}

// sees repeats a command until its output matches every pattern.
func (o operator) sees(command string, patterns ...string) (out []byte) {
	o.Helper()
	labtest.Eventually(o.T, func() (err error) {
		if out, err = o.hopd.Query(o.Context(), o.Router, strings.Fields(command)...); err != nil {
			return err
		}
		return matchAll(out, patterns)
	})
	return out
}

func TestWhyAsksTheKernel(t *testing.T) {
	o := newOperator(t)
	o.sees("why 10.77.0.3", `^Router +n2 `, `^Kernel +10.77.0.3/32 via 169.254\S+ dev eth0 .*\(hopd's\)`,
		`^Path +here -\d+-> n1 -\d+-> n2$`, `^Backup +n4 on eth1`, `^Rivals +n4 on eth1, cost \d+: it costs \d+ more`, `^Changed`)
	o.sees("why fd77::3", `^Kernel +fd77::3/128 via fe80\S+ dev eth0 .*\(hopd's\)`)
	o.sees("why n2 --json", `"address": "10.77.0.3"`, `"foreign": false`)
	o.sees("why 10.77.0.1", `^Kernel +local`)
	o.sees("why 192.0.2.1", `^No route +no router within reach \(4\)`, `^Kernel +no route`)

	host := func(i int) *net.IPNet { return netlink.NewIPNet(o.mesh.Routers[i].IPv4.AsSlice()) }
	labtest.Check(t, o.Netlink.RouteAdd(&netlink.Route{Dst: host(2), LinkIndex: o.Ends[1].Index(), Priority: 10}))
	o.sees("why 10.77.0.3", `^Kernel +10.77.0.3/32 dev eth1 .*not hopd's`, `foreign route wins over hopd's: its metric is 10`)
	labtest.Check(t, o.Netlink.RouteAdd(&netlink.Route{Dst: host(3), Type: unix.RTN_BLACKHOLE}))
	o.sees("why n3", `^Kernel +blackhole 10.77.0.4/32`, `foreign route wins`)

	_, wide, _ := net.ParseCIDR("10.0.0.0/8")
	rule := netlink.NewRule()
	rule.Table, rule.Dst = 7, host(1)
	labtest.Check(t, o.Netlink.RouteAdd(&netlink.Route{Dst: wide, LinkIndex: o.Ends[1].Index(), Table: 7}))
	labtest.Check(t, o.Netlink.RuleAdd(rule))
	o.sees("why n1", `^Kernel +10.0.0.0/8 dev eth1 table 7`, `policy rules look in table 7`)
	o.sees("why n4", `^Kernel +10.77.0.5/32 .*\(hopd's\)`)
}

func TestEventsAndHistoryTellOfAFailure(t *testing.T) {
	o := newOperator(t)
	file, err := os.Create(filepath.Join(t.TempDir(), "events"))
	labtest.Check(t, err)
	defer file.Close()
	follower := o.hopd.Client(t.Context(), o.Router, "events")
	follower.Stdout, follower.Stderr = file, file
	labtest.Check(t, follower.Start())
	follows := func(patterns ...string) {
		labtest.Eventually(t, func() error {
			text, _ := os.ReadFile(file.Name())
			return matchAll(text, patterns)
		})
	}
	follows("following the events of n0")
	// Without the ring's last link, the route would be lost and found, not moved.
	o.sees("why n2", `^Route .* via n1`, `^Backup +n4 on eth1`)
	labtest.Check(t, o.Ends[0].Link.Down())
	follows(`neighbor-lost +neighbour n1 on eth0`, `route-changed +route to n2 moved from n1 on eth0 to n4 on eth1`)
	o.sees("why n2", `ago: moved from n1 on eth0 to n4 on eth1\n +because `)
	labtest.Check(t, o.Process().Stop())
	if follower.Wait() == nil {
		t.Error("the follower succeeded though the agent has gone")
	}
}

func promtoolAccepts(t *testing.T, metrics []byte) {
	t.Helper()
	_, err := exec.LookPath("promtool")
	labtest.Require(t, err)
	cmd := exec.Command("promtool", "check", "metrics")
	cmd.Stdin = bytes.NewReader(metrics)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool: %v: %s\n%s", err, out, metrics)
	}
}

func TestTopologyAndMetrics(t *testing.T) {
	o := newOperator(t)
	o.sees("show topology", `^n2 +\w{16} +10.77.0.3 +2 +\d+ +n1 +- +n1 \d+, n3 \d+$`)
	// All pairs of a ring are reached before its last link is up.
	labtest.Eventually(t, func() error {
		g, err := topology.Parse(o.sees("show topology --json", `"type": "NetworkGraph"`, `"source_tq"`, `"load_bps"`))
		if err != nil || len(g.Nodes) != 5 || len(g.Links) != 5 {
			return fmt.Errorf("read back as %+v (%w)", g, err)
		}
		return nil
	})
	o.sees("send nobody hello")
	metrics := o.sees("metrics", `^hopd_up 1$`, `^hopd_routes 8$`, `^hopd_link_up\{neighbor="n1",interface="eth0",.*\} 1$`, `^hopd_messages\{.*\} 1$`)

	file := filepath.Join(t.TempDir(), "hopd.prom")
	labtest.Check(t, o.Process().Stop())
	_, err := o.hopd.Query(t.Context(), o.Router, "metrics", "--output", file)
	if text, _ := os.ReadFile(file); err == nil || !bytes.HasSuffix(text, []byte("\nhopd_up 0\n")) {
		t.Errorf("without an agent: %s (%v)", text, err)
	}
	promtoolAccepts(t, metrics)
}

func TestHostileNamesAreDisarmed(t *testing.T) {
	const name = "a\"} 1\n\x1b[2J\\\u009b\u202e\x7f\xff"
	var e exposition
	e.addLinks([]control.Neighbor{{Name: name, State: "up"}, {Name: name, State: "up"}})
	out := bytes.NewBuffer(e.text())
	printWhy(out, control.Why{Why: explain.Why{Router: name, Cause: name, Notes: []string{name}, Candidates: []explain.Candidate{{Path: []explain.Leg{{To: name}}}}}})
	printTopology(out, explain.Graph{Nodes: []explain.Node{{Label: name}}})
	encoded, _ := json.Marshal(name)
	out.Write(disarmJSON(encoded))
	if text := out.String(); strings.ContainsAny(text, "\x1b\u009b\u202e\x7f") || strings.Contains(text, "a\"} 1\n") {
		t.Errorf("%q", text)
	}
	var decoded string
	if err := json.Unmarshal(disarmJSON(encoded), &decoded); err != nil || decoded != strings.ToValidUTF8(name, "\ufffd") {
		t.Errorf("the value has become %q (%v)", decoded, err)
	}
	promtoolAccepts(t, e.text())
}
