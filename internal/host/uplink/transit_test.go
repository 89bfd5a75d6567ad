package uplink_test

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"hopd/internal/testrig/labtest"
)

func (w *world) awaitGateway4(from string, want int) {
	w.t.Helper()
	labtest.Eventually(w.t, func() error {
		_, err := w.sample(from, server4, 16, briefly, []int{want})
		if err != nil {
			time.Sleep(200 * time.Millisecond)
		}
		return err
	})
}

func TestGatewayThatTheMeshCannotPassIsDown(t *testing.T) {
	const forward = "table inet fw { chain forward { type filter hook forward priority 0; %s; }; }"
	for name, c := range map[string]struct{ program, fault, remedy, finding string }{
		"firewall": {"nft", fmt.Sprintf(forward, `oifname "wan" drop`), "insert rule inet fw forward tcp dport { 7, 443 } accept", "drops IPv4 eth0 to wan"},
		"answers":  {"nft", fmt.Sprintf(forward, `iifname "wan" drop`), "insert rule inet fw forward ct state established accept", "drops IPv4 wan to eth0"},
		"before routing": {"nft", `table ip fw { chain in { type filter hook prerouting priority 0; iifname "eth0" ip daddr != 10.0.0.0/8 drop; }; }`,
			"delete table ip fw", "chain in of"},
		"after routing": {"nft", `table ip fw { chain out { type filter hook postrouting priority 0; oifname "wan" ip saddr 10.0.0.0/8 drop; }; }`,
			"delete table ip fw", "chain out of"},
		"no NAT": {"nft", "flush chain inet nat out", "add rule inet nat out oifname wan masquerade", "nothing masquerades"},
		"rule":   {"ip", "rule add iif eth0 prohibit pref 9", "rule del pref 9", "no rule leads"},
		"table": {"ip", "route add default via 192.0.1.1 table 7\nroute del default\nrule add oif wan lookup 7 pref 8",
			"rule add iif eth0 lookup 7 pref 9", "no rule leads"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := buildWorld(t, `{"client": {"g1": 1, "a": 1}, "a": {"g2": 1}}`, `default_route { policy = "nearest" }`, 2, 2)
			w.run("g1", c.program, c.fault)
			w.start()
			w.awaitOutput("g1", "doctor", c.finding)
			w.awaitGateway4("client", 2)
			if name != "table" {
				w.awaitGateway4("g1", 1)
			}
			w.run("g1", c.program, c.remedy)
			w.awaitGateway4("client", 1)
		})
	}
}

func TestGatewayThatForwardsNoAnswersIsDown(t *testing.T) {
	t.Parallel()
	w := newWorld(t, `{"client": {"g1": 1, "a": 1}, "a": {"g2": 1}}`, `default_route { policy = "nearest" }`, 2, 2)
	for _, c := range []struct {
		forwarding string
		gateway    int
	}{{"1", 1}, {"0", 2}, {"1", 1}} {
		labtest.Check(t, w.Router("g1").SetSysctl("net.ipv4.conf.wan.forwarding", c.forwarding))
		w.awaitGateway4("client", c.gateway)
	}
}

func TestPrivateUplinkNeitherTakesNorStopsTransit(t *testing.T) {
	t.Parallel()
	w := buildWorld(t, `{"client": {"home": 1}, "home": {"g1": 1}}`, "", 2)
	w.addUplink(w.Router("home"), 9, 2e6)
	w.blocks["home"] = "kernel { table = 100 }\n"
	mesh := netip.PrefixFrom(w.Router("home").IPv4, 16).Masked().String()
	w.run("home", "ip", "rule add to "+mesh+" lookup 100 pref 90")
	labtest.Check(t, w.Router("home").Command(t.Context(), "ip", "-6", "rule", "add", "to", "fd00::/8", "lookup", "100").Run())
	w.start()
	w.awaitOutput("home", "ip route show table 100", "default")
	w.awaitOutput("client", "ip route", "!default")
	w.run("home", "ip", "rule add iif eth0 lookup 100 pref 100", "rule add iif eth1 lookup 100 pref 100")
	w.awaitGateway4("client", 1)
	w.awaitGateway4("home", 9)
}

func TestOwnDefaultInALaterTableWins(t *testing.T) {
	t.Parallel()
	w := buildWorld(t, `{"home": {"g1": 1}}`, "", 2)
	w.addUplink(w.Router("home"), 9, 2e6)
	w.run("home", "ip", "route add default via 192.0.9.1 table 7", "route del default", "rule add iif lo lookup 7 pref 90000")
	w.start()
	w.awaitOutput("home", "show gateways", "IPv4")
	time.Sleep(2 * time.Second) // by when the mesh's route would be there
	w.awaitGateway4("home", 9)
	labtest.Check(t, w.uplinks["home"].Down())
	w.awaitGateway4("home", 1)
}

func TestPacketsForALostRouterStayInTheMesh(t *testing.T) {
	t.Parallel()
	w := newWorld(t, `{"client": {"g1": 1, "gone": 1}}`, `default_route { exclude = ["10.99.0.0/16"] }`, 2)
	w.awaitGateways("client", 1)
	gone := w.Router("gone")
	labtest.Check(t, gone.Process().Stop())
	for _, router := range []string{"client", "g1"} {
		for _, addr := range []string{gone.IPv4.String(), gone.IPv6.String(), "10.99.1.1"} {
			w.awaitOutput(router, "ip route get "+addr, "No route to host")
		}
	}
	// It may turn up behind a route of the router's own.
	w.run("g1", "ip", "route add "+netip.PrefixFrom(gone.IPv4, 24).Masked().String()+" via 192.0.1.1")
	w.awaitOutput("g1", "ip route get "+gone.IPv4.String(), "dev wan")
	labtest.Check(t, gone.Process().Start())
	labtest.Reach(t, w.mesh...)
}

func TestTheManualsRulesKeepTheHomeClosed(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../../../docs/gateways.md")
	labtest.Check(t, err)
	_, rules, _ := strings.Cut(string(manual), "```nft\n")
	rules, _, _ = strings.Cut(rules, "```")

	w := buildWorld(t, `{"client": {"g1": 1}}`, "", 2)
	home := []netip.Addr{netip.MustParseAddr("192.168.178.1"), netip.MustParseAddr("2001:db8:1::1")}
	labtest.Check(t, w.uplinks["g1"].End(w.internet).AddAddress(netip.PrefixFrom(home[0], 24)))
	w.run("g1", "ip", "addr add 192.168.178.2/24 dev wan")
	w.start()
	w.awaitGateways("client", 1)
	reachHome := func(want bool) {
		for _, addr := range home {
			if _, err := w.dial("client", addr, map[bool]time.Duration{true: labtest.Patience, false: time.Second}[want]); want != (err == nil) {
				t.Errorf("%s should be reached: %t (%v)", addr, want, err)
			}
		}
	}
	reachHome(true)
	w.awaitOutput("g1", "doctor", "private network 192.168.178.0/24")
	w.run("g1", "nft", "flush ruleset", strings.ReplaceAll(rules, "wlan0", "eth0"),
		`table ip6 nat { chain out { type nat hook postrouting priority 100; oifname "wan" masquerade; }; }`)
	w.awaitGateways("client", 1)
	reachHome(false)
	w.awaitOutput("g1", "doctor", "!private network")
}
