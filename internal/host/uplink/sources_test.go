package uplink_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"hopd/internal/testrig/labtest"
)

// delegate makes a provider route 2001:db8:NUMBER::/48 to a router without NAT, and accept only what it routes back.
func (w *world) delegate(router string, uplink int, number string) {
	w.run(router, "nft", "flush ruleset", `table ip nat { chain out { type nat hook postrouting priority 100; oifname "wan" masquerade; }; }`)
	w.run("internet", "ip", fmt.Sprintf("route add 2001:db8:%s::/48 via 2001:db8:%d::2", number, uplink))
	w.run("internet", "nft", "flush ruleset", "table ip6 f { chain c { type filter hook prerouting priority 0; ip6 saddr != { fe80::/10, :: } fib saddr . iif oif missing drop; }; }")
}

// asOpenWrt does so, and leaves the router only source-specific default routes.
func (w *world) asOpenWrt(router string, uplink int, number string) {
	w.delegate(router, uplink, number)
	via := fmt.Sprintf(" via 2001:db8:%d::1 proto static metric 512", uplink)
	w.run(router, "ip", "route del ::/0", "route add ::/0 from 2001:db8:"+number+"::/48"+via, fmt.Sprintf("route add ::/0 from 2001:db8:%d::2", uplink)+via)
}

// awaitSource waits until connections get through from an address, or from any, and are seen to come from a network.
func (w *world) awaitSource(router, source string, network int) {
	w.t.Helper()
	addr, _ := netip.ParseAddr(source)
	labtest.Eventually(w.t, func() error {
		for range 16 {
			if c, err := w.dialFrom(router, addr, server6, briefly); err != nil || c.gateway != network {
				time.Sleep(100 * time.Millisecond)
				return fmt.Errorf("%s from %q is seen in network %d, want %d (%w)", router, source, c.gateway, network, err)
			}
		}
		return nil
	})
}

func TestPacketsLeaveByTheProviderOfTheirSource(t *testing.T) {
	t.Parallel()
	w := buildWorld(t, `{"client": {"a": 1}, "a": {"g1": 1, "g2": 1, "g3": 1, "g4": 1}}`, "", 2, 2, 2, 2)
	w.asOpenWrt("g1", 1, "101")
	w.delegate("g2", 2, "102")
	w.delegate("g4", 4, "104")
	w.run("g4", "ip", "route add unreachable 2001:db8:104::/48 proto dhcp")
	w.run("client", "ip", "addr add 2001:db8:101::1/128 dev lo", "addr add 2001:db8:102::1/128 dev lo", "addr add 2001:db8:104::1/128 dev lo")
	w.blocks["client"] = fmt.Sprintf(`announce = ["%s", "%s", "2001:db8:101::/64", "2001:db8:102::/64", "2001:db8:104::/64", "2001:db8:105::/64"]`+"\n", w.Router("client").IPv4, w.Router("client").IPv6)
	w.start()
	w.awaitSource("client", "2001:db8:101::1", 1)
	w.awaitSource("client", "2001:db8:104::1", 4)
	w.awaitOutput("g2", "doctor", `sources = [`)
	w.set("g2", `sources = ["2001:db8:102::/48"]`)
	w.reload("g2")
	w.awaitSource("client", "2001:db8:102::1", 2)
	w.awaitOutput("g2", "doctor", "No problem")
	w.awaitOutput("client", "show gateways", "2001:db8:102::/48")

	// Other sources take the gateway that masquerades.
	labtest.Check(t, w.uplinks["g4"].Down())
	w.awaitSource("client", w.Router("client").IPv6.String(), 3)
	w.awaitSource("client", "2001:db8:104::1", 3)

	// The provider renumbers, and the router's own packets follow.
	w.awaitSource("client", "", 1)
	w.delegate("g1", 1, "105")
	w.run("g1", "ip", "route add ::/0 from 2001:db8:105::/48 via 2001:db8:1::1 proto static metric 512", "route del ::/0 from 2001:db8:101::/48 metric 512")
	w.run("client", "ip", "addr add 2001:db8:105::1/128 dev lo", "addr change 2001:db8:102::1/128 dev lo preferred_lft 0")
	w.awaitSource("client", "", 5)
	w.awaitOutput("client", "ip -6 route show table all", "!from 2001:db8:101::/48")

	// A gateway whose uplink is silent still relays for the others.
	labtest.Check(t, w.uplinks["g1"].Cut())
	w.awaitOutput("g1", "ip route get 2001:db8::1 from 2001:db8:102::1", "dev eth")
	w.awaitSource("g1", "", 3)
}

func TestOwnSourceSpecificUplinkWins(t *testing.T) {
	t.Parallel()
	w := buildWorld(t, `{"client": {"home": 1}, "home": {"g1": 1}}`, "", 2)
	w.addUplink(w.Router("home"), 9, 2e6)
	w.asOpenWrt("home", 9, "109")
	w.run("home", "ip", "route del 0.0.0.0/0", "addr add 2001:db8:109::1/128 dev lo")
	w.start()
	w.awaitGateways("client", 1)
	w.awaitSource("home", "2001:db8:109::1", 9)
	w.awaitSource("home", "", 9)
}

func TestSourcesCrossTheLastRelease(t *testing.T) {
	t.Parallel()
	w := buildWorld(t, `{"client": {"old": 1}, "old": {"g1": 1}}`, "", 2)
	w.released["old"] = true
	w.asOpenWrt("g1", 1, "101")
	w.run("client", "ip", "addr add 2001:db8:101::1/128 dev lo")
	w.blocks["client"] = fmt.Sprintf(`announce = ["%s", "%s", "2001:db8:101::1"]`+"\n", w.Router("client").IPv4, w.Router("client").IPv6)
	w.start()
	w.awaitSource("client", "", 1)
	w.awaitOutput("old", "show gateways", "IPv4")
	w.awaitOutput("old", "show gateways", "2001:db8:101::/48")
	w.awaitOutput("old", "show status", "!malformed")
}
