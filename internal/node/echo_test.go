package node_test

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/proto"
)

const labReportGraph = `{"A": {"B": 1, "C": 4}, "B": {"C": 2, "D": 6}, "C": {"D": 1}}`

// echoRig runs a graph under an algorithm, which is given the graph if it wants one.
func echoRig(t *testing.T, graph, algorithm string) *rig {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "mesh.json"), []byte(graph), 0o600); err != nil {
		t.Fatal(err)
	}
	parsed, err := config.Parse("test", []byte(`topology = "mesh.json"`), dir, node.Algorithms())
	if err != nil {
		t.Fatal(err)
	}
	r := newRig(t, graph, sim.Options{Algorithm: algorithm, Configure: func(_ *sim.Router, c *config.Config) { c.Settings = parsed.Settings }})
	r.Run(10 * time.Second)
	return r
}

// lookUp asks the first router.
func (r *rig) lookUp(text string) (peer node.Peer, err error) {
	r.t.Helper()
	calls := 0
	r.Routers[0].Do(func(now proto.Time, n *node.Node) {
		n.Find(now, text, func(p node.Peer, e error) { peer, err, calls = p, e, calls+1 })
	})
	r.within(2*proto.SearchTimeout, "the look-up ends", func() bool { return calls == 1 })
	return peer, err
}

func (r *rig) echo(from string, to proto.NodeID, traced bool) (echo node.Echo, err error) {
	r.t.Helper()
	calls := 0
	r.router(from).Do(func(now proto.Time, n *node.Node) {
		n.Ping(now, to, traced, 2*time.Second, func(got node.Echo, e error) { echo, err, calls = got, e, calls+1 })
	})
	r.within(3*time.Second, "the ping ends", func() bool { return calls == 1 })
	return echo, err
}

func TestLabReportGetsTenOfTenPings(t *testing.T) {
	for _, mode := range []string{"static", "flooding", "link-state", "distance-vector"} {
		t.Run(mode, func(t *testing.T) {
			r := echoRig(t, labReportGraph, mode)
			burst := func(when string) {
				d := r.router("D")
				before := d.Node().Counters()["datagrams_delivered"]
				for i := range 10 {
					if _, err := r.echo("A", d.ID, false); err != nil {
						t.Fatalf("%s, ping %d: %v", when, i, err)
					}
				}
				if got := d.Node().Counters()["datagrams_delivered"] - before; got != 10 {
					t.Errorf("%s, D got %d requests, want 10", when, got)
				}
			}
			burst("at first")
			for _, router := range r.Routers {
				router.PowerOff()
				r.Run(time.Second)
				router.Start()
				r.Run(5 * time.Second)
				burst("after " + router.Name + " restarted")
			}
		})
	}
}

func TestFindPingAndTraceUnderEveryAlgorithm(t *testing.T) {
	for _, algorithm := range node.FrameAlgorithmNames() {
		t.Run(algorithm, func(t *testing.T) {
			r := echoRig(t, `{"a": {"b": 1}, "b": {"c": 1}, "c": {"d": 1}, "d": {"e": 1}}`, algorithm)
			for _, text := range []string{"e", r.router("d").ID.String(), "b", "a"} {
				peer, err := r.lookUp(text)
				if err != nil {
					t.Fatal(err)
				}
				echo, err := r.echo("a", peer.ID, true)
				at := slices.IndexFunc(r.Routers, func(x *sim.Router) bool { return x.Name == text || x.ID.String() == text })
				var between []proto.NodeID
				for i := 1; i < at; i++ {
					between = append(between, r.Routers[i].ID)
				}
				if err != nil || echo.Peer.Name != r.Routers[at].Name || echo.Hops != at || !slices.Equal(echo.Trail, between) {
					t.Errorf("%s: got %+v (%v), want %d hops over %v", text, echo, err, at, between)
				}
			}
			for _, text := range []string{"nobody", "", strings.Repeat("x", 500), "0123456789abcdef"} {
				if peer, err := r.lookUp(text); !errors.Is(err, node.ErrUnknownRouter) {
					t.Errorf("%q: got %+v (%v)", text, peer, err)
				}
			}
		})
	}
}

func TestAnAddressStandsForItsRouter(t *testing.T) {
	for _, algorithm := range node.FrameAlgorithmNames() {
		t.Run(algorithm, func(t *testing.T) {
			r := echoRig(t, `{"a": {"b": 1}, "b": {"c": 1}, "c": {"d": 1}, "d": {"e": 1}}`, algorithm)
			a, b, c, d, e := r.router("a"), r.router("b"), r.router("c"), r.router("d"), r.router("e")
			// Neither lies in on_demand.
			c.Config.Announce = append(c.Config.Announce, netip.MustParsePrefix("192.168.3.0/24"), netip.MustParsePrefix("0.0.0.0/0"))
			d.Config.Announce = append(d.Config.Announce, netip.MustParsePrefix("192.168.4.0/24"))
			r.reload(c)
			r.reload(d)
			r.Run(30 * time.Second)
			for _, c := range []struct {
				text string
				want *sim.Router
			}{{e.Addr.String(), e}, {e.Addr.String() + "/32", e}, {b.Addr.String(), b}, {a.Addr.String(), a}, {"192.168.3.9", c}, {"192.168.4.9", d}} {
				start := r.Now()
				if peer, err := r.lookUp(c.text); err != nil || peer.ID != c.want.ID || r.Now()-start > proto.SearchTimeout/2 {
					t.Errorf("%s: got %+v (%v) after %s, want %s", c.text, peer, err, r.Now()-start, c.want.Name)
				}
			}
			if peer, err := r.lookUp("198.51.100.1"); !errors.Is(err, node.ErrUnknownAddress) {
				t.Errorf("an address that only a default route covers: got %+v (%v)", peer, err)
			}
		})
	}
}

func TestSharedNameIsAnError(t *testing.T) {
	for _, algorithm := range []string{"link-state", "flooding"} {
		r := echoRig(t, `{"a": {"b": 1}, "b": {"c": 1}, "c": {"d": 1}}`, algorithm)
		c, d := r.router("c"), r.router("d")
		d.Config.Name = "c"
		r.reload(d)
		r.Run(10 * time.Second)
		if peer, err := r.lookUp(c.ID.String()); err != nil || peer.ID != c.ID {
			t.Errorf("%s, by ID: %+v (%v)", algorithm, peer, err)
		}
		_, err := r.lookUp("c")
		if !errors.Is(err, node.ErrAmbiguousName) || !strings.Contains(err.Error(), c.ID.String()) || !strings.Contains(err.Error(), d.ID.String()) {
			t.Errorf("%s, by name: %v", algorithm, err)
		}
	}
}

func TestTraceShowsHowFarItCame(t *testing.T) {
	r := echoRig(t, `{"a": {"b": 1}, "b": {"c": 1}, "c": {"d": 1}}`, "link-state")
	r.link("c", "d").Cut = true
	echo, err := r.echo("a", r.router("d").ID, true)
	if want := []proto.NodeID{r.router("b").ID, r.router("c").ID}; !errors.Is(err, node.ErrNoReply) || !slices.Equal(echo.Trail, want) {
		t.Errorf("got %v (%v), want %v", echo.Trail, err, want)
	}
	r.Run(time.Minute)
	if _, err := r.echo("a", r.router("d").ID, false); !errors.Is(err, node.ErrNoRoute) {
		t.Errorf("once the route is gone: %v", err)
	}
}

func TestHopLimitEndsADatagram(t *testing.T) {
	r := newRig(t, "line:66", sim.Options{})
	r.converge(10 * time.Second)
	first := r.Routers[0].Name
	if echo, err := r.echo(first, r.Routers[64].ID, true); err != nil || echo.Hops != 64 || len(echo.Trail) != proto.MaxTrail {
		t.Errorf("at the limit: %+v (%v)", echo, err)
	}
	if _, err := r.echo(first, r.Routers[65].ID, false); err == nil || r.Routers[64].Node().Counters()["datagrams_hop_limit"] != 1 {
		t.Errorf("beyond the limit: %v", err)
	}
}
