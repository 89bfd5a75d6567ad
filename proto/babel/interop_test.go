package babel_test

import (
	"context"
	"encoding/hex"
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// hello keeps the peers' own timeouts within a test's patience.
const hello = 500 * time.Millisecond

func agent(t *testing.T, extra string) lab.Hopd {
	t.Helper()
	labtest.Require(t, lab.Babeld{}.Installed())
	hopd := labtest.Hopd(t)
	hopd.Algorithm, hopd.Extra = "babel", fmt.Sprintf("hello_interval = %q\n%s", hello, extra)
	return hopd
}

func start(t *testing.T, r *lab.Router, d lab.Daemon) {
	t.Helper()
	_, err := r.Start(d)
	labtest.Check(t, err)
}

func run(t *testing.T, r *lab.Router, command string) string {
	t.Helper()
	argv := strings.Fields(command)
	out, err := r.Command(t.Context(), argv[0], argv[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v: %s", command, err, out)
	}
	return string(out)
}

// A capture holds the Babel packets that a router sends and receives.
type capture struct {
	file string
	stop func()
}

func startCapture(t *testing.T, r *lab.Router) capture {
	t.Helper()
	_, err := exec.LookPath("tshark")
	labtest.Require(t, err)
	c := capture{file: filepath.Join(t.TempDir(), "babel.pcapng")}
	cmd := r.Command(t.Context(), "dumpcap", "-q", "-i", "any", "-f", "udp port 6696", "-w", c.file)
	labtest.Check(t, cmd.Start())
	c.stop = func() {
		labtest.Check(t, cmd.Process.Signal(unix.SIGINT))
		labtest.Check(t, cmd.Wait())
	}
	labtest.Eventually(t, func() error { return unix.Access(c.file, unix.F_OK) })
	return c
}

// check has tshark dissect the router's own packets, which must include the given TLVs.
func (c capture) check(t *testing.T, types ...string) {
	t.Helper()
	c.stop()
	const outgoing = "sll.pkttype == 4"
	out, err := exec.Command("tshark", "-n", "-r", c.file, "-Y", outgoing, "-T", "fields", "-e", "babel.message.type", "-e", "_ws.malformed").Output()
	labtest.Check(t, err)
	seen := map[string]bool{}
	for line := range strings.Lines(string(out)) {
		list, complaint, _ := strings.Cut(line, "\t")
		if strings.TrimSpace(complaint) != "" || list == "" {
			t.Errorf("tshark cannot read a packet: %q", line)
		}
		for kind := range strings.SplitSeq(list, ",") {
			seen[kind] = true
		}
	}
	for _, kind := range types {
		if !seen[kind] {
			t.Errorf("no TLV of type %s was sent, only %v", kind, seen)
		}
	}
}

func expect(t *testing.T, r *lab.Router, command, phrase string, wanted bool) {
	t.Helper()
	labtest.Eventually(t, func() error {
		if out := run(t, r, command); strings.Contains(out, phrase) != wanted {
			return fmt.Errorf("%s: %q has %q: %t\n%s", r, command, phrase, !wanted, out)
		}
		return nil
	})
}

func TestAMeshOfHopdBabeldAndBIRD(t *testing.T) {
	t.Parallel()
	const password = "a short secret"
	secret := hex.EncodeToString([]byte(password))
	for name, birdName := range map[string]string{"open": "", "hmac-sha256": "hmac sha256", "blake2s128": "blake2s128"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			hopd, babeld, bird := agent(t, ""), lab.Babeld{Hello: hello, Extra: "random-id true\n"}, lab.BIRDBabel{Hello: hello}
			labtest.Require(t, bird.Installed())
			sent := []string{"2", "4", "5", "6", "7", "8", "9", "10"}
			if birdName != "" {
				hopd.Extra += fmt.Sprintf("babel {\nkey \"k\" {\ntype = %q\nsecret = %q\n}\n}\n", name, secret)
				babeld.Extra += fmt.Sprintf("key id k type %s value %s\ndefault key k\n", name, secret)
				bird.Interface = fmt.Sprintf("authentication mac; password %q { algorithm %s; };", password, birdName)
				sent = append(sent, "17", "18", "19")
			}
			mixedMesh(t, []lab.Daemon{hopd, babeld, bird, hopd, hopd, bird}, sent)
		})
	}
}

// mixedMesh is a ring with a chord, in which each pair of implementations meets. Only BIRD's links have IPv4 addresses.
func mixedMesh(t *testing.T, daemons []lab.Daemon, sent []string) {
	mesh := labtest.Build(t, "ring:6")
	routers := mesh.Routers
	_, err := mesh.Connect(routers[1], routers[4])
	labtest.Check(t, err)
	for _, r := range []*lab.Router{routers[2], routers[5]} {
		for _, end := range r.Ends {
			labtest.Check(t, end.Number())
			labtest.Check(t, end.Peer().Number())
		}
	}
	packets := startCapture(t, routers[0])
	for i, r := range routers {
		start(t, r, daemons[i])
	}
	settle := func(event string, routers ...*lab.Router) {
		t.Helper()
		t.Logf("%s: %s", event, labtest.ReachPastBabeld(t, routers...))
	}
	settle("start", routers...)

	for _, link := range []*lab.Link{mesh.Between(routers[0], routers[1]), mesh.Between(routers[0], routers[5])} {
		labtest.Check(t, link.Cut())
		settle("cut "+link.String(), routers...)
		labtest.Check(t, link.Heal())
	}
	for _, r := range routers[:3] {
		labtest.Check(t, r.Process().Restart())
		settle("restart "+r.Name, routers...)
	}
	routers[3].Process().Kill()
	labtest.Check(t, routers[3].Process().Start())
	settle("crash", routers...)

	// Nobody may be left with a route to a router that has gone: that is what a loop would look like.
	for gone := range 3 {
		labtest.Check(t, routers[gone].Process().Stop())
		settle("stop "+routers[gone].Name, slices.Delete(slices.Clone(routers), gone, gone+1)...)
		labtest.Eventually(t, func() error {
			for _, pair := range lab.Pairs(routers...) {
				if path, _ := lab.Follow(pair); pair.To == routers[gone] && len(path.Routers) > 1 {
					return fmt.Errorf("%s still has a route: %s", pair, path)
				}
			}
			return nil
		})
		labtest.Check(t, routers[gone].Process().Start())
	}
	settle("return", routers...)
	packets.check(t, sent...)
}

// line is babeld, hopd and babeld.
func line(t *testing.T, hopd lab.Hopd, babeld lab.Babeld) []*lab.Router {
	t.Helper()
	routers := labtest.Build(t, "line:3").Routers
	for i, d := range []lab.Daemon{babeld, hopd, babeld} {
		start(t, routers[i], d)
	}
	return routers
}

func TestARestartAndAReloadLoseNothing(t *testing.T) {
	t.Parallel()
	secret := strings.Repeat("5a", 32)
	hopd := agent(t, fmt.Sprintf("key \"k\" { secret = %q }\nprobe_interval = \"2s\"\n", secret))
	hopd.Extra = strings.Replace(hopd.Extra, hello.String(), "2s", 1) // so that a loaded machine raises no alarm
	routers := line(t, hopd, lab.Babeld{Hello: 2 * time.Second, Extra: "key id k type hmac-sha256 value " + secret + "\ndefault key k"})
	labtest.Reach(t, routers...)
	stream, err := lab.StartStream(t.Context(), routers[0].To(routers[2], lab.IPv4), lab.StreamOptions{Drain: 5 * time.Second})
	labtest.Check(t, err)
	time.Sleep(2 * time.Second) // for a lease, which the restart must end
	middle := routers[1].Process()
	labtest.Check(t, middle.Signal(unix.SIGUSR2))
	labtest.Check(t, middle.Wait(labtest.Patience))
	time.Sleep(6 * time.Second) // after which babeld would have dropped a silent neighbour
	labtest.Check(t, middle.Start())
	hopd.Extra += "babel { external_metric = 5 }\n"
	labtest.Check(t, hopd.WriteConfig(routers[1]))
	labtest.Eventually(t, func() error {
		_, err := hopd.Query(t.Context(), routers[1], "reload")
		return err
	})
	time.Sleep(6 * time.Second) // and the kernel the routes that nobody has claimed
	if result := stream.Stop(); result.Sent == 0 || result.Received < result.Sent {
		t.Errorf("%d of %d arrived", result.Received, result.Sent)
	}
}

// Our hellos are so far apart that only a lease makes babeld give the link up within the test's patience.
func TestBabeldSoonGivesUpADeadLinkThatItsDataTakes(t *testing.T) {
	t.Parallel()
	mesh, hopd := labtest.Build(t, "ring:4"), agent(t, "babel {\ninterface \"*\" { hello_interval = \"1m\" }\n}\n")
	routers := mesh.Routers
	packets := startCapture(t, routers[0])
	for i, d := range []lab.Daemon{hopd, lab.Babeld{Hello: hello}, lab.Babeld{Hello: hello}, lab.Babeld{Hello: hello}} {
		start(t, routers[i], d)
	}
	labtest.Reach(t, routers...)
	pair, link := routers[1].To(routers[0], lab.IPv4), mesh.Between(routers[0], routers[1])
	stream, err := lab.StartStream(t.Context(), pair, lab.StreamOptions{})
	labtest.Check(t, err)
	defer stream.Stop()
	// A loaded machine can end the lease just before the cut, so that is tried again.
	labtest.Eventually(t, func() error {
		labtest.Check(t, link.Heal())
		if path, _ := lab.Follow(pair); len(path.Routers) != 2 {
			return fmt.Errorf("before the cut: %s", path)
		}
		time.Sleep(2 * time.Second)
		labtest.Check(t, link.Cut())
		_, err := lab.WaitPairs(t.Context(), 3*time.Second, pair)
		return err
	})
	packets.check(t, "2", "5")
}

func TestRedistributedRoutesReachBabeldAndAreRetracted(t *testing.T) {
	t.Parallel()
	hopd := agent(t, "redistribute \"static\" { deny = [\"192.0.2.0/24\"] }\nbabel { external_metric = 128 }\n")
	routers := line(t, hopd, lab.Babeld{Hello: hello})
	for _, prefix := range []string{"192.0.2.0/24", "198.51.100.0/24", "2001:db8:7::/48"} {
		run(t, routers[1], "ip route add "+prefix+" dev lo proto static")
	}
	labtest.Eventually(t, func() error {
		heard := observer{routers[0]}.heard()
		if _, leaked := heard["192.0.2.0/24"]; leaked || heard["198.51.100.0/24"] != 128 || heard["2001:db8:7::/48"] != 128 {
			return fmt.Errorf("babeld has %v", heard)
		}
		return nil
	})
	run(t, routers[1], "ip route del 198.51.100.0/24")
	expect(t, routers[0], "ip route", "198.51.100.0/24 via", false)
}

func TestBabeldRoutesRoundARouterThatDoesNotRelay(t *testing.T) {
	t.Parallel()
	routers, babeld := labtest.Build(t, "ring:5").Routers, lab.Babeld{Hello: hello}
	hopd := agent(t, "")
	for i, d := range []lab.Daemon{babeld, hopd, babeld, babeld, babeld} {
		start(t, routers[i], d)
	}
	awaitHops := func(want int) {
		labtest.Eventually(t, func() error {
			if path, err := lab.Follow(routers[0].To(routers[2], lab.IPv4)); err != nil || len(path.Routers) != want+1 {
				return fmt.Errorf("want %d hops: %s: %v", want, path, err) //nolint:errorlint // it may be nil
			}
			return nil
		})
	}
	awaitHops(2)
	hopd.Extra += "relay = false\n"
	labtest.Check(t, hopd.WriteConfig(routers[1]))
	labtest.Check(t, routers[1].Process().Signal(unix.SIGHUP))
	awaitHops(3)
	labtest.ReachPastBabeld(t, routers...)
}

func TestSourceSpecificRoutesFiltersAndRetractedPrefixes(t *testing.T) {
	t.Parallel()
	// A retracted prefix is held for 3.5 update intervals, which must outlast the test's patience.
	hopd := agent(t, "import { deny = [\"192.0.2.0/24\"] }\nbabel {\ninterface \"*\" { update_interval = \"20s\" }\n}\n")
	routers := line(t, hopd, lab.Babeld{Hello: hello, Extra: "redistribute proto 77"})
	for _, route := range []string{"default from 2001:db8:1::/48", "2001:db8:9::/48 from 2001:db8:2::/48", "192.0.2.0/24", "198.51.100.0/24", "198.51.100.7/32"} {
		family := map[bool]string{true: "-6", false: "-4"}[strings.Contains(route, ":")]
		run(t, routers[0], "ip "+family+" route add "+route+" dev eth0 proto 77")
	}
	for _, r := range routers[1:] {
		expect(t, r, "ip -6 route", "default from 2001:db8:1::/48 via fe80", true)
		expect(t, r, "ip -6 route", "2001:db8:9::/48 from 2001:db8:2::/48 via fe80", true)
		expect(t, r, "ip route", "198.51.100.7 via", true)
		expect(t, r, "ip route", "192.0.2.0", false)
	}
	says(t, hopd, routers[1], "why 192.0.2.1", "import filter refuses")
	says(t, hopd, routers[1], "show routes", "2001:db8:9::/48 from 2001:db8:2::/48")
	run(t, routers[0], "ip route del 198.51.100.7/32")
	expect(t, routers[1], "ip route", "unreachable 198.51.100.7", true)
	expect(t, routers[2], "ip route", "198.51.100.7 via", false)
}

// says waits for a command's output, or its complaint, to hold a phrase.
func says(t *testing.T, hopd lab.Hopd, r *lab.Router, command, phrase string) {
	t.Helper()
	labtest.Eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), labtest.Patience)
		defer cancel()
		out, _ := hopd.Client(ctx, r, strings.Fields(command)...).CombinedOutput()
		if !strings.Contains(string(out), phrase) {
			return fmt.Errorf("hopd %s lacks %q:\n%s", command, phrase, out)
		}
		return nil
	})
}

func TestAGatewayIsADefaultRouteWhileItsChecksPass(t *testing.T) {
	t.Parallel()
	mesh, hopd := labtest.Build(t, "line:3"), agent(t, "")
	routers := mesh.Routers
	isp, err := mesh.AddRouter("isp", lab.NoAddress)
	labtest.Check(t, err)
	uplink, err := mesh.Connect(routers[0], isp)
	labtest.Check(t, err)
	labtest.Check(t, uplink.End(routers[0]).Rename("wan"))
	labtest.Check(t, uplink.End(routers[0]).AddAddress(netip.MustParsePrefix("203.0.113.2/24")))
	labtest.Check(t, uplink.End(isp).AddAddress(netip.MustParsePrefix("203.0.113.1/24")))
	run(t, routers[0], "ip route add default via 203.0.113.1")
	run(t, isp, "ip route add default via 203.0.113.2")
	gateway := hopd
	gateway.Extra += "gateway {\ninterface = \"wan\"\ncapacity = \"10mbit\"\ncheck = [\"203.0.113.1\"]\n}\n"
	for i, d := range []lab.Daemon{gateway, lab.Babeld{Hello: hello}, hopd} {
		start(t, routers[i], d)
	}
	for _, r := range routers[1:] {
		expect(t, r, "ip route", "default via", true)
	}
	says(t, hopd, routers[2], "show gateways --json", `"state": "up"`)
	labtest.Check(t, uplink.Cut())
	for _, r := range routers[1:] {
		expect(t, r, "ip route", "default via", false)
	}
}

func TestAPrivateUplinkThatRulesKeepApartDoesNotStopTheDefaultRoute(t *testing.T) {
	t.Parallel()
	routers := labtest.Build(t, "line:3").Routers
	for _, command := range []string{
		"link add home type veth peer name modem", "link set home up", "link set modem up", "address add 192.168.178.2/24 dev home",
		"route add default via 192.168.178.1", "rule add iif eth0 lookup 100", "rule add iif eth1 lookup 100", "rule add to 10.77.0.0/16 lookup 100",
	} {
		run(t, routers[1], "ip "+command)
	}
	run(t, routers[0], "ip route add default dev lo proto 77")
	babeld := lab.Babeld{Hello: hello, Extra: "redistribute proto 77"}
	for i, d := range []lab.Daemon{babeld, agent(t, "kernel { table = 100 }"), babeld} {
		start(t, routers[i], d)
	}
	expect(t, routers[2], "ip route", "default via", true)
	run(t, routers[1], "ip rule del iif eth1 lookup 100")
	expect(t, routers[2], "ip route", "default via", false)
}

func TestCommandsSayWhatBabelCannotGive(t *testing.T) {
	t.Parallel()
	hopd := agent(t, "")
	routers := line(t, hopd, lab.Babeld{Hello: hello})
	labtest.Reach(t, routers...)
	for command, phrase := range map[string]string{
		"show neighbors": "fe80::", "show routes": "10.77.0.3", "show status": "babel", "show topology --json": "NetworkGraph", "metrics": "hopd_neighbor",
		"why 10.77.0.3": "neither routers' names nor the path", "ping 10.77.0.3": "Babel", "trace 10.77.0.3": "Babel", "send 10.77.0.3 hi": "Babel",
		"doctor": "Babel",
	} {
		says(t, hopd, routers[1], command, phrase)
	}
}

func TestTheDoctorNoticesBabelAndAReloadSwitchesToIt(t *testing.T) {
	t.Parallel()
	hopd := agent(t, "")
	hopd.Algorithm = "link-state"
	routers := line(t, hopd, lab.Babeld{Hello: hello})
	says(t, hopd, routers[1], "doctor", `algorithm = "babel"`)
	labtest.Listening(t, routers[1])
	hopd.Algorithm = "babel"
	labtest.Check(t, hopd.WriteConfig(routers[1]))
	labtest.Check(t, routers[1].Process().Signal(unix.SIGHUP))
	labtest.Reach(t, routers...)
}

func TestWithoutIPv6ItSaysSo(t *testing.T) {
	t.Parallel()
	r, hopd := labtest.Build(t, "line:2", lab.NoIPv6).Routers[0], agent(t, "")
	start(t, r, hopd)
	says(t, hopd, r, "doctor", "cannot carry Babel, which needs IPv6")
}
