package agent_test

import (
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// switched is two routers on a switch, and a longer way between them through a third.
type switched struct {
	a, b, detour *lab.Router
	bridge       *lab.Router // runs no agent
}

func startSwitched(t *testing.T) switched {
	for _, program := range []string{"ip", "bridge", "tc", "nft"} {
		_, err := exec.LookPath(program)
		labtest.Require(t, err)
	}
	mesh := labtest.New(t)
	add := func(name string, options ...lab.RouterOption) *lab.Router {
		r, err := mesh.AddRouter(name, options...)
		labtest.Check(t, err)
		return r
	}
	s := switched{a: add("a"), b: add("b"), detour: add("detour"), bridge: add("switch", lab.NoIPv6)}
	for _, ends := range [][2]*lab.Router{{s.a, s.bridge}, {s.b, s.bridge}, {s.a, s.detour}, {s.b, s.detour}} {
		_, err := mesh.Connect(ends[0], ends[1])
		labtest.Check(t, err)
	}
	s.configure(t, "ip link add br0 up type bridge mcast_snooping 0", "ip link set eth0 master br0", "ip link set eth1 master br0")
	for _, r := range []*lab.Router{s.a, s.b, s.detour} {
		_, err := r.Start(labtest.Hopd(t))
		labtest.Check(t, err)
	}
	labtest.Reach(t, s.a, s.b, s.detour)
	awaitNextHop(t, s.a, s.b, s.a.Ends[0])
	return s
}

func (s switched) configure(t *testing.T, commands ...string) {
	t.Helper()
	for _, command := range commands {
		words := strings.Fields(command)
		if out, err := s.bridge.Command(t.Context(), words[0], words[1:]...).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v: %s", command, err, out)
		}
	}
}

// awaitNextHop waits until the kernel sends from one router to another by the given interface.
func awaitNextHop(t *testing.T, from, to *lab.Router, by *lab.End) {
	t.Helper()
	labtest.Eventually(t, func() error {
		routes, err := from.Netlink.RouteGet(to.IPv4.AsSlice())
		if err != nil || routes[0].LinkIndex != by.Index() {
			return fmt.Errorf("%s reaches %s by %v (%w), want %s", from, to, routes, err, by)
		}
		return nil
	})
}

// awaitReserve waits until a's link through the switch answers, and is a reserve for the given fault.
func (s switched) awaitReserve(t *testing.T, fault string) {
	t.Helper()
	labtest.Poll(t, labtest.Patience, 100*time.Millisecond, func() error {
		neighbors, err := show[[]control.Neighbor](t, s.a, "neighbors")
		noted := func(n control.Neighbor) bool {
			return n.Name == s.b.Name && n.State == "up" && slices.Contains(n.Notes, fault)
		}
		if !slices.ContainsFunc(neighbors, noted) {
			return fmt.Errorf("want a link to b that is up and notes %q, have %+v (%w)", fault, neighbors, err)
		}
		return nil
	})
}

func TestLinkThatDropsIPIsAvoided(t *testing.T) {
	t.Parallel()
	s := startSwitched(t)
	stream, err := lab.StartStream(t.Context(), s.a.To(s.b, lab.IPv4), lab.StreamOptions{})
	labtest.Check(t, err)
	defer stream.Stop()
	labtest.Flowing(t, stream, 20)

	s.configure(t, "nft table bridge t { chain c { type filter hook forward priority 0; ether type { ip, ip6 } drop; }; }")
	awaitLog(t, s.a, "neighbour b on eth0 gets our frames but no IP packets")
	s.awaitReserve(t, "passes no IP")
	awaitNextHop(t, s.a, s.b, s.a.Ends[1])
	labtest.Flowing(t, stream, 100)
}

func TestLinkThroughLoopedSwitchIsAvoided(t *testing.T) {
	// A switch that learns addresses from the loop sends unicast astray. If it does not, the link still answers every probe.
	for _, learning := range []string{"on", "off"} {
		t.Run("learning "+learning, func(t *testing.T) {
			t.Parallel()
			s := startSwitched(t)
			s.configure(t, "ip link add loop0 type veth peer name loop1")
			for _, port := range []string{"loop0", "loop1"} {
				s.configure(t,
					"tc qdisc add dev "+port+" root tbf rate 50kbit burst 1600 limit 16000", // about 100 hellos a second
					"ip link set "+port+" master br0",
					"bridge link set dev "+port+" learning "+learning,
					"ip link set "+port+" up")
			}
			for _, r := range []*lab.Router{s.a, s.b} {
				awaitLog(t, r, "our own frames keep coming back to eth0")
			}
			if learning == "off" {
				s.awaitReserve(t, "looped switch")
			}
			awaitNextHop(t, s.a, s.b, s.a.Ends[1])
			awaitNextHop(t, s.b, s.a, s.b.Ends[1])
			labtest.Reach(t, s.a, s.b)

			s.configure(t, "ip link delete loop0")
			awaitNextHop(t, s.a, s.b, s.a.Ends[0])
			labtest.Reach(t, s.a, s.b)
		})
	}
}
