package agent_test

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"hopd/internal/host/control"
	"hopd/internal/host/doctor"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// ip runs commands of iproute2 on a router.
func ip(t *testing.T, r *lab.Router, commands ...string) {
	t.Helper()
	_, err := exec.LookPath("ip")
	labtest.Require(t, err)
	for _, command := range commands {
		if out, err := r.Command(t.Context(), "ip", strings.Fields(command)...).CombinedOutput(); err != nil {
			t.Fatalf("%s: ip %s: %v: %s", r, command, err, out)
		}
	}
}

// addNetwork gives a router an interface with nothing behind it. Taking NAME-far down takes its carrier.
func addNetwork(t *testing.T, r *lab.Router, name string, addresses ...string) {
	t.Helper()
	ip(t, r, fmt.Sprintf("link add %s type veth peer name %[1]s-far", name), "link set "+name+" up", "link set "+name+"-far up")
	for _, address := range addresses {
		ip(t, r, "addr add "+address+" dev "+name)
	}
}

// awaitWay waits until the kernel's answer for each address holds a phrase.
func awaitWay(t *testing.T, r *lab.Router, want string, addresses ...string) {
	t.Helper()
	for _, address := range addresses {
		labtest.Eventually(t, func() error {
			out, _ := r.Command(t.Context(), "ip", "route", "get", address).CombinedOutput() // which fails for a refusing route
			if !strings.Contains(string(out), want) {
				time.Sleep(100 * time.Millisecond) // each look starts a process
				return fmt.Errorf("%s reaches %s by %q, want %q", r, address, out, want)
			}
			return nil
		})
	}
}

const refusedByRoute = "No route to host"

// announcing lists a router's own addresses and more.
func announcing(r *lab.Router, more ...string) string {
	list, _ := json.Marshal(append([]string{r.IPv4.String(), r.IPv6.String()}, more...)) // strings cannot fail
	return "announce = " + string(list) + "\n"
}

func startWith(t *testing.T, r *lab.Router, extra string) {
	t.Helper()
	hopd := labtest.Hopd(t)
	hopd.Extra = extra
	_, err := r.Start(hopd)
	labtest.Check(t, err)
}

// awaitFinding waits until the doctor's findings of a check hold a phrase, or for an empty one, until it has none.
func awaitFinding(t *testing.T, r *lab.Router, check, phrase string) {
	t.Helper()
	labtest.Eventually(t, func() error {
		out, _ := labtest.Hopd(t).Client(t.Context(), r, "doctor", "--json", "--config", r.ConfigPath()).Output() // which fails with findings
		var report doctor.Report
		err := json.Unmarshal(out, &report)
		var found string
		for _, f := range report.Findings {
			if f.Check == check {
				found += f.Problem + "\n"
			}
		}
		if err != nil || !strings.Contains(found, phrase) || phrase == "" && found != "" {
			time.Sleep(200 * time.Millisecond) // each look starts a process
			return fmt.Errorf("want %s with %q, have %s (%w)", check, phrase, out, err)
		}
		return nil
	})
}

func TestOwnNetworksAreNotCaptured(t *testing.T) {
	t.Parallel()
	mesh := labtest.Build(t, "line:2")
	r, other := mesh.Routers[0], mesh.Routers[1]
	addNetwork(t, r, "wan", "192.168.1.50/24", "2001:db8:1::50/64")
	ip(t, r, "route add default via 192.168.1.1", "route add default via fe80::1 dev wan", "addr add 10.90.0.1/24 dev eth0", "addr add fd90::1/64 dev eth0")
	openTUN(t, r, "vpn")
	ip(t, r, "link set vpn up", "route add 172.20.0.0/16 dev vpn")
	addNetwork(t, r, "lan", "10.80.0.1/24", "fd80::1/64")
	own := announcing(r, "10.80.0.0/16", "fd80::/48", "10.0.0.0/8")
	startWith(t, r, own)
	startWith(t, other, announcing(other, "192.168.1.1", "192.168.1.128/25", "2001:db8:1::1", "172.20.1.0/24", "10.80.0.7", "10.80.9.0/24", "fd80:0:0:9::/64",
		"128.0.0.0/1", "2000::/3", "10.90.0.2", "fd90::2", "10.81.0.0/24"))

	awaitWay(t, r, "via 169.254", "10.90.0.2", "10.81.0.1") // the mesh's own subnet, and its range
	awaitWay(t, r, "via fe80:68", "fd90::2")
	awaitWay(t, r, "dev wan", "192.168.1.1", "192.168.1.200", "2001:db8:1::1", "198.51.100.1", "2001:db8:2::1")
	awaitWay(t, r, "dev vpn", "172.20.1.1")
	awaitWay(t, r, "dev lan", "10.80.0.7")
	awaitWay(t, r, refusedByRoute, "10.80.9.1", "fd80:0:0:9::1")
	awaitLog(t, r, "n1 announces 192.168.1.1, which is refused")
	awaitFinding(t, r, "route-refused", "2001:db8:1::1, which is refused: it would take addresses from this router's network on wan")
	awaitOutput(t, r, "10.80.0.7, which is refused", "why", "10.80.0.7")

	reconfigure(t, own+`import { allow_local = ["10.80.0.0/24"] }`, r)
	awaitWay(t, r, "dev eth0", "10.80.0.7")
	addNetwork(t, r, "docker0", "10.81.0.1/16")
	awaitWay(t, r, "dev docker0", "10.81.0.9")
}

func TestVPNKeepsItsTrafficWithoutACarrier(t *testing.T) {
	t.Parallel()
	for _, table := range []string{"main", "51820"} {
		mesh := labtest.Build(t, "line:2")
		r, other := mesh.Routers[0], mesh.Routers[1]
		addNetwork(t, r, "wan", "192.168.1.50/24", "2001:db8:1::50/64")
		ip(t, r, "tuntap add vpn mode tun", "link set vpn up")
		for family, gateway := range map[string]string{"-4": "192.168.1.1", "-6": "2001:db8:1::1"} {
			ip(t, r, family+" route add default via "+gateway+" metric 2000", family+" route add default dev vpn table "+table,
				family+" rule add not fwmark 1 table "+table, family+" rule add table main suppress_prefixlength 0")
		}
		ip(t, r, "link set wan-far down")
		startWith(t, r, "")
		addNetwork(t, other, "wan", "192.168.2.50/24", "2001:db8:2::50/64")
		ip(t, other, "route add default via 192.168.2.1", "route add default via 2001:db8:2::1")
		startWith(t, other, announcing(other, "128.0.0.0/1", "2000::/3")+"gateway {\ninterface = \"wan\"\ncapacity = \"10mbit\"\n}")
		awaitLog(t, r, "announces 128.0.0.0/1, which is refused")
		awaitOutput(t, r, "IPv4", "show", "gateways")
		awaitOutput(t, r, "IPv6", "show", "gateways")
		labtest.Reach(t, r, other)
		time.Sleep(time.Second) // by when a route that overrides would be there
		awaitWay(t, r, "dev vpn", "8.8.8.8", "198.51.100.1", "2001:db8:9::1")
	}
}

func TestUnusedAddressesEndAtTheirRouter(t *testing.T) {
	t.Parallel()
	for table, refusal := range map[string]string{"": refusedByRoute, "kernel {\ntable = 100\nrule_priority = 100\n}": "unreachable"} {
		mesh := labtest.Build(t, "line:2")
		r, border := mesh.Routers[0], mesh.Routers[1]
		addNetwork(t, r, "lan", "10.80.0.1/24", "fd80::1/64")
		addNetwork(t, r, "guests", "10.81.0.1/24", "fd81::1/64")
		startWith(t, r, announcing(r, "10.80.0.0/16", "fd80::/48", "10.77.9.9")+table)
		startWith(t, border, announcing(border, "0.0.0.0/0", "::/0"))
		awaitWay(t, r, "dev eth0", "198.51.100.1", "2001:db8::1")
		awaitWay(t, r, refusal, "10.80.9.9", "fd80:0:0:9::9", "10.77.9.9")
		awaitWay(t, r, "dev lan", "10.80.0.5", "fd80::5")
		awaitWay(t, r, "dev guests", "10.81.0.5", "fd81::5")
		awaitFinding(t, r, "not-assigned", "(10.77.9.9)")
		ip(t, r, "addr add 10.77.9.9/32 dev lo")
		awaitFinding(t, r, "not-assigned", "")
	}
}

func TestNetworkBeyondTheUplinkKeepsItsWay(t *testing.T) {
	t.Parallel()
	mesh := labtest.Build(t, "line:2")
	r, other := mesh.Routers[0], mesh.Routers[1]
	addNetwork(t, r, "wan", "192.168.1.50/24")
	ip(t, r, "route add default via 192.168.1.1")
	startWith(t, r, announcing(r, "172.20.0.0/16"))
	startWith(t, other, announcing(other, "172.16.0.0/12"))
	awaitWay(t, r, "dev eth0", "172.21.0.1")
	awaitWay(t, r, "via 192.168.1.1 dev wan src 192.168.1.50", "172.20.0.1")
	awaitFinding(t, r, "not-assigned", "")
}

func TestDeadLANIsServedByAnotherRouter(t *testing.T) {
	t.Parallel()
	for _, how := range []string{"announce", "redistribute"} {
		mesh := labtest.Build(t, "line:3")
		client, near := mesh.Routers[0], mesh.Routers[1]
		startWith(t, client, "")
		for _, r := range mesh.Routers[1:] {
			addNetwork(t, r, "lan", fmt.Sprintf("10.80.0.%d/24", r.Index), fmt.Sprintf("fd80::%d/64", r.Index))
			if how == "announce" {
				startWith(t, r, announcing(r, "10.80.0.0/24", "fd80::/64"))
			} else {
				startWith(t, r, `redistribute "kernel" { allow = ["10.80.0.0/24", "fd80::/64"] }`)
			}
		}
		servedBy := func(router, way string) {
			t.Helper()
			labtest.Eventually(t, func() error {
				count := 0
				for _, route := range ask(t, client, control.ShowRoutes) {
					if !route.Prefix.IsSingleIP() && route.Node == router {
						count++
					}
				}
				if count != 2 {
					return fmt.Errorf("%s: %s serves %d of the LAN's prefixes", how, router, count)
				}
				return nil
			})
			awaitWay(t, near, way, "10.80.0.5", "10.80.0.200", "fd80::5")
		}
		servedBy("n1", "dev lan")
		ip(t, near, "link set lan-far down")
		servedBy("n2", "dev eth1")
		if how == "announce" {
			awaitFinding(t, near, "network-down", "10.80.0.0/24 is not announced, because lan")
			awaitFinding(t, client, "duplicate-address", "")
			awaitOutput(t, client, "10.80.0.1/32", "show", "routes")
		}
		ip(t, near, "link set lan-far up")
		servedBy("n1", "dev lan")
		ip(t, near, "link set lan down", "addr flush dev lan")
		servedBy("n2", "dev eth1")
	}
}

func TestSharedNetworkIsNamedUnlessDeclared(t *testing.T) {
	t.Parallel()
	mesh := labtest.Build(t, "line:2")
	for _, r := range mesh.Routers {
		addNetwork(t, r, "lan", "192.168.1.1/24")
		startWith(t, r, announcing(r, "192.168.1.0/24"))
	}
	r := mesh.Routers[0]
	awaitLog(t, r, "192.168.1.0/24 is announced by both n1 and this router")
	awaitFinding(t, r, "duplicate-address", "192.168.1.0/24")
	reconfigure(t, announcing(r, "192.168.1.0/24")+`anycast = ["192.168.1.0/24"]`, r)
	awaitFinding(t, r, "duplicate-address", "")
}

func TestTunnelIsNotRoutedIntoItself(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ near, gateway, far, announced, kernel string }{
		{"192.0.2.2/24", "192.0.2.1/24", "198.51.100.7", "198.51.100.7", ""},
		{"2001:db8:1::2/64", "2001:db8:1::1/64", "2001:db8:7::7", "2001:db8:7::/48", ""},
		{"192.0.2.2/24", "192.0.2.1/24", "198.51.100.7", "0.0.0.0/0", "kernel {\ntable = 100\nrule_priority = 100\n}\n"},
	} {
		mesh := labtest.Build(t, "line:2")
		r, server := mesh.Routers[0], mesh.Routers[1]
		near, _, _ := strings.Cut(c.near, "/")
		gateway, _, _ := strings.Cut(c.gateway, "/")
		labtest.Check(t, r.Ends[0].Rename("wan"))
		labtest.Check(t, server.Ends[0].Rename("wan"))
		const tunnel = "link add eth9 up mtu 1400 type vxlan id 1 dstport 4789 local %s remote %s"
		ip(t, r, "addr add "+c.near+" dev wan", "route add default via "+gateway, fmt.Sprintf(tunnel, near, c.far))
		ip(t, server, "addr add "+c.gateway+" dev wan", "addr add "+c.far+" dev lo", fmt.Sprintf(tunnel, c.far, near))
		startWith(t, r, c.kernel)
		startWith(t, server, announcing(server, c.announced))
		awaitWay(t, r, "dev eth9", server.IPv4.String())
		awaitOutput(t, r, c.announced, "show", "routes")
		awaitWay(t, r, "dev wan", c.far)
		labtest.Reach(t, r, server)
	}
}

func TestTunnelOfAProgramIsNamedWhenItFails(t *testing.T) {
	t.Parallel()
	mesh := unlinked(t, 2)
	r, server := mesh.Routers[0], mesh.Routers[1]
	tun := addTunnel(t, "tun0", "", r, server)
	addNetwork(t, r, "wan", "192.0.2.2/24")
	ip(t, r, "route add default via 192.0.2.1")
	const settings = "hello_interval = \"300ms\"\ninterface \"tun0\" {}\n"
	startWith(t, r, settings)
	startWith(t, server, settings+announcing(server, "198.51.100.7"))
	awaitWay(t, r, "dev tun0", "198.51.100.7")
	tun.cut.Store(true)
	awaitLog(t, r, "a link on tun0 has failed soon after [198.51.100.7/32] was routed through it")
}

func TestTableWithoutARule(t *testing.T) {
	t.Parallel()
	mesh := labtest.Build(t, "line:2")
	r := mesh.Routers[0]
	ip(t, r, "rule add iif lan lookup 100")
	startWith(t, r, "kernel { table = 100 }")
	startWith(t, mesh.Routers[1], "")
	awaitLog(t, r, "no IPv6 policy rule leads to table 100")
	awaitFinding(t, r, "no-rule", "no IPv6 policy rule")
	ip(t, r, "rule del iif lan")
	awaitLog(t, r, "no IPv4 policy rule leads to table 100")

	reconfigure(t, "kernel {\ntable = 100\nrule_priority = 100\n}", r)
	labtest.Reach(t, mesh.Routers...)
	ip(t, r, "rule del pref 100", "-6 rule del pref 100")
	labtest.Reach(t, mesh.Routers...)
	awaitFinding(t, r, "no-rule", "")
	labtest.Check(t, r.Process().Stop())
	if out, err := r.Command(t.Context(), "sh", "-c", "ip rule; ip -6 rule").Output(); err != nil || strings.Contains(string(out), "lookup 100") {
		t.Errorf("after the stop: %s (%v)", out, err)
	}
}
