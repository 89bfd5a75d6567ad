package uplink_test

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"

	"hopd/fib"
	"hopd/internal/host/rtnl"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

const (
	// The client is three hops from each gateway, and the choice falls to b.
	fork = `{"client": {"a": 1}, "a": {"b": 1}, "b": {"g1": 1, "g2": 1}}`
	// a reaches g2 only by b, which has the same rank.
	lopsided = `{"client": {"a": 1}, "a": {"g1": 1, "b": 1}, "b": {"g2": 1}}`
	// The client reaches g2 only by going up the ranks.
	nearAndFar = `{"client": {"g1": 1, "a": 1}, "a": {"b": 1}, "b": {"c": 1}, "c": {"g2": 1}}`
)

func through(calls []call, gateway int) []call {
	return slices.DeleteFunc(slices.Clone(calls), func(c call) bool { return c.gateway != gateway })
}

// restart watches the calls until the new agent has taken over all that the old one left.
func (w *world) restart(r *lab.Router, calls []call) {
	w.t.Helper()
	labtest.Check(w.t, r.Process().Signal(syscall.SIGUSR2))
	labtest.Check(w.t, r.Process().Wait(labtest.Patience))
	labtest.Check(w.t, r.Process().Start())
	for range 14 {
		time.Sleep(500 * time.Millisecond)
		w.checkAlive(calls, "after a restart")
	}
}

func TestConnectionsKeepTheirGateway(t *testing.T) {
	t.Parallel()
	w := newWorld(t, lopsided, steady, 2, 2)
	calls := w.lastingCalls([]string{"b", "client"}, 1, 2)
	w.awaitGateways("g1", 1)
	w.awaitOutput("client", "show status", "balanced")

	before, flows := w.share("a", "g1"), w.load("g1", 2)
	labtest.Eventually(t, func() error {
		time.Sleep(500 * time.Millisecond)
		if share := w.share("a", "g1"); share > before-0.1 {
			return fmt.Errorf("the full gateway's share is %.2f, and was %.2f", share, before)
		}
		return nil
	})
	w.checkAlive(calls, "as the balance moved")
	labtest.Check(t, flows.Stop())

	a := w.Router("a")
	w.restart(a, calls)

	rules := func() []netlink.Rule {
		all, err := a.Netlink.RuleList(netlink.FAMILY_V4)
		labtest.Check(t, err)
		return slices.DeleteFunc(all, func(r netlink.Rule) bool { return r.Protocol != fib.DefaultProtocol })
	}
	labtest.Check(t, w.uplinks["g1"].Cut())
	w.awaitGateways("client", 2)
	w.awaitGateways("g1", 2)
	w.checkAlive(through(calls, 2), "when the other uplink died")
	w.awaitOutput("g1", "show status", "wan gets no answer")
	labtest.Check(t, w.uplinks["g1"].Heal())
	w.awaitGateways("g1", 1)
	w.awaitGateways("client", 1, 2)

	for _, rule := range rules() {
		labtest.Check(t, a.Netlink.RuleDel(&rule))
	}
	w.awaitGateways("client", 1, 2)

	var conn *rtnl.Conn
	labtest.Check(t, a.Do(func() (err error) { conn, err = rtnl.Dial(); return err }))
	defer conn.Close()
	objects := func() (ids []uint32) {
		labtest.Check(t, conn.Objects(func(o rtnl.Object) { ids = append(ids, o.ID) }))
		return ids
	}
	// The agent would rightly complain of a member that goes while it makes the group again.
	labtest.Check(t, a.Process().Signal(syscall.SIGSTOP))
	for _, id := range objects() {
		_ = conn.DeleteObject(id) // a group goes with its last member
	}
	labtest.Check(t, a.Process().Signal(syscall.SIGCONT))
	w.awaitGateways("client", 1, 2)

	labtest.Check(t, a.Process().Stop())
	if len(rules())+len(objects()) > 0 {
		t.Errorf("rules %v and next hops %v are left", rules(), objects())
	}
	labtest.Check(t, a.Do(func() error {
		tables, err := new(nftables.Conn).ListTables()
		if len(tables) > 0 {
			t.Errorf("the nftables table %s is left", tables[0].Name)
		}
		return err
	}))
	if log := a.Process().Log(); strings.Contains(log, "cannot") {
		t.Errorf("the agent had trouble:\n%s", log)
	}
}

func TestConnectionsStayWhenALoneNextHopGetsCompany(t *testing.T) {
	t.Parallel()
	w := buildWorld(t, fork, steady, 10, 10)
	labtest.Check(t, w.uplinks["g2"].Cut())
	w.start()
	calls := w.lastingCalls([]string{"client", "b"}, 1)
	labtest.Check(t, w.uplinks["g2"].Heal())
	w.awaitGateways("client", 1, 2)
	w.awaitGateways("b", 1, 2)
	w.checkAlive(calls, "when a second gateway came")
}

func TestStickyModeLeavesAGatewayOnlyWhenItFails(t *testing.T) {
	t.Parallel()
	w := newWorld(t, `{"client": {"g1": 1, "g2": 1}}`, `default_route { sticky = true }`+steady, 2, 2)
	w.awaitOutput("client", "show status", "sticky: ")
	var first call
	labtest.Eventually(t, func() (err error) {
		first, err = w.dial("client", server4, time.Second)
		return err
	})
	name, other := fmt.Sprint("g", first.gateway), 3-first.gateway
	labtest.Check(t, w.uplinks[name].Cut())
	calls := w.awaitGateways("client", other)
	labtest.Check(t, w.uplinks[name].Heal())
	w.awaitGateways(name, first.gateway)
	w.restart(w.Router("client"), calls)
	w.awaitGateways("client", other)
}

func TestFartherGatewayIsReachedOnSharedSegments(t *testing.T) {
	t.Parallel()
	w := buildWorld(t, `{"client": {}, "leaf": {}, "a": {}, "b": {}, "g1": {}, "g2": {}}`, steady, 5, 20)
	// One radio each, and only the next in line is heard.
	line := []*lab.Router{w.Router("g1"), w.Router("client"), w.Router("a"), w.Router("b"), w.Router("g2")}
	leaf := w.Router("leaf")
	air, err := w.AddSegment(append(line, leaf)...)
	labtest.Check(t, err)
	labtest.Check(t, air.SetLosses(func(from, to *lab.Router) float64 {
		i, j := slices.Index(line, from), slices.Index(line, to)
		if min(i, j) >= 0 && (i == j+1 || j == i+1) || min(i, j) < 0 && max(i, j) == 1 {
			return 0
		}
		return 1
	}))
	w.start()
	calls := w.lastingCalls([]string{"leaf", "client"}, 1, 2)
	w.restart(w.Router("a"), calls)
}

func TestWithoutNftablesARouterKeepsToOneGateway(t *testing.T) {
	t.Parallel()
	w := buildWorld(t, `{"client": {"g1": 1, "g2": 1}}`, steady, 2, 2)
	// A table that another program owns refuses every change, as a kernel without nftables does.
	owner := w.Router("client").Command(t.Context(), "nft", "-i")
	commands, err := owner.StdinPipe()
	labtest.Check(t, err)
	labtest.Require(t, owner.Start())
	t.Cleanup(func() { commands.Close(); _ = owner.Wait() })
	fmt.Fprintln(commands, "add table inet hopd104 { flags owner; }")
	w.awaitOutput("client", "nft list ruleset", "flags owner")
	w.start()
	w.awaitOutput("client", "show status", "sticky: one at a time, because the kernel lacks nftables")
	w.awaitOutput("client", "ip rule", "!32765")
	w.awaitOutput("client", "ip nexthop", "!group")
	first, err := w.dial("client", server4, labtest.Patience)
	labtest.Check(t, err)
	calls, err := w.sample("client", server4, 16, labtest.Patience, []int{first.gateway})
	labtest.Check(t, err)
	w.checkAlive(calls, "in sticky mode")
	labtest.Check(t, w.uplinks[fmt.Sprint("g", first.gateway)].Down())
	w.awaitGateways("client", 3-first.gateway)
}

func TestLastReleaseBalancesAndRelays(t *testing.T) {
	t.Parallel()
	w := buildWorld(t, `{"client": {"a": 1}, "a": {"b": 1}, "b": {"g1": 1, "g2": 1}, "old": {"b": 1}}`, steady, 2, 2)
	w.released = map[string]bool{"a": true, "g1": true, "old": true}
	w.start()
	calls := w.lastingCalls([]string{"client", "old"}, 1, 2)
	labtest.Check(t, w.uplinks["g2"].Down())
	w.awaitGateways("client", 1)
	w.awaitGateways("g2", 1)
	w.checkAlive(through(calls, 1), "when the other uplink died")
}
