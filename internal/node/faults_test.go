package node_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/node/sense"
	"hopd/proto"
)

func TestRebootedRouterIsSoonBackWithoutAStorm(t *testing.T) {
	for _, stateLost := range []bool{false, true} {
		seeds(t, 3, func(t *testing.T, options sim.Options) {
			r := settled(t, "grid:3x3", options)
			centre := r.Routers[4]
			for range 5 { // so that its sequence numbers are well ahead of a fresh start's
				centre.Config.Name += "x"
				r.reload(centre)
				r.Run(time.Second)
			}
			centre.PowerOff()
			r.Run(time.Duration(options.Seed) * 5 * time.Second)
			if stateLost {
				centre.ID++
			}
			centre.Start()
			sent := r.newsDuring(3 * time.Second)
			if !r.Survey().Converged() || sent > 60_000 {
				t.Errorf("3 s and %d bytes after a reboot (state lost: %t): %+v", sent, stateLost, r.Survey())
			}
			if r.count("id-changed") > 0 {
				t.Error("it took its former self for a duplicate")
			}
		})
	}
}

func TestLongPartitionHeals(t *testing.T) {
	for _, keys := range [][]config.Key{nil, keysNamed(t, "a")} {
		for _, apart := range []time.Duration{time.Minute, 9 * time.Minute, 2 * time.Hour} {
			r := settled(t, "line:6", sim.Options{Configure: func(_ *sim.Router, c *config.Config) { c.Keys = keys }})
			r.link("n2", "n3").Cut = true
			r.Run(apart / 2)
			// These two lose their counters, and their knowledge of the other side.
			for _, name := range []string{"n0", "n4"} {
				r.router(name).PowerOff()
				r.router(name).Start()
			}
			r.Run(apart / 2)
			if s := r.Survey(); s.Stale > 0 || apart > time.Hour && r.router("n1").Node().StateSize() != 3 {
				t.Errorf("after %s apart: %+v, and %d routers held", apart, s, r.router("n1").Node().StateSize())
			}
			r.link("n2", "n3").Cut = false
			r.converge(8 * time.Second)
		}
	}
}

func TestClonesAreToldApart(t *testing.T) {
	for _, clone := range []int{1, 2, 4} {
		seeds(t, 3, func(t *testing.T, options sim.Options) {
			options.Configure = func(router *sim.Router, c *config.Config) {
				if c.Name = "OpenWrt"; router.Index == 0 || router.Index == clone {
					router.ID = 7
				}
			}
			r := newRig(t, "line:5", options)
			r.Run(20 * time.Second)
			if !r.Survey().Converged() || r.count("id-changed") != 1 || r.Routers[0].ID == r.Routers[clone].ID {
				t.Fatalf("duplicates %d hops apart: %+v, %d IDs changed", clone, r.Survey(), r.count("id-changed"))
			}
			r.Run(20 * time.Second)
			if sent := r.bytesDuring(time.Minute); sent > 6000 {
				t.Errorf("%d bytes in a minute: they still fight", sent)
			}
		})
	}
}

func TestSharedAddressIsReported(t *testing.T) {
	r := settled(t, "line:3", sim.Options{})
	r.router("n2").Config.Announce = r.router("n0").Config.Announce
	r.reload(r.router("n2"))
	r.Run(time.Second)
	if warnings, sent := r.count("duplicate-address"), r.bytesDuring(time.Minute); warnings != 3 || sent > 3000 {
		t.Errorf("%d warnings from 3 routers, and %d bytes in a minute", warnings, sent)
	}
}

func TestSharedMACIsReportedWithoutAFight(t *testing.T) {
	r := newRig(t, `{"a": {"b": 1, "c": 1}}`, sim.Options{Radio: true})
	r.router("c").Ports[0].MAC = r.router("b").Ports[0].MAC
	r.Run(time.Minute)
	before := r.count("neighbor-lost") + r.count("neighbor-suspect")
	r.Run(2 * time.Minute)
	if churn := r.count("neighbor-lost") + r.count("neighbor-suspect") - before; r.count("duplicate-mac") != 1 || churn > 0 {
		t.Errorf("%d warnings, and %d changes of neighbour", r.count("duplicate-mac"), churn)
	}
}

func TestFullCloneStartsNoStorm(t *testing.T) {
	for _, algorithm := range node.AlgorithmNames() {
		r := newRig(t, "grid:3x3", sim.Options{Seed: 1, Radio: true, Algorithm: algorithm})
		r.Run(10 * time.Second)
		original, clone := r.Routers[3], r.Routers[5]
		clone.PowerOff()
		clone.ID, clone.Ports[0].MAC = original.ID, original.Ports[0].MAC
		clone.Start()
		if sent := r.newsDuring(10 * time.Second); sent > 500_000 {
			t.Errorf("%s sent %d bytes in 10 s", algorithm, sent)
		}
	}
}

func TestRelayingOnASharedMedium(t *testing.T) {
	r := settled(t, "line:4", sim.Options{Radio: true})
	if got := r.route("n0", "n3"); got != "n0 n1 n2 n3" || len(r.router("n1").Ports) != 1 {
		t.Errorf("the route is %s", got)
	}
}

func TestHalfWorkingLinksAreNotUsed(t *testing.T) {
	for name, spoil := range map[string]func(*sim.Link){
		"one way":                func(l *sim.Link) { l.BA.Loss = 1 },
		"the other way":          func(l *sim.Link) { l.AB.Loss = 1 },
		"broadcast only":         func(l *sim.Link) { l.AB.NoUnicast, l.BA.NoUnicast = true, true },
		"broadcast only one way": func(l *sim.Link) { l.AB.NoUnicast = true },
	} {
		for _, from := range []time.Duration{0, time.Minute} {
			r := newRig(t, triangle, sim.Options{})
			r.Run(from)
			spoil(r.link("a", "b"))
			r.Run(90 * time.Second)
			if r.route("a", "b") != "a c b" || r.route("b", "a") != "b c a" || r.count("neighbor-one-way") == 0 {
				t.Errorf("%s from %s: %s and %s, with %d warnings", name, from, r.route("a", "b"), r.route("b", "a"), r.count("neighbor-one-way"))
			}
		}
	}
}

func TestLinkWithoutBroadcastOneWayStaysUp(t *testing.T) {
	r := newRig(t, "line:2", sim.Options{})
	r.Links[0].AB.NoBroadcast = true
	r.Run(5 * time.Minute)
	if !r.Survey().Converged() || r.count("neighbor-lost") > 0 {
		t.Errorf("%+v, lost %d times", r.Survey(), r.count("neighbor-lost"))
	}
}

func manyPrefixes(first byte, count int) []netip.Prefix {
	prefixes := make([]netip.Prefix, count)
	for i := range prefixes {
		prefixes[i] = netip.PrefixFrom(netip.AddrFrom16([16]byte{0xfd, first, 14: byte(i >> 8), 15: byte(i)}), 128)
	}
	return prefixes
}

func TestMTUThatShrinksLaterIsAvoided(t *testing.T) {
	r := settled(t, triangle, sim.Options{})
	r.router("a").Stream(r.router("b").Addr, 1400, 300*time.Millisecond)
	r.link("a", "b").AB.MTU, r.link("a", "b").BA.MTU = 1300, 1300
	r.awaitRoute(75*time.Second, "a c b")
}

func TestFullPolicerIsNotTakenForASmallMTU(t *testing.T) {
	seeds(t, 3, func(t *testing.T, options sim.Options) {
		r := settled(t, "line:2", options)
		r.Links[0].AB.Capacity, r.Links[0].AB.Policed = 500_000, true
		r.load("n0", "n1", 2e6)
		if r.Run(11 * time.Minute); r.count("small-mtu") > 0 {
			t.Error("it is flagged")
		}
	})
}

func TestSmallHiddenMTUIsFlaggedAndDoesNotStopSynchronisation(t *testing.T) {
	r := newRig(t, "line:3", sim.Options{Configure: func(router *sim.Router, c *config.Config) {
		if c.Keys = keysNamed(t, "a", "b", "c", "d"); router.Index == 0 {
			c.Announce = append(c.Announce, manyPrefixes(1, 1000)...)
		}
	}})
	r.link("n1", "n2").AB.MTU, r.link("n1", "n2").BA.MTU = 512, 512
	r.within(3*time.Second, "all prefixes arrive", func() bool { return r.router("n2").RouteCount() == 1002 })
	r.Run(10 * time.Second)
	if !r.details("n1", "n2").SmallMTU || r.details("n1", "n0").SmallMTU || r.count("small-mtu") != 2 {
		t.Errorf("%d warnings; %+v", r.count("small-mtu"), r.details("n1", "n2"))
	}
	r.router("n0").Config.Announce = r.router("n0").Config.Announce[:1]
	r.reload(r.router("n0"))
	r.within(time.Second, "they are withdrawn", func() bool { return r.router("n2").RouteCount() == 2 })
}

func TestOnlyAcceptablePrefixesAreInstalled(t *testing.T) {
	p := netip.MustParsePrefix
	r := settled(t, "line:2", sim.Options{Configure: func(router *sim.Router, c *config.Config) {
		if c.Announce = append(c.Announce, p("192.0.2.0/24")); router.Index == 0 {
			c.Import = parseConfig(t, `import { deny = ["198.51.100.0/24"] }`).Import
		} else {
			c.Announce = append(c.Announce, p("127.0.0.0/8"), p("224.0.0.0/4"), p("fe80::/64"), p("198.51.100.128/25"), p("203.0.113.0/24"))
		}
	}})
	var got []netip.Prefix
	for _, route := range r.router("n0").Node().Routes() {
		got = append(got, route.Prefix)
	}
	if want := []netip.Prefix{p("10.77.0.2/32"), p("203.0.113.0/24")}; !slices.Equal(got, want) {
		t.Errorf("installed %v, want %v", got, want)
	}
}

func TestTooManyPrefixesCrowdNobodyOut(t *testing.T) {
	r := newRig(t, "line:7", sim.Options{Configure: func(router *sim.Router, c *config.Config) {
		if router.Index >= 2 {
			c.Announce = append(c.Announce, manyPrefixes(byte(router.Index), config.MaxPrefixes-1)...)
		}
	}})
	r.Run(5 * time.Second)
	if n := r.router("n0").RouteCount(); n > node.MaxRoutes || n < node.MaxRoutes-7 || !r.Survey().Converged() || r.count("route-limit") == 0 {
		t.Errorf("%d routes, %d warnings, %+v", n, r.count("route-limit"), r.Survey())
	}
}

func TestStrangersCannotDisplaceNeighbours(t *testing.T) {
	var hello []byte
	r := settled(t, "line:2", sim.Options{OnFrame: captureFirst(&hello)})
	s, port := r.stream("n0", "n1"), r.router("n0").Ports[0]
	for i := range 5000 {
		forged := slices.Clone(hello)
		forged[3], forged[4] = byte(i>>8), byte(i)
		port.Inject([6]byte{6, 0, 0, 0, byte(i >> 8), byte(i)}, forged)
		port.Inject(r.router("n1").Ports[0].MAC, forged) // another ID at the neighbour's own address
		r.Run(time.Millisecond)
	}
	links, counters := len(slices.Collect(r.router("n0").Node().Links())), r.router("n0").Node().Counters()
	if lost := r.lost(s); lost > 0 || links > sense.MaxLinksPerPort || counters["neighbors_refused"] == 0 || counters["frames_over_rate"] == 0 {
		t.Errorf("%d packets lost, %d links, %v", lost, links, counters)
	}
	r.Run(30 * time.Second)
	if links := len(slices.Collect(r.router("n0").Node().Links())); links != 1 || r.count("neighbor-lost") > 0 {
		t.Errorf("%d links remain, and %d were lost", links, r.count("neighbor-lost"))
	}
}

func TestInterfacesWithOneMACOnASwitchAreNamed(t *testing.T) {
	var hello []byte
	r := newRig(t, triangle, sim.Options{OnFrame: func(from *sim.Port, to proto.LinkAddr, frame []byte) {
		if from.Router.Index == 0 && to.IsGroup() {
			hello = frame
		}
	}})
	a := r.router("a")
	hearItself := func() int {
		r.Run(time.Second)
		a.Ports[1].Inject(a.Ports[0].MAC, hello)
		r.Run(time.Second)
		return r.count("shared-mac")
	}
	if hearItself() != 0 {
		t.Error("a warning although the MACs differ")
	}
	a.Kill()
	a.Ports[1].MAC = a.Ports[0].MAC
	if a.Start(); hearItself() != 1 {
		t.Error("no warning")
	}
}
