package node_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/proto"
)

// TestEveryAlgorithmSurvives judges by packets, since some algorithms have no routes until asked.
func TestEveryAlgorithmSurvives(t *testing.T) {
	faults := []struct {
		name  string
		check func(*testing.T, string)
		// exempt algorithms cannot hold this by their nature, and their pages say so.
		exempt []string
	}{
		{name: "keys on a shared medium", check: relaysWithKeys},
		{name: "reboot", check: returnsWithin3s},
		{name: "long partition", check: healsPartition},
		{name: "clones", check: servesClones},
		{name: "one-way link", check: avoidsOneWayLink},
		{name: "small MTU", check: carriesManyPrefixes},
		{name: "backup link", check: sparesBackupLink, exempt: []string{"flooding"}},
		{name: "filters", check: filtersPrefixes, exempt: []string{"flooding"}},
		{name: "wide prefixes", check: looksPastWidePrefixes},
		{name: "leaf", check: leafCarriesNothing},
		{name: "maintenance", check: drainsForMaintenance},
		{name: "blocked relay", check: avoidsBlockedRelay, exempt: []string{"flooding"}},
		{name: "junk", check: outlastsJunk, exempt: []string{"babel"}}, // which sends no frames, and has junk of its own
	}
	for _, fault := range faults {
		for _, algorithm := range node.AlgorithmNames() {
			if !slices.Contains(fault.exempt, algorithm) {
				t.Run(fault.name+"/"+algorithm, func(t *testing.T) { fault.check(t, algorithm) })
			}
		}
	}
}

// running returns a rig ten seconds after its start, with a graph for an algorithm that needs one.
func running(t *testing.T, algorithm, shape string, options sim.Options) *rig {
	t.Helper()
	settings, configure := settingsWithGraph(t, shape), options.Configure
	options.Algorithm = algorithm
	options.Configure = func(router *sim.Router, c *config.Config) {
		if c.Settings = settings; configure != nil {
			configure(router, c)
		}
	}
	r := newRig(t, shape, options)
	r.Run(10 * time.Second)
	return r
}

func settingsWithGraph(t *testing.T, shape string) map[string]proto.Settings {
	t.Helper()
	g, err := topology.Load(shape, 0)
	if err != nil {
		t.Fatal(err)
	}
	table := map[string]map[string]int{}
	for _, n := range g.Nodes {
		table[n.Name] = map[string]int{}
	}
	for _, l := range g.Links {
		table[g.Nodes[l.A].Name][g.Nodes[l.B].Name] = 1
	}
	text, _ := json.Marshal(table) // strings and integers cannot fail
	path := filepath.Join(t.TempDir(), "mesh.json")
	if err := os.WriteFile(path, text, 0o600); err != nil {
		t.Fatal(err)
	}
	return parseConfig(t, fmt.Sprintf("topology = %q", path)).Settings
}

// hops sends a packet every 100 ms until one reaches the router named to, and returns its hops, or 0.
func (r *rig) hops(limit time.Duration, from, to string, addr netip.Addr) (hops int) {
	for end := r.Now() + limit; hops == 0 && r.Now() < end; r.Run(100 * time.Millisecond) {
		r.router(from).Send(sim.Packet{To: addr, Size: 100, Delivered: func(at *sim.Router, crossed int) {
			if at.Name == to && hops == 0 {
				hops = crossed
			}
		}})
	}
	return hops
}

func (r *rig) wantHops(limit time.Duration, from, to string, want int) {
	r.t.Helper()
	if got := r.hops(limit, from, to, r.router(to).Addr); got != want {
		r.t.Errorf("at %s, %s reached %s in %d hops, want %d within %s", r.Now(), from, to, got, want, limit)
	}
}

func relaysWithKeys(t *testing.T, algorithm string) {
	keys := keysNamed(t, "a")
	r := running(t, algorithm, "line:5", sim.Options{Radio: true, Configure: func(router *sim.Router, c *config.Config) {
		if router.Index < 4 {
			c.Keys = keys
		}
	}})
	r.wantHops(time.Second, "n0", "n3", 3)
	r.wantHops(time.Second, "n3", "n0", 3)
	r.wantHops(3*time.Second, "n0", "n4", 0)
	r.wantHops(3*time.Second, "n4", "n0", 0)
}

// The source is too far away to see the router return, and has long been asking in vain.
func returnsWithin3s(t *testing.T, algorithm string) {
	for i, name := range []string{"n2", "n3", "n4", "n2", "n3", "n4"} {
		r := running(t, algorithm, "line:5", sim.Options{Seed: uint64(i)})
		r.wantHops(time.Second, "n0", "n4", 4)
		rebooted := r.router(name)
		rebooted.PowerOff()
		r.wantHops(45*time.Second+time.Duration(i)*2700*time.Millisecond, "n0", "n4", 0)
		rebooted.ID += proto.NodeID(i / 3) // its state is lost too
		rebooted.Start()
		r.wantHops(3*time.Second, "n0", "n4", 4)
		if r.count("id-changed") > 0 {
			t.Errorf("%s took its former self for a duplicate", name)
		}
	}
}

func healsPartition(t *testing.T, algorithm string) {
	r := running(t, algorithm, "line:4", sim.Options{Configure: withKeys(keysNamed(t, "a"))})
	r.wantHops(time.Second, "n0", "n3", 3)
	r.link("n1", "n2").Cut = true
	r.Run(6 * time.Minute)
	r.router("n3").PowerOff()
	r.router("n3").Start()
	r.Run(6 * time.Minute)
	r.wantHops(40*time.Second, "n0", "n3", 0)
	r.link("n1", "n2").Cut = false
	r.wantHops(8*time.Second, "n0", "n3", 3)
	r.wantHops(time.Second, "n3", "n0", 3)
}

func servesClones(t *testing.T, algorithm string) {
	for _, clone := range []int{1, 2, 6} {
		r := running(t, algorithm, "line:7", sim.Options{Configure: func(router *sim.Router, _ *config.Config) {
			if router.Index == 0 || router.Index == clone {
				router.ID = 7
			}
		}})
		both := func() []*sim.Stream {
			return []*sim.Stream{
				r.router("n3").Stream(r.Routers[0].Addr, 100, 200*time.Millisecond),
				r.router("n3").Stream(r.Routers[clone].Addr, 100, 200*time.Millisecond),
			}
		}
		both()
		r.Run(20 * time.Second)
		streams := both()
		r.Run(5 * time.Second)
		// Flooding delivers IP by address alone, so it meets distant duplicates nowhere.
		apart := r.count("id-changed") == 1 || algorithm == "flooding" && clone == 6
		apart = apart || algorithm == "babel" && r.count("id-changed") == 0 // which draws its own IDs
		if lost := r.lost(streams[0]) + r.lost(streams[1]); lost > 0 || !apart {
			t.Errorf("duplicates %d hops apart: %d packets lost, %d IDs changed", clone, lost, r.count("id-changed"))
		}
	}
}

func avoidsOneWayLink(t *testing.T, algorithm string) {
	r := running(t, algorithm, "ring:4", sim.Options{})
	r.wantHops(time.Second, "n0", "n1", 1)
	r.path("n1", "n0").Loss = 1
	r.Run(40 * time.Second)
	r.wantHops(time.Second, "n0", "n1", 3)
	r.wantHops(time.Second, "n1", "n0", 3)
}

func carriesManyPrefixes(t *testing.T, algorithm string) {
	prefixes := manyPrefixes(0x77, 2000)[1000:]
	r := running(t, algorithm, "line:4", sim.Options{IPv6: true, Configure: withKeys(keysNamed(t, "a", "b", "c", "d"))})
	mtu := 576
	if algorithm == "babel" {
		mtu = 1280 // the least that carries IPv6
	}
	for _, l := range r.Links {
		l.AB.MTU, l.BA.MTU = mtu, mtu
	}
	r.router("n3").Config.Announce = append(r.router("n3").Config.Announce, prefixes...)
	r.reload(r.router("n3"))
	for i := 0; i < len(prefixes); i += 37 {
		if r.hops(time.Second, "n0", "n3", prefixes[i].Addr()) != 3 {
			t.Fatalf("%s is not reached", prefixes[i])
		}
	}
}

func sparesBackupLink(t *testing.T, algorithm string) {
	r := running(t, algorithm, "ring:5", sim.Options{})
	n0 := r.router("n0")
	backup := parseConfig(t, fmt.Sprintf("interface %q { backup = true }", r.path("n0", "n1").From().Settings.Name))
	n0.Config.Interfaces = append(backup.Interfaces, n0.Config.Interfaces...)
	r.reload(n0)
	r.Run(10 * time.Second)
	r.wantHops(time.Second, "n0", "n1", 4)
	r.wantHops(time.Second, "n1", "n0", 4)
	r.link("n2", "n3").SetCarrier(false)
	r.hops(2*time.Second, "n0", "n1", r.router("n1").Addr) // which may turn back at the break
	r.wantHops(time.Second, "n0", "n1", 1)
	r.wantHops(3*time.Second, "n1", "n0", 1)
}

func filtersPrefixes(t *testing.T, algorithm string) {
	p := netip.MustParsePrefix
	r := running(t, algorithm, "line:3", sim.Options{Configure: func(router *sim.Router, c *config.Config) {
		switch router.Index {
		case 0:
			c.Import = parseConfig(t, `import { deny = ["10.77.8.0/24"] }`).Import
			c.Announce = append(c.Announce, p("10.77.7.0/24"))
		case 2:
			c.Announce = append(c.Announce, p("127.0.0.0/8"), p("224.0.0.0/4"), p("10.77.7.0/24"), p("10.77.8.0/25"), p("10.77.9.0/24"))
		}
	}})
	if denied, allowed := r.hops(time.Second, "n0", "n2", p("10.77.8.1/32").Addr()), r.hops(time.Second, "n0", "n2", p("10.77.9.1/32").Addr()); denied != 0 || allowed != 2 {
		t.Errorf("%d hops to the denied network and %d to the other", denied, allowed)
	}
	for _, route := range r.router("n0").Node().Routes() {
		if route.Name == "n2" && route.Prefix != p("10.77.0.3/32") && route.Prefix != p("10.77.9.0/24") {
			t.Errorf("%s is installed", route.Prefix)
		}
	}
}

func looksPastWidePrefixes(t *testing.T, algorithm string) {
	p := netip.MustParsePrefix
	for _, wide := range []netip.Prefix{p("0.0.0.0/0"), p("10.0.0.0/8"), p("10.77.0.0/16"), p("10.64.0.0/10")} {
		r := running(t, algorithm, "line:5", sim.Options{Configure: func(router *sim.Router, c *config.Config) {
			if router.Index == 1 {
				c.Announce = append(c.Announce, wide)
			}
			c.OnDemand = []netip.Prefix{p("192.0.2.0/24")}
		}})
		for _, router := range r.Routers {
			router.Config.OnDemand = []netip.Prefix{p("10.77.0.0/16")}
			if wide.Bits() == 10 {
				router.Config.OnDemand = append(router.Config.OnDemand, p("10.0.0.0/8"))
			}
			r.reload(router)
		}
		r.Run(time.Second)
		r.wantHops(time.Second, "n0", "n1", 1) // which may teach it all the prefixes of n1
		r.wantHops(time.Second, "n0", "n4", 4)
		if wide.Bits() != 16 { // for which the router's own route beats the trap
			r.wantHops(time.Second, "n1", "n3", 2)
		}
	}
}

// The junk is what n0 has really sent, about routers that do not exist, with a byte changed.
func outlastsJunk(t *testing.T, algorithm string) {
	var said []proto.Message
	r := running(t, algorithm, "line:4", sim.Options{OnFrame: func(from *sim.Port, _ proto.LinkAddr, raw []byte) {
		var f proto.Frame
		if _, err := f.Decode(slices.Clone(raw)); err == nil && from.Router.Index == 0 && len(said) < 200 {
			said = append(said, slices.DeleteFunc(f.Messages, func(m proto.Message) bool { return m.Type < proto.FirstAlgorithmType || len(m.Body) == 0 })...)
		}
	}})
	r.wantHops(time.Second, "n0", "n3", 3)
	r.wantHops(time.Second, "n3", "n0", 3)
	r.wantHops(time.Second, "n1", "n3", 2)
	liar, victim, random := r.router("n0"), r.router("n1"), r.Rand()
	before, s := victim.Node().StateSize(), victim.Stream(r.router("n3").Addr, 100, 50*time.Millisecond)
	id := func(id proto.NodeID) []byte { return binary.BigEndian.AppendUint64(nil, uint64(id)) }
	const count = 1000
	samples := said
	for range count {
		m := samples[random.IntN(len(samples))]
		for _, router := range []*sim.Router{r.Routers[random.IntN(4)], r.Routers[2], r.Routers[3]} {
			m.Body = bytes.ReplaceAll(m.Body, id(router.ID), id(proto.NodeID(random.Uint64())))
		}
		m.Body[random.IntN(len(m.Body))] = byte(random.Uint32())
		r.path("n0", "n1").To().Inject(liar.Ports[0].MAC, proto.Frame{Sender: liar.ID, Messages: []proto.Message{m}}.Append(nil))
		r.Run(time.Millisecond)
	}
	counters := victim.Node().Counters()
	if lost := r.lost(s); lost > 0 || counters["frames_malformed"] > count/2 {
		t.Errorf("%d packets lost; %v", lost, counters)
	}
	for end := r.Now() + 25*time.Minute; r.Now() < end && victim.Node().StateSize() > before; {
		r.Run(time.Minute)
	}
	if after := victim.Node().StateSize(); after > before {
		t.Errorf("%d entries remain, from %d", after, before)
	}
	r.wantHops(time.Second, "n0", "n3", 3)
	r.wantHops(time.Second, "n3", "n0", 3)
}
